"""Cases by name or by file."""

from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path

from ..definitions.case import Case
from ..definitions.exceptions import InputError, unknown
from .casefile import read_case_file
from .plugins import import_file


def built_in_cases() -> dict[str, tuple[str, Case]]:
    return import_module("adaptpp.problems.cases").CASES


def load_case(source: str | PathLike[str]) -> Case:
    """A built-in case by its name, a `.toml` case file, or the `case` that a `.py` file defines."""
    path = Path(source)
    if path.suffix.lower() == ".toml":
        return read_case_file(path)
    if path.suffix == ".py":
        case = getattr(import_file(path), "case", None)
        if not isinstance(case, Case):
            raise InputError(f"{path} defines no case. Add `case = Case(...)` at its top level.")
        if isinstance(case.mesh, str | PathLike) and (path.parent / case.mesh).is_file():
            return replace(case, mesh=path.parent / case.mesh)
        return case
    if str(source) not in built_in_cases():
        raise unknown("case", source, [*built_in_cases(), "FILE.toml", "FILE.py"])
    return built_in_cases()[str(source)][1]
