"""Numbers as arguments of kernels, so that formulas which differ only in them share one."""

from hashlib import sha1

import numpy as np
from firedrake import Constant
from ufl import as_vector
from ufl.classes import BesselFunction, MultiIndex, Power, Product, RealValue, Sum, Zero
from ufl.core.expr import Expr
from ufl.core.multiindex import FixedIndex

LITERAL_EXPONENTS = range(-20, 21)


class Number(Constant):
    """UFL orders the terms of sums and products by their repr, and a Constant's has its value."""

    def __repr__(self) -> str:
        return f"Number({self.count():015d})"


def numbers(values: np.ndarray) -> Expr:
    """A scalar or a vector."""
    return as_vector(list(map(Number, values))) if values.shape else Number(values)


def lifted(expression: Expr) -> Expr:
    """The same with a new Number for each literal, made in an order that ignores their values.

    Small integer exponents stay, as they make polynomials. Equal subexpressions are told apart
    by identity, since their equality is an accident of the values.
    """
    outlines: dict[int, str] = {}
    done: dict[int, Expr] = {}

    def outline(term: Expr) -> str:
        if id(term) not in outlines:
            if isinstance(term, MultiIndex):
                text = str([int(i) if isinstance(i, FixedIndex) else None for i in term])
            elif _is_number(term):
                text = "number"
            else:
                parts = [str(o) if _stays(term, k) else outline(o) for k, o in operands(term)]
                text = f"{type(term).__name__}{parts}"
            outlines[id(term)] = sha1(text.encode(), usedforsecurity=False).hexdigest()
        return outlines[id(term)]

    def operands(term: Expr) -> list[tuple[int, Expr]]:
        numbered = list(enumerate(term.ufl_operands))
        if isinstance(term, Sum | Product):
            numbered.sort(key=lambda pair: outline(pair[1]))
        return numbered

    def lift(term: Expr) -> Expr:
        if term._ufl_is_terminal_:
            return Number(float(term)) if _is_number(term) else term
        if id(term) not in done:
            parts = [part if _stays(term, k) else lift(part) for k, part in operands(term)]
            done[id(term)] = term._ufl_expr_reconstruct_(*parts)
        return done[id(term)]

    return lift(expression)


def _is_number(term: Expr) -> bool:
    scalar = isinstance(term, RealValue | Zero | Constant) and not term.ufl_shape
    return scalar and not term.ufl_free_indices


def _stays(term: Expr, position: int) -> bool:
    operand = term.ufl_operands[position]
    if isinstance(term, Power) and position == 1 and isinstance(operand, RealValue):
        return float(operand) in LITERAL_EXPONENTS
    return isinstance(term, BesselFunction) and position == 0
