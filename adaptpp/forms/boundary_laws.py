"""Fields that depend on u: formulas that name it, and Python functions of x and u."""

import inspect
import re
from collections.abc import Callable, Container, Mapping
from typing import Any

import numpy as np
from firedrake import Constant
from ufl.core.expr import Expr

from ..case.case import Case, Flux
from ..case.exceptions import InputError
from ..case.fields import Field
from .expressions import parse
from .syntax import names_in

NAME_OF_U = re.compile(r"u([xyz]|[1-9]\d*)?")


def has_boundary_law(case: Case) -> bool:
    """Whether some flux on the boundary is written in terms of u, be it linearly."""
    return any(is_law(condition, case.parameters) for condition in case.conditions)


def is_law(condition: Any, parameters: Container[str]) -> bool:
    return isinstance(condition, Flux) and depends_on_u(condition.value, parameters)


def depends_on_u(field: Field, parameters: Container[str]) -> bool:
    """A parameter that is called u keeps its meaning."""
    if isinstance(field, str):
        return bool(_names_of_u(field, parameters))
    if isinstance(field, Mapping):
        field = list(field.values())
    if isinstance(field, list | tuple):
        return any(depends_on_u(part, parameters) for part in field)
    return _takes_u(field)


def check_formula(text: str, name: str, parameters: Mapping[str, Any]) -> None:
    """Refuse what can be seen to be wrong with it before the shape of u is known."""
    stand_in = Constant(np.ones(1))[0]
    parse(text, name, parameters, dict.fromkeys(_names_of_u(text, parameters), stand_in))


class LawReader:
    """Turns a field in x and u into one in x alone, by putting a given expression in for u.

    Args:
        name: That of the field, for refusals.
        is_vector: Whether formulas call the components ux, uy and uz, and not u1, u2 and so on.
    """

    def __init__(self, u: Expr, name: str, parameters: Mapping[str, Any], is_vector: bool) -> None:
        self.u = u
        self.name = name
        self.parameters = parameters
        self.components: dict[str, Expr] = {}
        for index in range(len(u) if u.ufl_shape else 0):
            ending = "xyz"[index] if is_vector else str(index + 1)
            self.components[f"u{ending}"] = u[index]

    def read(self, field: Field, component: int | None) -> Field:
        """`component` is the one whose flux this is, for which a formula's plain u stands."""
        if isinstance(field, str):
            return parse(field, self.name, self.parameters, self._symbols(component))
        if isinstance(field, Mapping):
            return {key: self.read(part, component) for key, part in field.items()}
        if isinstance(field, list | tuple):
            return [self.read(part, index) for index, part in enumerate(field)]
        if _takes_u(field):
            return lambda position: self._call(field, position)
        return field

    def _symbols(self, component: int | None) -> dict[str, Expr]:
        if not self.u.ufl_shape:
            return {"u": self.u}
        if component is None or component >= len(self.u):
            raise InputError(
                f"u has {len(self.u)} components, so give {self.name} a list of as many "
                f"formulas, in {', '.join(self.components)}."
            )
        return self.components | {"u": self.u[component]}

    def _call(self, function: Callable[[Expr, Expr], Field], position: Expr) -> Field:
        try:
            return function(position, self.u)
        except (TypeError, IndexError, ValueError) as error:
            raise InputError(
                f"{self.name} failed on x and u: {str(error).rstrip('.')}. It must use the "
                "functions of ufl, not of math or numpy, and index u if that has components."
            ) from error


def _names_of_u(text: str, parameters: Container[str]) -> list[str]:
    try:
        names = names_in(text, "a formula")
    except InputError:  # it is refused, under its own name, when it is parsed
        return []
    return [name for name in names if NAME_OF_U.fullmatch(name) and name not in parameters]


def _takes_u(field: Any) -> bool:
    """Whether it is a Python function that needs two arguments."""
    if isinstance(field, Expr) or not callable(field):
        return False
    try:
        arguments = inspect.signature(field).parameters.values()
    except (TypeError, ValueError):  # some built-in functions have no signature
        return False
    positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    needed = [each for each in arguments if each.kind in positional and each.default is each.empty]
    return len(needed) == 2
