"""A distributed mesh with its tags, cell data and curves."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from firedrake import COMM_WORLD, MeshGeometry

from ..backend import internals
from ..backend.internals import BOUNDARY_LABEL, CELL_LABEL, FACET_LABEL
from ..backend.parallel import largest, total
from ..backend.types import Plex
from ..data.curved import CurvedCells
from ..data.identity import Map
from ..data.mapping import CurvedMap
from ..data.simplices import Geometry
from . import curving, plexes
from .arrays import MeshArrays, Model
from .celldata import CellTable
from .tags import UNTAGGED, Tags
from .turning import turn_cells


@dataclass(frozen=True)
class Domain:
    """A mesh, and all that follows its cells through refinement.

    Attributes:
        mesh: Firedrake's mesh, which is always straight.
        plex: The same without ghost cells or Firedrake's labels, which is cheaper to refine. It
            is None for a mesh that the user made.
        curved: The curved cells of the first mesh, which map `mesh` onto the domain. Each cell
            has, as labels, the row in this table of the cell that it came from.
        model: What is known of the CAD model, if there is one.
        given_rows: Those rows for a user's curved mesh, whose labels are not ours to change.
    """

    mesh: MeshGeometry
    plex: Plex
    materials: Tags
    boundaries: Tags
    cell_data: CellTable = field(default_factory=CellTable)
    curved: CurvedCells | None = None
    model: Model | None = None
    given_rows: np.ndarray | None = None

    @cached_property
    def geometry(self) -> Geometry:
        return Geometry(self.mesh)

    @cached_property
    def cell_count(self) -> int:
        return int(total(self.mesh.comm, self.mesh.cell_set.size))

    @cached_property
    def imbalance(self) -> float:
        """The cells of the fullest rank, as a multiple of an even share."""
        comm = self.mesh.comm
        return largest(comm, self.mesh.cell_set.size) * comm.size / self.cell_count

    @cached_property
    def cell_labels(self) -> np.ndarray:
        """The label value of each owned cell, which `materials` explains."""
        labels = self._labels(CELL_LABEL, self.geometry.dimension)[:, 0]
        return np.where(labels == UNTAGGED, self.materials.rest, labels)

    @cached_property
    def data_rows(self) -> np.ndarray:
        """For each cell, its row in `cell_data`. It is negative if the labels are missing."""
        return self._rows(self.cell_data.digits)

    @cached_property
    def map(self) -> Map:
        """From the straight `mesh` onto the domain."""
        return self.curved_map or Map(self.geometry)

    @cached_property
    def curved_map(self) -> CurvedMap | None:
        """The same, for the few that need the table of curved cells or the Jacobian."""
        if self.curved is None:
            return None
        rows = self.given_rows
        if rows is None:
            rows = np.maximum(self._rows(curving.digits(self.curved)), -1)
        return CurvedMap(self.geometry, self.curved, rows)

    def positions(self, points: np.ndarray) -> np.ndarray:
        """x at barycentric points of each owned cell."""
        return self.map.positions(points)

    @property
    def control_points(self) -> np.ndarray:
        """What `cells_containing` searches: the cells' vertices, or more if some are curved."""
        return self.map.control_points

    @cached_property
    def facet_labels(self) -> np.ndarray:
        """(cells, facets of a cell): the label values, which `boundaries` explains."""
        return self._labels(FACET_LABEL, self.geometry.dimension - 1)

    @cached_property
    def exterior(self) -> np.ndarray:
        """(cells, facets of a cell): whether the facet is on the boundary."""
        return self._labels(BOUNDARY_LABEL, self.geometry.dimension - 1) == 1

    @property
    def interior_labels(self) -> set[int]:
        """The labels that some facet inside the domain has. Collective."""
        own = np.unique(self.facet_labels[~self.exterior]).tolist()
        return set(self.mesh.comm.allreduce(own)) - {UNTAGGED}

    def plex_points(self, dimension: int) -> np.ndarray:
        """Each cell's entities of one dimension, as points of `plex` or else of `copied_plex`.
        Collective."""
        points = internals.closure_points(self.mesh, dimension)
        if self.plex is None or self.mesh.comm.size == 1:
            return points
        top = self.geometry.dimension
        cells = internals.closure_points(self.mesh, top)[:, 0]
        plex_cells = internals.points_before_overlap(self.mesh, cells)
        if dimension == top:
            return plex_cells[:, None]
        # A shared point may have come from another rank, but it keeps its place in each closure.
        with_ghosts = self.mesh.topology_dm
        before = np.empty(with_ghosts.getChart()[1], dtype=points.dtype)
        own_closures = plexes.closures(self.plex, top)[plex_cells]
        before[plexes.closures(with_ghosts, top)[cells]] = own_closures
        return before[points]

    def copied_plex(self) -> Plex:
        """That of a user's mesh, with its tags and the rows of its data and its curved cells."""
        plex = plexes.from_mesh(self.mesh)
        cells = internals.closure_points(self.mesh, self.geometry.dimension)[:, 0]
        for name in self.cell_data.digits:
            plexes.set_label(plex, name, cells, self._labels(name, self.geometry.dimension)[:, 0])
        if self.map.is_curved:
            curving.label_rows(plex, self.curved, cells, self.map.rows)
        return plex

    def with_plex(self, plex: Plex) -> "Domain":
        """The domain with the same tags, data and curves on another DMPlex."""
        return replace(self, mesh=_mesh_on(plex), plex=plex, given_rows=None)

    def straight(self) -> "Domain":
        """The domain of the straight `mesh` itself."""
        return replace(self, curved=None, model=None, given_rows=None)

    def _labels(self, name: str, dimension: int) -> np.ndarray:
        """(cells, entities of that dimension in a cell)."""
        values = plexes.label_values(self.mesh.topology_dm, name)
        return values[internals.closure_points(self.mesh, dimension)]

    def _rows(self, digits: dict[str, int]) -> np.ndarray:
        """Each cell's number, from the labels that hold its digits and from their place values."""
        rows = np.zeros(self.geometry.count, int)
        for name, place_value in digits.items():
            rows += place_value * self._labels(name, self.geometry.dimension)[:, 0]
        return rows


def distribute(arrays: MeshArrays | None) -> Domain:
    """The domain on all ranks, from the arrays that only the first one has."""
    plex, legend = plexes.from_arrays(arrays, COMM_WORLD)
    curved = COMM_WORLD.bcast(arrays.curved if arrays else None)
    model = COMM_WORLD.bcast(arrays.model if arrays else None)
    rows = arrays.curved_rows if arrays else np.empty(0, int)
    curving.label_rows(plex, curved, np.arange(len(rows)), rows)
    plexes.partition(plex)
    mesh = _mesh_on(plex)
    return Domain(mesh, plex, legend.materials, legend.boundaries, legend.cell_data, curved, model)


def _mesh_on(plex: Plex) -> MeshGeometry:
    comm = plexes.communicator(plex)
    turn_cells(plex, comm)
    return internals.mesh_on(plex.clone(), comm)
