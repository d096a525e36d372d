"""Small operations on UFL expressions."""

from functools import cache
from typing import Any

import numpy as np
import ufl
from finat.ufl import TensorElement
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.checks import is_cellwise_constant
from ufl.classes import Abs, Coefficient, CompoundTensorOperator, Derivative, Grad
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_pre_traversal
from ufl.domain import extract_domains

from .types import Mesh


def guard_abs() -> None:
    """UFL takes abs(abs(a)) to be the inner term, and then initialises that again with itself as
    its operand. Every walk through such a term runs until the memory is full."""
    initialise = Abs.__init__

    def guarded(term: Abs, operand: Expr) -> None:
        if operand is not term:
            initialise(term, operand)

    Abs.__init__ = guarded


def expand(expression: Any) -> Any:
    """The same expression or form in index notation, with derivatives only of its terminals."""
    if not isinstance(expression, Expr):
        return apply_derivatives(apply_algebra_lowering(expression))
    # Both of UFL's passes are slow, and most expressions need neither.
    terms = unique_pre_traversal(expression)
    if not any(isinstance(term, CompoundTensorOperator) or _is_pending(term) for term in terms):
        return expression
    expression = apply_algebra_lowering(expression)
    if any(map(_is_pending, unique_pre_traversal(expression))):
        return apply_derivatives(expression)
    return expression


def _is_pending(term: Expr) -> bool:
    """Whether it is a derivative other than the gradient of a function that varies on a cell."""
    if not isinstance(term, Derivative):
        return False
    operand = term.ufl_operands[0]
    is_gradient_of_function = isinstance(term, Grad) and isinstance(operand, Coefficient)
    return not is_gradient_of_function or is_cellwise_constant(operand)


def flatten(*expressions: Expr) -> Expr:
    """One vector of all the components of the expressions."""
    components = []
    for term in map(ufl.as_ufl, expressions):
        components += [term[index] if index else term for index in np.ndindex(term.ufl_shape)]
    return ufl.as_vector(components)


def constant_space(mesh: Mesh, shape: tuple[int, ...]) -> ufl.FunctionSpace:
    """A symbolic space of piecewise constants, which costs no numbering of the mesh."""
    return ufl.FunctionSpace(mesh, _constants(mesh.ufl_cell(), shape or (1,)))


@cache
def _constants(cell: ufl.Cell, shape: tuple[int, ...]) -> TensorElement:
    return TensorElement("DG", cell, 0, shape=shape)


def gradient(expression: Expr, dimension: int) -> Expr:
    """UFL's gradient, which by itself refuses an expression without a mesh."""
    if extract_domains(expression):
        return ufl.grad(expression)
    return ufl.zero(*expression.ufl_shape, dimension)


class Symbol(ufl.Coefficient):
    """An unknown function, in what users write. Asked for its value, as by math.exp(u), UFL's own
    coefficient would recurse without end."""

    def evaluate(self, *_arguments: Any, **_keywords: Any) -> None:
        raise TypeError("an unknown function has no value")
