"""A distributed mesh with its tags, from whatever a case gives as its mesh."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from firedrake import COMM_WORLD, MeshGeometry

from ..backend import internals
from ..backend.internals import BOUNDARY_LABEL, CELL_LABEL, FACET_LABEL
from ..backend.parallel import largest, raise_anywhere, total
from ..backend.types import Plex
from ..case.exceptions import InputError
from ..data.curved import CurvedCells
from ..data.identity import Map
from ..data.mapping import CurvedMap
from ..data.simplices import Geometry
from . import curving, plexes
from .arrays import MeshArrays, Model, check_cells
from .celldata import CellTable
from .isoparametric import straightened
from .tags import UNTAGGED, Tags
from .turning import turn_cells


@dataclass(frozen=True)
class Domain:
    """`plex` is the mesh without ghost cells or Firedrake's labels, which is cheaper to refine.

    It is None for a mesh that the user made. `mesh` is always straight, and the `curved` cells
    of the first mesh map it onto the domain. A user's mesh has their rows in `given_rows`.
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
        comm = self.mesh.comm
        return largest(comm, self.mesh.cell_set.size) * comm.size / self.cell_count

    @cached_property
    def cell_labels(self) -> np.ndarray:
        labels = self._labels(CELL_LABEL, self.geometry.dimension)[:, 0]
        return np.where(labels == UNTAGGED, self.materials.rest, labels)

    @cached_property
    def data_rows(self) -> np.ndarray:
        """For each cell, its row in `cell_data`. It is negative if the labels are missing."""
        rows = np.zeros(self.geometry.count, int)
        for name, place_value in self.cell_data.digits.items():
            rows += place_value * self._labels(name, self.geometry.dimension)[:, 0]
        return rows

    @cached_property
    def map(self) -> Map:
        """From the straight `mesh` onto the domain."""
        return self.curved_map or Map(self.geometry)

    @cached_property
    def curved_map(self) -> CurvedMap | None:
        """The same, for the few that need the table of curved cells or the Jacobian."""
        if self.curved is None:
            return None
        rows, digits = self.given_rows, curving.digits(self.curved).items()
        if rows is None:
            labels = [v * self._labels(name, self.geometry.dimension)[:, 0] for name, v in digits]
            rows = np.maximum(np.sum(labels, axis=0), -1)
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
        """(cells, facets of a cell)."""
        return self._labels(FACET_LABEL, self.geometry.dimension - 1)

    @cached_property
    def exterior(self) -> np.ndarray:
        """(cells, facets of a cell): whether the facet is on the boundary."""
        return self._labels(BOUNDARY_LABEL, self.geometry.dimension - 1) == 1

    def _labels(self, name: str, dimension: int) -> np.ndarray:
        values = plexes.label_values(self.mesh.topology_dm, name)
        return values[internals.closure_points(self.mesh, dimension)]

    def copied_plex(self) -> Plex:
        """That of a user's mesh, with its tags and the rows of its curved cells."""
        plex = plexes.from_mesh(self.mesh)
        if self.map.is_curved:
            cells = internals.closure_points(self.mesh, self.geometry.dimension)[:, 0]
            curving.label_rows(plex, self.curved, cells, self.map.rows)
        return plex

    def with_plex(self, plex: Plex) -> "Domain":
        """The domain with the same tags on another DMPlex."""
        domain = _on_plex(plex, self.materials, self.boundaries, self.cell_data)
        return replace(domain, curved=self.curved, model=self.model)


def distribute(arrays: MeshArrays | None) -> Domain:
    plex, materials, boundaries, cell_data = plexes.from_arrays(arrays, COMM_WORLD)
    curved, model = COMM_WORLD.bcast(arrays and (arrays.curved, arrays.model))
    rows = arrays.curved_rows if arrays else np.empty(0, int)
    curving.label_rows(plex, curved, np.arange(len(rows)), rows)
    plexes.partition(plex)
    return replace(_on_plex(plex, materials, boundaries, cell_data), curved=curved, model=model)


def _on_plex(plex: Plex, materials: Tags, boundaries: Tags, cell_data: CellTable) -> Domain:
    comm = plexes.communicator(plex)
    turn_cells(plex, comm)
    return Domain(internals.mesh_on(plex.clone(), comm), plex, materials, boundaries, cell_data)


def adopt(mesh: MeshGeometry) -> Domain:
    cell, element = mesh.ufl_cell(), mesh.coordinates.ufl_element()
    if cell.cellname not in ("triangle", "tetrahedron"):
        raise InputError(f"the mesh has {cell.cellname} cells. Use triangles or tetrahedra.")
    if mesh.geometric_dimension != cell.topological_dimension:
        raise InputError("the mesh is a surface in 3D. Use a plane domain or a volume.")
    if element.degree() != 1:
        straight, curved, rows = straightened(mesh)
        return replace(adopt(straight), curved=curved, given_rows=rows)
    if element.family() != "Lagrange":
        raise InputError("the mesh is periodic, which is not supported. Use an ordinary mesh.")
    vertices = internals.cell_values(mesh.coordinates)
    raise_anywhere(mesh.comm, lambda: check_cells(vertices))

    def tags(name: str) -> Tags:
        found = np.unique(plexes.label_values(mesh.topology_dm, name)).tolist()
        return Tags({group: [group] for group in sorted(set(mesh.comm.allreduce(found)) - {-1})})

    return Domain(mesh, None, tags(CELL_LABEL), tags(FACET_LABEL))
