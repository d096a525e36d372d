"""The intervals of polynomials that are given by their values at the Lagrange nodes.

Values are arrays (nodes, simplices), and `dimension` is that of the simplices.
"""

from functools import cache
from itertools import product

import numpy as np

from . import bernstein, reference
from .intervals import RADII, Interval


def affine(corners: np.ndarray) -> Interval:
    """The exact one, from the values at the vertices."""
    low = corners.min(axis=0)
    high = corners.max(axis=0)
    centre = corners.mean(axis=0)
    return Interval(low, high, RADII * np.maximum(high - centre, centre - low), degree=1.0)


def polynomial(values: np.ndarray, dimension: int, degree: int) -> Interval:
    """From the coefficients of the monomials about the centre, each of which is at most one."""
    if degree == 0:
        return Interval(values[0], values[0])
    if degree == 1:
        return affine(values)
    coefficients = _to_monomials(dimension, degree) @ (values - values[0])
    sizes = _by_degree(dimension, degree) @ np.abs(coefficients)
    centre = values[0] + coefficients[0]
    radius = sizes.sum(axis=0)
    growth = (1 + RADII) ** np.arange(1, degree + 1) - 1
    return Interval(centre - radius, centre + radius, growth @ sizes, float(degree))


def tight_polynomial(values: np.ndarray, dimension: int, degree: int) -> Interval:
    """From the Bernstein coefficients, which costs more, and at a high degree gains digits."""
    if degree <= 1:
        return polynomial(values, dimension, degree)
    coefficients = reference.to_bernstein(dimension, degree) @ (values - values[0])
    varies = np.flatnonzero(coefficients.any(axis=0))
    varying = coefficients[:, varies]
    sizes = np.zeros((degree, values.shape[1]))
    for row, matrix in enumerate(bernstein.taylor_terms(dimension, degree)):
        sizes[row, varies] = np.abs(matrix @ varying).max(axis=0)
    low = values[0] + coefficients.min(axis=0)
    high = values[0] + coefficients.max(axis=0)
    return Interval(low, high, RADII ** np.arange(1, degree + 1) @ sizes, float(degree))


def _exponents(dimension: int, degree: int) -> np.ndarray:
    """Those of each monomial, the constant first: (monomials, axes)."""
    return np.array([i for i in product(range(degree + 1), repeat=dimension) if sum(i) <= degree])


@cache
def _to_monomials(dimension: int, degree: int) -> np.ndarray:
    """(monomials, nodes), in coordinates that are zero at the centre and at most one in size."""
    points = reference.lagrange_nodes(dimension, degree)[:, 1:]
    points = (points * (dimension + 1) - 1) / dimension
    return np.linalg.inv((points[:, None] ** _exponents(dimension, degree)).prod(axis=2))


@cache
def _by_degree(dimension: int, degree: int) -> np.ndarray:
    """The matrix that sums over the monomials of each degree from one: (degrees, monomials)."""
    degrees = _exponents(dimension, degree).sum(axis=1)
    return (degrees == np.arange(1, degree + 1)[:, None]).astype(float)
