"""Curved cells by the Bernstein coefficients of x, whose convex hull holds the cell."""

from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from ..backend.internals import cell_values, fiat_element
from ..backend.types import Mesh
from . import bernstein, reference

CELLS_PER_SEARCH = 2**10
NEWTON_STEPS = 30


def control_points_of(positions: np.ndarray) -> np.ndarray:
    """From positions at the lattice's nodes, also far from the origin."""
    dimension = positions.shape[2]
    matrix = bernstein.from_nodes(dimension, bernstein.degree_of(dimension, positions.shape[1]))
    return positions[:, :1] + matrix @ (positions - positions[:, :1])


def positions_in(mesh: Mesh, points: np.ndarray) -> np.ndarray:
    """x at barycentric points of each owned cell of a Firedrake mesh."""
    given = cell_values(mesh.coordinates)
    basis = reference.tabulate(fiat_element(mesh.coordinates.ufl_element()), points)
    return given[:, :1] + basis @ (given - given[:, :1])


def mesh_control_points(mesh: Mesh) -> np.ndarray:
    """Those of a Firedrake mesh. A straight cell's are its vertices."""
    order = mesh.coordinates.ufl_element().embedded_superdegree
    if order == 1:
        return cell_values(mesh.coordinates)
    return control_points_of(positions_in(mesh, bernstein.nodes(mesh.geometric_dimension, order)))


def curved_cells_containing(
    nets: np.ndarray, points: np.ndarray, slack: float, reach: float = 0.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every pair of a point and a cell that holds it, with the barycentric coordinates. None of
    these is below -slack, unless the point is within the distance `reach` of the cell."""
    dimension = nets.shape[2]
    pairs = [(np.empty(0, int), np.empty(0, int), np.empty((0, dimension + 1)))]
    tree = KDTree(points, balanced_tree=False)
    for start in range(0, len(nets) if len(points) else 0, CELLS_PER_SEARCH):
        some = nets[start : start + CELLS_PER_SEARCH]
        centres = some.mean(axis=1)
        radii = np.linalg.norm(some - centres[:, None], axis=2).max(axis=1)
        allowed = reach + 16 * np.finfo(float).eps * np.abs(centres).max(axis=1)
        near = tree.query_ball_point(centres, radii * (1 + 8 * slack) + allowed)
        cells = np.repeat(np.arange(len(some)), np.fromiter(map(len, near), int))
        rows = np.fromiter(chain.from_iterable(near), int)
        offsets, targets = (some - some[:, :1])[cells], points[rows] - some[cells, 0]
        coordinates = _inverted(offsets, targets, max(2 * slack, 0.05))
        inside = _clipped(coordinates, slack)
        missed = np.linalg.norm(_evaluated(offsets, inside) - targets, axis=1)
        held = missed <= allowed[cells] + 1e-11 * radii[cells]
        pairs.append((rows[held], start + cells[held], inside[held]))
    rows, cells, coordinates = map(np.concatenate, zip(*pairs, strict=True))
    return rows, cells, coordinates


def _evaluated(coefficients: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    degree = bernstein.degree_of(coordinates.shape[1] - 1, coefficients.shape[1])
    return np.einsum("pn,pn...->p...", bernstein.basis(coordinates, degree), coefficients)


def _clipped(coordinates: np.ndarray, margin: float) -> np.ndarray:
    """Within the simplex where no coordinate is below -margin."""
    raised = np.maximum(coordinates + margin, 0)
    return raised * (1 + margin * raised.shape[1]) / raised.sum(axis=1, keepdims=True) - margin


def _inverted(nets: np.ndarray, points: np.ndarray, margin: float) -> np.ndarray:
    """Newton's method, kept near the cell, as the polynomial may fold further out."""
    dimension = nets.shape[2]
    slopes = bernstein.derivatives(nets, dimension)
    coordinates = np.full((len(nets), dimension + 1), 1 / (dimension + 1))
    active = np.arange(len(nets))
    for _ in range(NEWTON_STEPS):
        old = coordinates[active]
        jacobians = _evaluated(slopes[active], old)
        jacobians[np.linalg.det(jacobians) == 0] = np.eye(dimension)
        residuals = points[active] - _evaluated(nets[active], old)
        steps = np.linalg.solve(jacobians, residuals[..., None])[..., 0]
        coordinates[active] = _clipped(reference.barycentric(old[:, 1:] + steps), margin)
        active = active[np.abs(coordinates[active] - old).max(axis=1) > 1e-8]
    return coordinates
