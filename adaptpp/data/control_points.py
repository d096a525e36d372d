"""Curved cells by the Bernstein coefficients of x, whose convex hull holds the cell.

Positions and control points are arrays (cells, points, axes). Sums are taken from each cell's first
vertex, so that they keep their digits far from the origin.
"""

import numpy as np

from ..backend.internals import cell_values, fiat_element
from ..backend.types import Mesh
from . import bernstein, reference


def control_points_of(positions: np.ndarray) -> np.ndarray:
    """From the positions at `bernstein.nodes`."""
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
