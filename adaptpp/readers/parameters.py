"""Which of a case's parameters have an effect."""

from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from ufl.core.expr import Expr

from ..case.case import Case
from ..case.drawing import Drawing
from ..case.exceptions import InputError, listed, warn
from ..case.goals import formulas_of
from ..case.meshfile import MeshFile
from ..forms.expressions import parameter_values
from ..forms.syntax import names_in, names_in_switches
from .cad.scripts import check_source
from .drawn.shapes import constants_of


def unused_parameters(case: Case) -> list[str]:
    """Those that no formula and no script names, directly or through another parameter."""
    if not case.parameters:
        return []
    used = set(_constants_of(case.mesh))
    for text in formulas_of(case.goals).values():
        used |= _names_in_text(text)
    return _unused_beside(case, used)


def script_constants(case: Case) -> dict[str, float]:
    """The values of the parameters that the case's drawing uses, or that its script names in a
    DefineConstant."""
    if isinstance(case.mesh, Drawing):
        return constants_of(case.mesh, case.parameters)
    defaults = _constants_of(case.mesh) if case.parameters else {}
    names = [name for name in case.parameters if name in defaults]
    if not names:
        return {}
    values = parameter_values(case.parameters)
    only_for_script = _unused_beside(case, set())
    for name in names:
        # A film coefficient h and a script's mesh size h have nothing to do with each other.
        if name not in only_for_script and values[name] != defaults[name]:
            warn(
                f"the parameter {name} = {values[name]:g} is used in formulas, and also replaces "
                f"the {name} of the script's DefineConstant. If they are two things, rename one."
            )
    return {name: values[name] for name in names}


def mesh_parameters(case: Case) -> set[str]:
    """Those on which the mesh depends, directly or through another parameter."""
    return _leading_to(case, set(_constants_of(case.mesh)))


def data_parameters(case: Case) -> set[str]:
    """The same for the case's fields. A Python function may use any."""
    unused = [] if _has_functions(case) else _unused_beside(case, set())
    return set(case.parameters) - set(unused)


def switching_parameters(case: Case) -> set[str]:
    """Those that may move a jump in a field."""
    used: set[str] = set()
    for value in _values(case):
        if isinstance(value, str):
            used |= names_in_switches(value, "a formula")
    return _leading_to(case, used)


def _unused_beside(case: Case, used: set[str]) -> list[str]:
    for value in _values(case):
        if isinstance(value, str):
            used |= _names_in_text(value)
    used = _leading_to(case, used)
    return [name for name in case.parameters if name not in used]


def _leading_to(case: Case, names: set[str]) -> set[str]:
    """The parameters among the names, and those by which they are defined."""
    used = set(names)
    # A parameter's formula names only those before it.
    for name, value in reversed(list(case.parameters.items())):
        if name in used and isinstance(value, str):
            used |= _names_in_text(value)
    return used & set(case.parameters)


def warn_of_unused(case: Case) -> None:
    unused = unused_parameters(case)
    if unused and not _has_functions(case):
        warn(
            f"nothing in the case uses the parameter {listed(unused)}. Use it in a formula or in "
            "a DefineConstant of the .geo script, or remove it."
        )


def require_used(case: Case, names: Iterable[str]) -> None:
    """Refuse to set parameters that change nothing. A Python function leaves that in doubt."""
    unused = set(unused_parameters(case))
    idle = [name for name in names if name in unused]
    if not idle:
        return
    if not _has_functions(case):
        raise InputError(
            f"setting {listed(idle)} would change nothing, as nothing in the case uses it. Use it "
            "in a formula, or in a DefineConstant of the .geo script."
        )
    warn(
        f"no formula that the case lists uses {listed(idle)}. A Python function that reads a "
        "variable of that name keeps the old value: write it as a formula in quotes."
    )


def _has_functions(case: Case) -> bool:
    """Whether a field is a Python function. It may return a formula, and cannot be seen into."""
    for value in _values(case):
        is_ufl_or_formula = isinstance(value, Expr) or hasattr(value, "formula")
        if callable(value) and not is_ufl_or_formula:
            return True
    return False


def _values(case: Case) -> Iterator[Any]:
    """The entries of all the case's fields, by material and by component."""
    return _entries(case.given_fields)


def _entries(field: Any) -> Iterator[Any]:
    if isinstance(field, Mapping):
        field = list(field.values())
    if isinstance(field, np.ndarray) and field.dtype.kind in "OU":
        field = field.tolist()
    if isinstance(field, list | tuple):
        for part in field:
            yield from _entries(part)
    else:
        yield field


def _names_in_text(text: str) -> set[str]:
    try:
        return names_in(text, "a formula")
    except InputError:  # it is refused, under its own name, when it is bound
        return set()


def _constants_of(mesh: Any) -> dict[str, float | None]:
    if isinstance(mesh, Drawing):
        return {name: None for _, text in mesh.formulas() for name in _names_in_text(text)}
    path = mesh.path if isinstance(mesh, MeshFile) else mesh
    if not isinstance(path, str | PathLike) or Path(path).suffix.lower() != ".geo":
        return {}
    try:
        return check_source(Path(path)).constants
    except (InputError, OSError):  # it is refused, under its own name, when it is meshed
        return {}
