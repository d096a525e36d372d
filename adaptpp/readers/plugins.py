"""Plugins by name: the built-in ones, those that packages register, and those in a user's file."""

import importlib.util
import re
import sys
from hashlib import sha256
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from ..case.equation import Equation
from ..case.exceptions import InputError, unknown

ENTRY_POINT_GROUP = "adaptpp.plugins"


def available_plugins() -> dict[str, Any]:
    """Classes, and entry points that are not loaded yet, by name."""
    problems = import_module("adaptpp.problems")
    built_in = {
        re.sub("(?<=.)([A-Z])", r"_\1", name).lower(): getattr(problems, name)
        for name in problems.__all__
    }
    registered = {point.name: point for point in entry_points(group=ENTRY_POINT_GROUP)}
    return built_in | {name: point for name, point in registered.items() if name not in built_in}


def find_plugin(name: str, folder: Path) -> type[Equation]:
    """`name` is a plugin's name, or "file.py:Class" with the file relative to `folder`."""
    file, colon, member = name.rpartition(":")
    if colon:
        module = import_file(folder / file)
        classes = {key: value for key, value in vars(module).items() if _is_plugin(value)}
        if member not in classes:
            raise unknown(f"Equation in {file}:", member, classes)
        return classes[member]

    plugins = available_plugins()
    matches = [plugin for key, plugin in plugins.items() if _plain(key) == _plain(name)]
    if not matches:
        raise unknown("plugin", name, [*plugins, "FILE.py:CLASS"])
    plugin = matches[0] if isinstance(matches[0], type) else matches[0].load()
    if not _is_plugin(plugin):
        raise InputError(
            f"the entry point {name!r} is no subclass of adaptpp.Equation. Correct it."
        )
    return plugin


def import_file(path: Path) -> ModuleType:
    """Run a user's Python file as a module that can import its neighbours."""
    name = "adaptpp_user_" + sha256(bytes(path.resolve())).hexdigest()[:12]
    spec = importlib.util.spec_from_file_location(name, path)
    if not (path.is_file() and spec and spec.loader):
        raise InputError(f"there is no Python file {path}. Check the path.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if str(path.resolve().parent) not in sys.path:
        sys.path.append(str(path.resolve().parent))
    try:
        spec.loader.exec_module(module)
    except SyntaxError as error:
        raise InputError(f"{error.filename or path}, line {error.lineno}: {error.msg}.") from None
    return module


def _is_plugin(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Equation) and value is not Equation


def _plain(name: str) -> str:
    return re.sub("[-_ ]", "", name).lower()
