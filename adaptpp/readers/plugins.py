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
from .datafiles import is_file

ENTRY_POINT_GROUP = "adaptpp.plugins"


def available_plugins() -> dict[str, Any]:
    """Classes, and entry points that are not loaded yet, by name."""
    problems = import_module("adaptpp.problems")
    plugins = {_snake_case(name): getattr(problems, name) for name in problems.__all__}
    for point in entry_points(group=ENTRY_POINT_GROUP):
        plugins.setdefault(point.name, point)
    return plugins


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
    missing = InputError(f"there is no Python file {str(path)[:250]}. Check the path.")
    if not is_file(path):
        raise missing
    name = "adaptpp_user_" + sha256(bytes(path.resolve())).hexdigest()[:12]
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise missing
    module = importlib.util.module_from_spec(spec)
    sys.modules[name] = module
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        spec.loader.exec_module(module)
    except SyntaxError as error:
        raise InputError(f"{error.filename or path}, line {error.lineno}: {error.msg}.") from None
    return module


def _is_plugin(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Equation) and value is not Equation


def _snake_case(name: str) -> str:
    return re.sub("(?<=.)([A-Z])", r"_\1", name).lower()


def _plain(name: str) -> str:
    return re.sub("[-_ ]", "", name).lower()
