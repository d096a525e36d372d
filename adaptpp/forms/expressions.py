"""Formulas in text as fields, and the parameters that they may name."""

import math
from collections.abc import Iterable, Mapping
from functools import cache
from keyword import iskeyword
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from ..backend.numbers import has_clock
from ..case.exceptions import InputError
from ..case.fields import Field
from ..case.places import is_number
from ..case.schedules import Schedule, first_value
from .syntax import quoted, syntax_tree
from .translation import CONSTANTS, COORDINATES, FUNCTIONS, Translator, is_literal

RESERVED_NAMES = {*COORDINATES, *CONSTANTS, *FUNCTIONS, "exact"}


def parse(
    text: str,
    name: str,
    parameters: Mapping[str, Any] | None = None,
    symbols: Mapping[str, Expr] | None = None,
) -> Field:
    """A number, or a function of the coordinate that returns UFL.

    Args:
        text: The formula.
        name: Where it stood, for messages.
        parameters: Those of the case, or what `parameter_values` made of them.
        symbols: More names, such as u in a boundary law. A parameter of the same name goes first.
    """
    values = parameter_values(parameters or {})
    tree = syntax_tree(text, name)
    shown = quoted(text, name)

    def field(position: Any) -> Expr:
        try:
            return Translator(position, values, symbols or {}).number(tree, 0)
        except InputError as error:
            raise InputError(f"{shown}: {error}") from None
        except (ArithmeticError, ValueError, TypeError) as error:
            raise InputError(f"{shown} has no finite real value ({error}). Correct it.") from None

    vars(field)["formula"] = text  # for the report
    trial = field(_any_position())
    if is_literal(trial):
        return float(trial)
    if symbols or extract_domains(trial) or has_clock(trial):
        return field
    return _constant_value(trial, shown)


def in_symbols(text: str, name: str, variables: Iterable[str]) -> tuple[Expr, dict[str, Expr]]:
    """A formula without coordinates in UFL, and the symbol that stands for each variable."""
    position = _any_position()
    symbols = {variable: ufl.Constant(extract_domains(position)[0]) for variable in variables}
    field = parse(text, name, symbols=symbols)
    return ufl.as_ufl(field(position) if callable(field) else field), symbols


class ParameterValues(dict[str, Any]):
    """Parameters that are checked and worked out, so that no formula need do so again."""

    def add(self, key: str, given: Any) -> None:
        """A number, or a formula in those that are there already.

        A schedule counts by its first value here. The cases that a run in time solves have none.
        """
        _require_free_name(key)
        if isinstance(given, Schedule):
            given = first_value(given)
        value = parse(given, f"the parameter {key}", self) if isinstance(given, str) else given
        if not is_number(value):
            raise InputError(
                f"the parameter {key} is {str(given)[:40]}. Give a finite number, or a formula "
                "without x, y and z."
            )
        self[key] = float(value)


def parameter_values(parameters: Mapping[str, Any]) -> ParameterValues:
    if isinstance(parameters, ParameterValues):
        return parameters
    values = ParameterValues()
    for key, given in parameters.items():
        values.add(key, given)
    return values


def _require_free_name(key: Any) -> None:
    is_name = isinstance(key, str) and key.isascii() and key.isidentifier()
    if not is_name or iskeyword(key) or key in RESERVED_NAMES:
        raise InputError(
            f"a parameter cannot be called {key!r}. Use letters, digits and _, and no name that "
            "formulas have already."
        )


@cache
def _any_position() -> Expr:
    from finat.ufl import VectorElement

    return ufl.SpatialCoordinate(ufl.Mesh(VectorElement("CG", ufl.tetrahedron, 1)))


def _constant_value(expression: Expr, shown: str) -> float:
    """Of an expression without coordinates that UFL has not worked out, such as a choice."""
    try:
        with np.errstate(all="ignore"):
            value = expression(())
    except (ArithmeticError, ValueError, TypeError):
        value = math.nan
    if isinstance(value, complex) or not math.isfinite(value):
        raise InputError(f"{shown} has no finite real value. Correct it.")
    return float(value)
