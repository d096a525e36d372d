"""Fluxes that stay inside a cell, which bound the dual norm of a polynomial there.

If sigma has no normal trace and the divergence r - mean r, then
(r, v - mean v) = -(sigma, grad v) <= |A^-1/2 sigma| |A^1/2 grad v|. For r of degree k, such fluxes
are the sums of lambda_i w_i (x - x_i) over all vertices but one, with w_i of degree k - 1.
"""

from functools import cache

import numpy as np
from scipy.linalg import null_space

from . import reference
from .pointwise import chunks
from .simplices import Simplices


def bubble_norms(
    values: np.ndarray, degree: int, cells: Simplices, floor: np.ndarray
) -> np.ndarray:
    """The least |A^-1/2 sigma| for r at the Lagrange nodes, where A is at least `floor`."""
    given, mixed, free = _tables(cells.dimension, degree)
    values, squares = values - values[:, :1], np.empty(len(cells))
    for rows in chunks(len(cells), 2**18 // max(free.size, 1) + 256):
        edges, r = cells.geometry.edges(cells.cells[rows]), values[rows]
        resisted = (
            edges / floor[rows, None, None]
            if floor.ndim == 1
            else edges @ np.linalg.inv(floor[rows])
        )
        metric = (resisted @ edges.mT).reshape(len(r), -1)
        square = np.vecdot(metric, np.vecdot(r @ given, r).T)
        slope = np.einsum("cm,mcz->cz", metric, r @ mixed)
        curvature = np.tensordot(metric, free, 1)
        step = -np.linalg.solve(curvature, slope[..., None])[..., 0]
        least = square + np.vecdot(step, 2 * slope + np.matvec(curvature, step))
        squares[rows] = least + 1e-12 * square
    return np.sqrt(np.maximum(squares, 0) * cells.measures)


def bubble_means(values: np.ndarray, degree: int, cells: Simplices) -> np.ndarray:
    """The mean of any such sigma, which is that of -r (x - the centre)."""
    element = reference.lagrange(cells.dimension, degree)
    offsets = reference.nodes(element) - reference.centroid(cells.dimension)
    moments = (values @ reference.mass(element) @ offsets)[:, 1:]
    return -np.vecmat(moments, cells.geometry.edges(cells.cells))


@cache
def _tables(dimension: int, degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mass matrices, by pair of axes, of the fluxes for each nodal value and of those without
    divergence: among the first, between the two, and among the second."""
    element = reference.lagrange(dimension, degree)
    divergences = _basis(reference.nodes(element), degree)[1]
    without_mean = np.eye(len(divergences)) - reference.mass(element).sum(axis=0)
    inverse = np.linalg.pinv(divergences, 1e-10) @ without_mean
    points, weights = reference.rule(dimension, 2 * degree + 2)
    given, free = (
        np.einsum("qjd,jn->dqn", _basis(points, degree)[0], combination)
        for combination in (inverse, null_space(divergences, 1e-10))
    )

    def masses(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.array([a.T @ (weights[:, None] * b) for a in first for b in second])

    return masses(given, given), masses(given, free), masses(free, free)


def _basis(points: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The values (points, basis, axes) and the divergences on the reference cell."""
    dimension = points.shape[1] - 1
    element = reference.lagrange(dimension, degree - 1)
    weights, slopes = (reference.tabulate(element, points, gradient) for gradient in (False, True))
    values, divergences = [], []
    for axis, vertex in enumerate(np.eye(dimension)):
        height, ray = points[:, 1 + axis, None], points[:, 1:] - vertex
        values.append((height * weights)[..., None] * ray[:, None])
        divergences.append(
            height * np.matvec(slopes, ray) + weights * ((dimension + 1) * height - 1)
        )
    return np.concatenate(values, axis=1), np.concatenate(divergences, axis=1)
