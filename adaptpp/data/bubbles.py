"""Fluxes that stay inside a cell, which bound the dual norm of a polynomial there.

If sigma has no normal trace and the divergence r - mean r, then
(r, v - mean v) = -(sigma, grad v) <= |A^-1/2 sigma| |A^1/2 grad v|. For r of degree k, such fluxes
are the sums of lambda_i w_i (x - x_i) over all vertices but one, with w_i of degree k - 1.

Each is one particular flux for r, plus a free one without divergence. The best free one solves a
small linear system on each cell.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from . import reference
from .chunks import chunks
from .simplices import Simplices

RANK_TOLERANCE = 1e-10


class _Masses(NamedTuple):
    """Mass matrices on the reference cell, one for each pair of axes: (pairs, fluxes, fluxes).

    Attributes:
        particular: Among the particular fluxes, of which each Lagrange basis function has one.
        mixed: Between those and the free fluxes.
        free: Among the free fluxes.
    """

    particular: np.ndarray
    mixed: np.ndarray
    free: np.ndarray


def bubble_norms(
    values: np.ndarray, degree: int, cells: Simplices, floor: np.ndarray
) -> np.ndarray:
    """The least |A^-1/2 sigma| on each cell.

    Args:
        values: r at the Lagrange nodes: (cells, nodes).
        degree: That of r.
        cells: Where r is given.
        floor: A lower bound on A: (cells,) or (cells, axes, axes).
    """
    masses = _masses(cells.dimension, degree)
    values = values - values[:, :1]
    squares = np.empty(len(cells))
    for rows in chunks(len(cells), 2**18 // max(masses.free.size, 1) + 256):
        metric = _metric(cells.geometry.edges(cells.cells[rows]), floor[rows])
        r = values[rows]
        # The square is particular + 2 slope . z + z . curvature z, for the free coefficients z.
        particular = np.vecdot(metric, np.vecdot(r @ masses.particular, r).T)
        slope = np.einsum("cm,mcz->cz", metric, r @ masses.mixed)
        curvature = np.tensordot(metric, masses.free, 1)
        best = -np.linalg.solve(curvature, slope[..., None])[..., 0]
        least = particular + np.vecdot(best, 2 * slope + np.matvec(curvature, best))
        squares[rows] = least + 1e-12 * particular  # for the round-off of what has cancelled
    return np.sqrt(np.maximum(squares, 0) * cells.measures)


def bubble_means(values: np.ndarray, degree: int, cells: Simplices) -> np.ndarray:
    """The mean of any such sigma, which is that of -r (x - the centre): (cells, axes)."""
    element = reference.lagrange(cells.dimension, degree)
    offsets = reference.nodes(element) - reference.centroid(cells.dimension)
    moments = (values @ reference.mass(element) @ offsets)[:, 1:]
    return -np.vecmat(moments, cells.geometry.edges(cells.cells))


def _metric(edges: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """The inverse of A on the reference cell: (cells, pairs of axes)."""
    is_scalar = floor.ndim == 1
    resisted = edges / floor[:, None, None] if is_scalar else edges @ np.linalg.inv(floor)
    return (resisted @ edges.mT).reshape(len(edges), -1)


@cache
def _masses(dimension: int, degree: int) -> _Masses:
    element = reference.lagrange(dimension, degree)
    _, divergences = _basis(reference.nodes(element), degree)
    without_mean = np.eye(len(divergences)) - reference.mass(element).sum(axis=0)
    to_particular = np.linalg.pinv(divergences, RANK_TOLERANCE) @ without_mean
    to_free = null_space(divergences, RANK_TOLERANCE)

    points, weights = reference.rule(dimension, 2 * degree + 2)
    values, _ = _basis(points, degree)
    particular = np.einsum("qjd,jn->dqn", values, to_particular)
    free = np.einsum("qjd,jn->dqn", values, to_free)

    def masses(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.array([a.T @ (weights[:, None] * b) for a in first for b in second])

    return _Masses(masses(particular, particular), masses(particular, free), masses(free, free))


def _basis(points: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The values (points, basis, axes) and divergences (points, basis) on the reference cell."""
    dimension = points.shape[1] - 1
    element = reference.lagrange(dimension, degree - 1)
    weights = reference.tabulate(element, points)
    slopes = reference.tabulate(element, points, gradient=True)
    values = []
    divergences = []
    for axis, vertex in enumerate(np.eye(dimension)):
        height = points[:, 1 + axis, None]  # lambda_i
        ray = points[:, 1:] - vertex
        values.append((height * weights)[..., None] * ray[:, None])
        divergences.append(
            height * np.matvec(slopes, ray) + weights * ((dimension + 1) * height - 1)
        )
    return np.concatenate(values, axis=1), np.concatenate(divergences, axis=1)
