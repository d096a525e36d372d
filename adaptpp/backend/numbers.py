"""Numbers as arguments of kernels, so that formulas which differ only in them share one."""

from collections.abc import Callable
from hashlib import sha1
from typing import Any

import numpy as np
from firedrake import Constant
from ufl import as_ufl, as_vector
from ufl.classes import BesselFunction, MultiIndex, Power, Product, RealValue, Sum, Zero
from ufl.core.expr import Expr
from ufl.core.multiindex import FixedIndex
from ufl.corealg.traversal import traverse_unique_terminals
from ufl.utils.stacks import StackDict

LITERAL_EXPONENTS = range(-20, 21)


class Number(Constant):
    """UFL orders the terms of sums and products by their repr, and a Constant's has its value."""

    def __repr__(self) -> str:
        return f"Number({self.count():015d})"


class Clock(Number):
    """One that changes during a run, such as the time. Nothing may take its value for granted."""

    def set(self, value: float) -> None:
        """As `assign` does, and with none of its checks."""
        self.dat.data_wo[:] = value


def clocks_in(expression: Expr) -> set[Clock]:
    terminals = traverse_unique_terminals(as_ufl(expression))
    return {term for term in terminals if isinstance(term, Clock)}


def has_clock(expression: Expr) -> bool:
    return bool(clocks_in(expression))


def value_of(expression: Expr, component: tuple[int, ...] = ()) -> float:
    """That of an expression of constants alone, or NaN where it has none."""
    try:
        return float(expression.evaluate((), {}, component, StackDict()))
    except (ArithmeticError, ValueError, TypeError):
        return np.nan


def numbers(values: np.ndarray) -> Expr:
    """A scalar or a vector."""
    return as_vector(list(map(Number, values))) if values.shape else Number(values)


def lifted(expression: Expr) -> Expr:
    """The same with a new Number for each literal, made in an order that ignores their values.

    Small integer exponents stay, as they make polynomials. Equal subexpressions are told apart
    by identity, since their equality is an accident of the values.
    """
    return _Lifter().lift(expression)


class _Lifter:
    """Remembers what it has found of each term, by the term's identity."""

    def __init__(self) -> None:
        self.outlines: dict[int, str] = {}
        self.lifted: dict[int, Expr] = {}

    def lift(self, term: Expr) -> Expr:
        if term._ufl_is_terminal_:
            return Number(float(term)) if _is_number(term) else term
        if id(term) not in self.lifted:
            parts = self._over_operands(term, self.lift)
            self.lifted[id(term)] = term._ufl_expr_reconstruct_(*parts)
        return self.lifted[id(term)]

    def outline(self, term: Expr) -> str:
        """A digest of the term's shape, in which all numbers and all free indices look alike."""
        if id(term) not in self.outlines:
            if isinstance(term, MultiIndex):
                text = str([int(i) if isinstance(i, FixedIndex) else None for i in term])
            elif _is_number(term):
                text = "number"
            else:
                parts = [str(part) for part in self._over_operands(term, self.outline)]
                text = f"{type(term).__name__}{parts}"
            self.outlines[id(term)] = sha1(text.encode(), usedforsecurity=False).hexdigest()
        return self.outlines[id(term)]

    def _over_operands(self, term: Expr, change: Callable[[Expr], Any]) -> list[Any]:
        """Change those that do not stay. Those of a sum or product are taken by their outlines."""
        operands = list(term.ufl_operands)
        if isinstance(term, Sum | Product):
            operands.sort(key=self.outline)
        return [part if _stays(term, k) else change(part) for k, part in enumerate(operands)]


def _is_number(term: Expr) -> bool:
    scalar = isinstance(term, RealValue | Zero | Constant) and not term.ufl_shape
    return scalar and not term.ufl_free_indices and not isinstance(term, Clock)


def _stays(term: Expr, position: int) -> bool:
    """Whether an operand must remain a literal: a small exponent, or a Bessel function's order."""
    operand = term.ufl_operands[position]
    if isinstance(term, Power) and position == 1 and isinstance(operand, RealValue):
        return float(operand) in LITERAL_EXPONENTS
    return isinstance(term, BesselFunction) and position == 0
