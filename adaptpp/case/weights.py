"""Weights of inner products: a scalar or a symmetric tensor, or one such for each component of u.

The rank tells which: 0 and 2 are shared by the components, and 1 and 3 have a row for each.
"""

from collections.abc import Callable

from ufl import as_tensor, dot, inner, inv
from ufl.core.expr import Expr


def has_rows(weight: Expr) -> bool:
    return len(weight.ufl_shape) % 2 == 1


def rows(tensor: Expr) -> list[Expr]:
    """The parts along the first axis."""
    # UFL refuses an ellipsis on some vectors, such as a part of a mixed function.
    rest = (slice(None),) * (len(tensor.ufl_shape) - 1)
    return [tensor[(row, *rest)] for row in range(tensor.ufl_shape[0])]


def for_each_row(function: Callable[[Expr], Expr], weight: Expr) -> Expr:
    """A function of a scalar or a tensor, applied to each component's weight."""
    if has_rows(weight):
        return as_tensor([function(row) for row in rows(weight)])
    return function(weight)


def inverse(weight: Expr) -> Expr:
    return for_each_row(inv, weight)


def weighted(vector: Expr, weight: Expr) -> Expr:
    """The weight applied to a vector, or to each row of a tensor."""
    if has_rows(weight):
        pairs = zip(rows(vector), rows(weight), strict=False)
        return as_tensor([weighted(row, own_weight) for row, own_weight in pairs])
    return dot(vector, weight) if weight.ufl_shape else weight * vector


def energy(vector: Expr, weight: Expr) -> Expr:
    """The squared length of `vector` in the inner product that `weight` defines."""
    return inner(weighted(vector, weight), vector)
