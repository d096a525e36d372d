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
from .parameters import require_used, warn_of_unused
from .plugins import import_file


def built_in_cases() -> dict[str, tuple[str, Case]]:
    """The description and the case for each name."""
    return import_module("adaptpp.problems.cases").CASES


def load_case(source: str | PathLike[str]) -> Case:
    """A built-in case by its name, a `.toml` case file, or the `case` that a `.py` file defines."""
    path = Path(source)
    if path.suffix.lower() == ".toml":
        case = read_case_file(path)
    elif path.suffix == ".py":
        case = _python_case(path)
    else:
        case = _built_in_case(str(source))
    warn_of_unused(case)
    return case


def _built_in_case(name: str) -> Case:
    cases = built_in_cases()
    if name not in cases:
        raise unknown("case", name, [*cases, "FILE.toml", "FILE.py"])
    _, case = cases[name]
    return case


def _python_case(path: Path) -> Case:
    case = getattr(import_file(path), "case", None)
    if not isinstance(case, Case):
        raise InputError(f"{path} defines no case. Add `case = Case(...)` at its top level.")
    return replace(case, mesh=_beside(case.mesh, path.parent))


def _beside(mesh: object, folder: Path) -> object:
    """A mesh file with a relative path is looked for in the case's folder first."""
    if isinstance(mesh, MeshFile) and (folder / mesh.path).is_file():
        return replace(mesh, path=folder / mesh.path)
    if isinstance(mesh, str | PathLike) and (folder / mesh).is_file():
        return folder / mesh
    return mesh


def with_parameters(case: Case, values: Mapping[str, float | str]) -> Case:
    """The case with other values for some of its parameters. Those defined by them follow."""
    for name in values:
        if name not in case.parameters:
            raise unknown("parameter", name, case.parameters)
    changed = replace(case, parameters={**case.parameters, **values})
    require_used(changed, values)
    return changed
