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
    """What quadrature finds of a residual r on each simplex.

    Attributes:
        squares: |r|^2: (simplices,).
        beyond_degree: |r - its projection|^2: (simplices,).
        projection: That at the Lagrange nodes: (simplices, nodes, components).
        integrals: Those of r: (simplices, components).
        slack: How far the roots of the first two may be from the truth: (simplices,).
        errors: How far the integrals may be: (simplices,).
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
    """Integrate a residual and its square. Collective.

    Args:
        residual: r.
        simplices: Where it is integrated.
        degree: That of a polynomial to which it is close.
        noise: A root mean square error that is not pursued: a number, or one for each simplex.
        projection_degree: That of the polynomials onto which it is projected.
        guide: The part of it that is enclosed, if not all.
        integral_noise: A mean error that is not pursued, if it is not `noise`.
    """
    test = reference.lagrange(simplices.dimension, projection_degree)
    integrand = Pointwise(residual, simplices.geometry, guide)
    if integral_noise is None:
        integral_noise = noise
    noises = (integral_noise, noise)
    result = enclose_integrals(integrand, simplices, 2 * degree + 2, test, RTOLS, noises)
    squares = result.squares.sum(axis=1)
    measures = simplices.measures[:, None, None]
    projection = np.linalg.inv(reference.mass(test)) @ result.moments / measures
    beyond = np.maximum(squares - np.einsum("sic,sic->s", projection, result.moments), 0)
    return SquareIntegrals(squares, beyond, projection, result.values, result.slack, result.errors)
