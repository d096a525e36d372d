"""Cases by name or by file."""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path

from ..case.case import Case
from ..case.exceptions import InputError, unknown
from ..case.meshfile import MeshFile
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
        return replace(case, mesh=_beside(case.mesh, path.parent))
    if str(source) not in built_in_cases():
        raise unknown("case", source, [*built_in_cases(), "FILE.toml", "FILE.py"])
    return built_in_cases()[str(source)][1]


def _beside(mesh: object, folder: Path) -> object:
    """A mesh file with a relative path is looked for in the case's folder first."""
    if isinstance(mesh, MeshFile):
        return replace(mesh, path=folder / mesh.path) if (folder / mesh.path).is_file() else mesh
    if isinstance(mesh, str | PathLike) and (folder / mesh).is_file():
        return folder / mesh
    return mesh


def with_parameters(case: Case, values: Mapping[str, float | str]) -> Case:
    """The case with other values for some of its parameters. Those defined by them follow."""
    for name in values:
        if name not in case.parameters:
            raise unknown("parameter", name, case.parameters)
    return replace(case, parameters={**case.parameters, **values})
