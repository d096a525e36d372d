"""Which cells hold given points, on straight and on curved meshes."""

from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from . import bernstein, reference
from .chunks import chunks
from .intervals import EPSILON

ROUND_OFF = 1e-9  # in barycentric coordinates
ROUNDINGS = 16  # of a coordinate, as each bisection rounds a midpoint off its edge
CELLS_PER_SEARCH = 2**12
CURVED_CELLS_PER_SEARCH = 2**10
NEWTON_STEPS = 30


class Located(NamedTuple):
    """Pairs of a point and a cell that holds it.

    Attributes:
        rows: The number of the point: (pairs,).
        cells: That of the cell: (pairs,).
        coordinates: The point's barycentric coordinates there: (pairs, vertices).
    """

    rows: np.ndarray
    cells: np.ndarray
    coordinates: np.ndarray


def cells_containing(
    control_points: np.ndarray, points: np.ndarray, slack: float = ROUND_OFF, reach: float = 0.0
) -> Located:
    """Every pair of a point and a cell that holds it, up to the round-off of their coordinates.

    Args:
        control_points: (cells, points, axes). Those of straight cells are their vertices.
        points: (points, axes).
        slack: How far below zero a barycentric coordinate may be.
        reach: How far a point may be from a curved cell.
    """
    dimension = control_points.shape[2]
    is_curved = control_points.shape[1] > dimension + 1
    found = [Located(np.empty(0, int), np.empty(0, int), np.empty((0, dimension + 1)))]
    if not len(points):
        return found[0]
    tree = KDTree(points, balanced_tree=False)
    size = CURVED_CELLS_PER_SEARCH if is_curved else CELLS_PER_SEARCH
    for chunk in chunks(len(control_points), size):
        if is_curved:
            pairs = _in_curved(control_points[chunk], tree, slack, reach)
        else:
            pairs = _in_straight(control_points[chunk], tree, slack)
        found.append(pairs._replace(cells=chunk.start + pairs.cells))
    return Located(*map(np.concatenate, zip(*found, strict=True)))


def coordinate_round_off(control_points: np.ndarray) -> np.ndarray:
    """For each cell, how far rounding may have moved its sides. It matters at map coordinates."""
    return ROUNDINGS * EPSILON * np.abs(control_points[:, 0]).max(axis=1)


def _nearby(
    control_points: np.ndarray, tree: KDTree, slack: float, distances: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of the point and of the cell, for each point in a ball around a cell."""
    centres = control_points.mean(axis=1)
    radii = np.linalg.norm(control_points - centres[:, None], axis=2).max(axis=1)
    growth = 1 + 2 * (control_points.shape[2] + 1) * slack
    near = tree.query_ball_point(centres, radii * growth + distances, return_sorted=False)
    cells = np.repeat(np.arange(len(centres)), np.fromiter(map(len, near), int))
    return np.fromiter(chain.from_iterable(near), int), cells


def _in_straight(vertices: np.ndarray, tree: KDTree, slack: float) -> Located:
    distances = coordinate_round_off(vertices)
    rows, cells = _nearby(vertices, tree, slack, distances)
    inverses = np.linalg.inv(vertices[:, 1:] - vertices[:, :1])
    offsets = tree.data[rows] - vertices[cells, 0]
    coordinates = reference.barycentric(np.vecmat(offsets, inverses[cells]))
    # A distance from a facet is that much of the coordinate as its gradient says.
    gradients = np.concatenate([-inverses.sum(axis=2, keepdims=True), inverses], axis=2)
    allowed = slack + distances[:, None] * np.linalg.norm(gradients, axis=1)
    inside = (coordinates > -allowed[cells]).all(axis=1)
    return Located(rows[inside], cells[inside], coordinates[inside])


def _in_curved(control_points: np.ndarray, tree: KDTree, slack: float, reach: float) -> Located:
    """Invert the cell's map, move the result into the cell, and see how far its image is off."""
    distances = reach + coordinate_round_off(control_points)
    rows, cells = _nearby(control_points, tree, 4 * slack / 3, distances)
    offsets = control_points - control_points[:, :1]
    targets = tree.data[rows] - control_points[cells, 0]
    coordinates = _clipped(_inverted(offsets[cells], targets, max(2 * slack, 0.05)), slack)
    missed = np.linalg.norm(_evaluated(offsets[cells], coordinates) - targets, axis=1)
    radii = np.linalg.norm(offsets - offsets.mean(axis=1, keepdims=True), axis=2).max(axis=1)
    inside = missed <= (distances + 1e-11 * radii)[cells]
    return Located(rows[inside], cells[inside], coordinates[inside])


def _evaluated(coefficients: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """Each polynomial (points, basis, ...) at its own point (points, vertices)."""
    degree = bernstein.degree_of(coordinates.shape[1] - 1, coefficients.shape[1])
    return np.einsum("pn,pn...->p...", bernstein.basis(coordinates, degree), coefficients)


def _clipped(coordinates: np.ndarray, margin: float) -> np.ndarray:
    """Within the simplex where no coordinate is below -margin."""
    raised = np.maximum(coordinates + margin, 0)
    return raised * (1 + margin * raised.shape[1]) / raised.sum(axis=1, keepdims=True) - margin


def _inverted(control_points: np.ndarray, points: np.ndarray, margin: float) -> np.ndarray:
    """Each point's barycentric coordinates in its own cell, by Newton's method. That is kept within
    a margin of the cell, as the polynomial may fold further out."""
    dimension = control_points.shape[2]
    slopes = bernstein.derivatives(control_points, dimension)
    coordinates = np.full((len(points), dimension + 1), 1 / (dimension + 1))
    active = np.arange(len(points))
    for _ in range(NEWTON_STEPS):
        old = coordinates[active]
        jacobians = _evaluated(slopes[active], old)
        jacobians[np.linalg.det(jacobians) == 0] = np.eye(dimension)
        residuals = points[active] - _evaluated(control_points[active], old)
        steps = np.linalg.solve(jacobians, residuals[..., None])[..., 0]
        coordinates[active] = _clipped(reference.barycentric(old[:, 1:] + steps), margin)
        active = active[np.abs(coordinates[active] - old).max(axis=1) > 1e-8]
    return coordinates
