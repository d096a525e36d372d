"""Exact questions about UFL expressions in some unknowns. No answer rests on sampled values."""

from collections.abc import Collection, Sequence
from functools import cache

import numpy as np
import sympy
import ufl
from ufl.algorithms import expand_indices
from ufl.classes import Condition, Division, Product, RealValue, Sum, Zero
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_post_traversal

from .symbolic import expand


def terms(expression: Expr) -> set[Expr]:
    """The expression and all that it is made of."""
    return set(unique_post_traversal(expression))


def entries(expression: Expr) -> list[Expr]:
    """The components as scalars without indices, in which products with zero are gone."""
    expression = expand(ufl.as_ufl(expression))
    indices = np.ndindex(expression.ufl_shape)
    return [expand_indices(expression[index] if index else expression) for index in indices]


def from_entries(scalars: Sequence[Expr], shape: tuple[int, ...]) -> Expr:
    """The inverse of `entries`."""
    if not shape:
        return scalars[0]
    size = len(scalars) // shape[0]
    rows = [scalars[row * size : (row + 1) * size] for row in range(shape[0])]
    return ufl.as_tensor([from_entries(row, shape[1:]) for row in rows])


def unit(shape: tuple[int, ...], index: tuple[int, ...]) -> Expr:
    """The tensor whose only entry is a 1 at the index."""
    if not shape:
        return ufl.as_ufl(1.0)
    values = np.zeros(shape)
    values[index] = 1
    return ufl.as_tensor(values.tolist())


def generic(shape: tuple[int, ...], start: int) -> Expr:
    """A tensor of numbers between 0.2 and 0.6 with no special values, which differ by `start`."""
    values = 0.4 + 0.2 * np.sin(start + np.arange(np.prod(shape, dtype=int)))
    return from_entries(list(map(ufl.as_ufl, values.tolist())), shape)


def jacobian(expression: Expr, unknown: Expr) -> list[list[Expr]]:
    """The derivative of each entry of the expression by each entry of a coefficient."""
    direction = ufl.Coefficient(unknown.ufl_function_space())
    shape = unknown.ufl_shape
    slope = expand(ufl.derivative(expression, unknown, direction))
    columns = [entries(ufl.replace(slope, {direction: unit(shape, i)})) for i in np.ndindex(shape)]
    return [list(row) for row in zip(*columns, strict=True)]


def is_affine(expression: Expr, unknowns: Collection[Expr]) -> bool:
    """A switch on an unknown has the derivative zero, and is not affine all the same."""
    expression = expand(expression)
    switches = [term for term in terms(expression) if isinstance(term, Condition)]
    slopes = [
        expand(ufl.derivative(expression, unknown, ufl.Coefficient(unknown.ufl_function_space())))
        for unknown in unknowns
    ]
    return all(terms(part).isdisjoint(unknowns) for part in switches + slopes)


def is_zero(expression: Expr, unknowns: Collection[Expr]) -> bool:
    """Whether multiplying out cancels every term, whatever values the coefficients have.

    A function's value, and a sum without unknowns, count as new names. So True is a proof, and
    False is not.
    """

    @cache
    def translate(term: Expr) -> sympy.Expr:
        if isinstance(term, RealValue | Zero):
            return sympy.Rational(float(term))
        if isinstance(term, Product):
            return sympy.Mul(*map(translate, term.ufl_operands))
        if isinstance(term, Division):
            return translate(term.ufl_operands[0]) / translate(term.ufl_operands[1])
        if isinstance(term, Sum) and not terms(term).isdisjoint(unknowns):
            return sympy.Add(*map(translate, term.ufl_operands))
        return sympy.Dummy()

    return all(sympy.expand(translate(entry)) == 0 for entry in entries(expression))


def solve_linear(matrix: list[list[Expr]], right: list[Expr]) -> list[Expr]:
    """Gauss-Jordan elimination for a definite matrix. A zero pivot raises ZeroDivisionError."""
    rows = [[*row, entry] for row, entry in zip(matrix, right, strict=True)]
    for k, pivot in enumerate(rows):
        if isinstance(pivot[k], Zero):
            raise ZeroDivisionError
        for row in rows:
            if row is not pivot and not isinstance(row[k], Zero):
                factor = row[k] / pivot[k]
                for column in range(k + 1, len(row)):
                    row[column] = row[column] - factor * pivot[column]
    return [row[-1] / row[k] for k, row in enumerate(rows)]
