"""Piecewise polynomials at any points, and so on another mesh with another partition.

Firedrake's interpolation between meshes would keep the first mesh alive, build a mesh of the
points each time, and reach half a cell beyond the boundary without a word.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from firedrake import Function

from ..backend.internals import cell_values, fiat_element
from ..backend.local import from_cells, space_of
from ..backend.parallel import Comm, anywhere
from ..backend.types import Element
from . import reference
from .chunks import chunks
from .control_points import mesh_control_points
from .identity import Map
from .locate import ROUND_OFF, cells_containing, coordinate_round_off

GAP = 0.2  # in barycentric coordinates, between two polygons that stand for one curved boundary
INWARD = 1e-4
POINTS_PER_TABLE = 2**15


class OutsideError(Exception):
    """Its argument is a point that no cell holds."""


class _Answer(NamedTuple):
    """The rows of the points that a rank holds, the least barycentric coordinate of each in its
    best cell, and the values: (points, components)."""

    rows: np.ndarray
    depths: np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Snapshot:
    """A function as arrays over the owned cells, which outlive its mesh.

    Attributes:
        control_points: (cells, points, axes). Those of straight cells are their vertices.
        values: The degrees of freedom: (cells, basis, components).
        element: The scalar discontinuous element of each component.
        shape: That of the function's value.
    """

    control_points: np.ndarray
    values: np.ndarray
    element: Element
    shape: tuple[int, ...]

    @classmethod
    def of(cls, function: Function) -> "Snapshot":
        """Collective."""
        mesh = function.function_space().mesh().unique()
        shape = function.ufl_shape
        space = space_of(mesh, "DG", function.ufl_element().embedded_superdegree, shape)
        if function.ufl_element() != space.ufl_element():
            function = Function(space).interpolate(function)
        element = fiat_element(space.ufl_element())
        return cls(mesh_control_points(mesh), cell_values(function), element, shape)

    def at(self, cells: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
        """(points, components), from each point's cell and its barycentric coordinates there."""
        values = np.empty((len(cells), self.values.shape[2]))
        for part in chunks(len(cells), POINTS_PER_TABLE):
            basis = reference.tabulate(self.element, coordinates[part])
            values[part] = np.vecmat(basis, self.values[cells[part]])
        return values

    def on(self, mapping: Map) -> Function:
        """The interpolant of the same degree on the map's mesh, read at the mapped positions.

        On a refinement it is the function itself. Its nodes lie just inside the cells, so that a
        jump along a facet stays there. Collective.
        """
        geometry = mapping.geometry
        degree = self.element.degree()
        nodes = reference.lagrange_nodes(geometry.dimension, degree)
        nodes = nodes + INWARD * (reference.centroid(geometry.dimension) - nodes)
        points = mapping.positions(nodes).reshape(-1, geometry.dimension)
        values, found = self.fetch(points, geometry.comm, ROUND_OFF)
        if anywhere(geometry.comm, ~found):
            rest = np.flatnonzero(~found)
            values[rest], found[rest] = self.fetch(points[rest], geometry.comm, GAP)
        missing = geometry.comm.allreduce(points[~found][:1].tolist())
        if missing:
            raise OutsideError(missing[0])
        values = values.reshape(geometry.count, len(nodes), self.values.shape[2])
        dofs = np.linalg.inv(reference.tabulate(self.element, nodes)) @ values
        return from_cells(space_of(geometry.mesh, "DG", degree, self.shape), dofs)

    def fetch(self, points: np.ndarray, comm: Comm, slack: float) -> tuple[np.ndarray, np.ndarray]:
        """The values at this rank's points, and which were found. Collective.

        Each point goes to the ranks whose box holds it, and takes the answer of the cell in which
        it lies deepest. No barycentric coordinate there is below -slack, up to round-off.
        """
        sent = [
            np.flatnonzero(((lower <= points) & (points <= upper)).all(axis=1))
            for lower, upper in comm.allgather(self._box(slack))
        ]
        asked = comm.alltoall([points[rows] for rows in sent])
        answers = comm.alltoall([self._answer(some, slack) for some in asked])
        values = np.zeros((len(points), self.values.shape[2]))
        depths = np.full(len(points), -np.inf)
        for rows, answer in zip(sent, answers, strict=True):
            known = rows[answer.rows]
            is_deeper = answer.depths > depths[known]
            depths[known[is_deeper]] = answer.depths[is_deeper]
            values[known[is_deeper]] = answer.values[is_deeper]
        return values, np.isfinite(depths)

    def _box(self, slack: float) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper corner of all that this rank's cells may hold."""
        margins = 4 * slack * np.ptp(self.control_points, axis=1)
        margins += coordinate_round_off(self.control_points)[:, None]
        lower = (self.control_points.min(axis=1) - margins).min(axis=0, initial=np.inf)
        upper = (self.control_points.max(axis=1) + margins).max(axis=0, initial=-np.inf)
        return lower, upper

    def _answer(self, points: np.ndarray, slack: float) -> _Answer:
        pairs = cells_containing(self.control_points, points, slack)
        depths = pairs.coordinates.min(axis=1)
        deepest_first = np.argsort(-depths)
        rows, firsts = np.unique(pairs.rows[deepest_first], return_index=True)
        best = deepest_first[firsts]
        inside = np.maximum(pairs.coordinates[best], 0)
        values = self.at(pairs.cells[best], inside / inside.sum(axis=1, keepdims=True))
        return _Answer(rows, depths[best], values)
