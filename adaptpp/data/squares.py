"""L2 norms of residuals that hold data, with proved errors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from ufl.core.expr import Expr

from . import reference
from .enclosed import enclose_integrals
from .pointwise import Pointwise
from .simplices import Simplices

RTOLS = (1e-6, 3e-3)  # of the integral and of the norm


@dataclass(frozen=True)
class SquareIntegrals:
    """By simplex, as quadrature has them: |r|^2, |r - its projection|^2, the projection's nodal
    values (nodes, components), and the integral of r.

    The roots of the first two are within `slack` of the truth, and the last within `errors`.
    """

    squares: np.ndarray
    beyond_degree: np.ndarray
    projection: np.ndarray
    integrals: np.ndarray
    slack: np.ndarray
    errors: np.ndarray


def square_integrals(
    residual: Expr,
    simplices: Simplices,
    degree: int,
    noise: Any,
    projection_degree: int = 0,
    guide: Expr | None = None,
    integral_noise: Any = None,
) -> SquareIntegrals:
    """For a residual close to a polynomial of `degree`. Collective.

    A root mean square of `noise` is not pursued, nor a mean of `integral_noise`, which is the same
    unless it is given. With a `guide`, only that part of the residual is enclosed.
    """
    test = reference.lagrange(simplices.dimension, projection_degree)
    integrand = Pointwise(residual, simplices.geometry, guide)
    noises = noise if integral_noise is None else integral_noise, noise
    result = enclose_integrals(integrand, simplices, 2 * degree + 2, test, RTOLS, noises)
    squares = result.squares.sum(axis=1)
    projection = (
        np.linalg.inv(reference.mass(test)) @ result.moments / simplices.measures[:, None, None]
    )
    beyond = np.maximum(squares - np.einsum("sic,sic->s", projection, result.moments), 0)
    return SquareIntegrals(squares, beyond, projection, result.values, result.slack, result.errors)
