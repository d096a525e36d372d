"""Piecewise polynomials at any points, and so on another mesh with another partition.

Firedrake's interpolation between meshes would keep the first mesh alive, build a mesh of the
points each time, and reach half a cell beyond the boundary without a word.
"""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from firedrake import Function
from scipy.spatial import KDTree

from ..backend.internals import cell_values, fiat_element
from ..backend.local import from_cells, space_of
from ..backend.parallel import Comm, anywhere
from ..backend.types import Element
from . import reference
from .control_points import curved_cells_containing, mesh_control_points
from .mapping import CurvedMap
from .simplices import Geometry

ROUND_OFF = 1e-9  # in barycentric coordinates
GAP = 0.2  # the same, between two polygons that stand for one curved boundary
INWARD = 1e-4
CELLS_PER_SEARCH = 2**12
POINTS_PER_TABLE = 2**15


class OutsideError(Exception):
    """Its argument is a point that no cell holds."""


@dataclass(frozen=True)
class Snapshot:
    """A function as arrays over the owned cells, which outlive its mesh. Those of a curved
    mesh have their nets for `vertices`."""

    vertices: np.ndarray
    values: np.ndarray
    element: Element
    shape: tuple[int, ...]

    @classmethod
    def of(cls, function: Function) -> "Snapshot":
        mesh, shape = function.function_space().mesh().unique(), function.ufl_shape
        space = space_of(mesh, "DG", function.ufl_element().embedded_superdegree, shape)
        if function.ufl_element() != space.ufl_element():
            function = Function(space).interpolate(function)
        element = fiat_element(space.ufl_element())
        return cls(mesh_control_points(mesh), cell_values(function), element, shape)

    def at(self, cells: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
        """(points, components), from each point's cell and its barycentric coordinates there."""
        values = np.empty((len(cells), self.values.shape[2]))
        for start in range(0, len(cells), POINTS_PER_TABLE):
            part = slice(start, start + POINTS_PER_TABLE)
            basis = reference.tabulate(self.element, coordinates[part])
            values[part] = np.vecmat(basis, self.values[cells[part]])
        return values

    def on(self, geometry: Geometry, mapping: CurvedMap | None = None) -> Function:
        """The interpolant of the same degree, which on a refinement is the function itself.

        Its nodes lie just inside the cells, so that a jump along a facet stays there. Collective.
        """
        dimension, degree = geometry.dimension, self.element.degree()
        nodes = reference.nodes(reference.lagrange(dimension, degree))
        nodes = nodes + INWARD * (reference.centroid(dimension) - nodes)
        points = mapping.positions(nodes) if mapping else nodes @ geometry.vertices
        points = points.reshape(-1, dimension)
        values, found = self.fetch(points, geometry.comm, ROUND_OFF)
        if anywhere(geometry.comm, ~found):
            values[~found], found[~found] = self.fetch(points[~found], geometry.comm, GAP)
        if missing := geometry.comm.allreduce(points[~found][:1].tolist()):
            raise OutsideError(missing[0])
        values = values.reshape(geometry.count, len(nodes), self.values.shape[2])
        dofs = np.linalg.inv(reference.tabulate(self.element, nodes)) @ values
        return from_cells(space_of(geometry.mesh, "DG", degree, self.shape), dofs)

    def fetch(self, points: np.ndarray, comm: Comm, slack: float) -> tuple[np.ndarray, np.ndarray]:
        """The values at this rank's points, and which were found. Each point goes to the ranks
        whose box holds it, and takes the answer of the cell in which it lies deepest."""
        margins = 4 * slack * np.ptp(self.vertices, axis=1)
        lower = (self.vertices.min(axis=1) - margins).min(axis=0, initial=np.inf)
        upper = (self.vertices.max(axis=1) + margins).max(axis=0, initial=-np.inf)
        sent = [
            np.flatnonzero(((low <= points) & (points <= high)).all(axis=1))
            for low, high in comm.allgather((lower, upper))
        ]
        asked = comm.alltoall([points[rows] for rows in sent])
        answers = comm.alltoall([self._answer(some, slack) for some in asked])
        values = np.zeros((len(points), self.values.shape[2]))
        depths = np.full(len(points), -np.inf)
        for rows, (known, depth, value) in zip(sent, answers, strict=True):
            better = depth > depths[rows[known]]
            chosen = rows[known][better]
            depths[chosen], values[chosen] = depth[better], value[better]
        return values, np.isfinite(depths)

    def _answer(self, points: np.ndarray, slack: float) -> tuple[np.ndarray, ...]:
        rows, cells, coordinates = cells_containing(self.vertices, points, slack)
        order = np.argsort(-coordinates.min(axis=1))
        known, first = np.unique(rows[order], return_index=True)
        coordinates = coordinates[order[first]]
        inside = np.maximum(coordinates, 0)
        values = self.at(cells[order[first]], inside / inside.sum(axis=1, keepdims=True))
        return known, coordinates.min(axis=1), values


def cells_containing(
    vertices: np.ndarray, points: np.ndarray, slack: float = ROUND_OFF, reach: float = 0.0
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every pair of a point and a cell that holds it: their numbers, and the barycentric
    coordinates, none of which is below -slack."""
    corners = vertices.shape[1]
    if corners > vertices.shape[2] + 1:
        return curved_cells_containing(vertices, points, slack, reach)
    pairs = [(np.empty(0, int), np.empty(0, int), np.empty((0, corners)))]
    tree = KDTree(points, balanced_tree=False)
    for start in range(0, len(vertices) if len(points) else 0, CELLS_PER_SEARCH):
        some = vertices[start : start + CELLS_PER_SEARCH]
        centres = some.mean(axis=1)
        radii = np.linalg.norm(some - centres[:, None], axis=2).max(axis=1)
        near = tree.query_ball_point(
            centres, radii * (1 + 2 * corners * slack), return_sorted=False
        )
        cells = np.repeat(np.arange(len(some)), np.fromiter(map(len, near), int))
        rows = np.fromiter(chain.from_iterable(near), int)
        maps = np.linalg.inv(some[:, 1:] - some[:, :1])
        coordinates = reference.barycentric(np.vecmat(points[rows] - some[cells, 0], maps[cells]))
        inside = coordinates.min(axis=1) > -slack
        pairs.append((rows[inside], start + cells[inside], coordinates[inside]))
    rows, cells, coordinates = map(np.concatenate, zip(*pairs, strict=True))
    return rows, cells, coordinates
