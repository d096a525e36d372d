"""Building, labelling and partitioning a PETSc DMPlex."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from firedrake import COMM_WORLD
from firedrake.petsc import PETSc
from mpi4py import MPI
from petsctools import get_external_packages

from ..backend import internals
from ..backend.internals import CELL_LABEL, FACET_LABEL
from ..backend.parallel import Comm, largest, total
from ..backend.petsc_code import call_petsc
from ..backend.types import Mesh, Plex
from .arrays import MeshArrays
from .celldata import BASE, CellTable, tabulate
from .tags import UNTAGGED, Tags, label, split_by_value

REFINE_LABEL = "adaptpp_refine"  # on cells
SPLIT_LABEL = "adaptpp_split"  # on edges
SINGULAR_LABEL = "adaptpp_singular"  # on vertices
MAX_IMBALANCE = 1.07
CLOSURES = """
#include <petscdmplex.h>

PetscErrorCode closures(DM dm, const PetscInt *range, PetscInt *points)
{
  PetscInt size, *closure = NULL;

  for (PetscInt point = range[0]; point < range[1]; ++point) {
    PetscCall(DMPlexGetTransitiveClosure(dm, point, PETSC_TRUE, &size, &closure));
    for (PetscInt i = 0; i < size; ++i) *points++ = closure[2 * i];
  }
  if (closure) PetscCall(DMPlexRestoreTransitiveClosure(dm, 0, PETSC_TRUE, &size, &closure));
  return PETSC_SUCCESS;
}
"""


def communicator(plex: Plex) -> Comm:
    """Firedrake keeps kernels for each communicator, so meshes on all ranks share one."""
    comm = plex.comm.tompi4py()
    return COMM_WORLD if MPI.Comm.Compare(comm, COMM_WORLD) in (MPI.IDENT, MPI.CONGRUENT) else comm


@dataclass(frozen=True)
class Legend:
    """What the values of a DMPlex's labels stand for."""

    materials: Tags
    boundaries: Tags
    cell_data: CellTable


def from_arrays(arrays: MeshArrays | None, comm: Comm) -> tuple[Plex, Legend]:
    """A DMPlex with all its cells on the first rank, which alone has the arrays. Collective."""
    dimension = comm.bcast(arrays.points.shape[1] if arrays else None)
    if arrays is None:
        plex = _from_cells(np.empty((0, dimension + 1)), np.empty((0, dimension)), comm)
        legend = comm.bcast(None)
        data_rows = np.empty(0, int)
    else:
        cells = label(arrays.cells)
        facets = label(arrays.facets)
        table, data_rows = tabulate(arrays.cells)
        plex = _from_cells(cells.simplices, arrays.points, comm)
        set_label(plex, CELL_LABEL, np.arange(len(cells.labels)), cells.labels)
        tagged = facets.labels != UNTAGGED
        set_label(plex, FACET_LABEL, _joins(plex, facets.simplices[tagged]), facets.labels[tagged])
        legend = comm.bcast(Legend(cells.tags, facets.tags, table))
    for name, place_value in legend.cell_data.digits.items():
        set_label(plex, name, np.arange(len(data_rows)), data_rows // place_value % BASE)
    return plex, legend


def _from_cells(cells: np.ndarray, points: np.ndarray, comm: Comm) -> Plex:
    dimension = points.shape[1]
    plex = PETSc.DMPlex()
    plex.createFromCellList(dimension, cells.astype(PETSc.IntType), points, comm=comm)
    plex.createLabel(CELL_LABEL)
    plex.createLabel(FACET_LABEL)
    return plex


def _joins(plex: Plex, facets: np.ndarray) -> np.ndarray:
    """The point of the DMPlex for each row of vertices. petsc4py finds them only one at a time."""
    first_vertex, _ = plex.getDepthStratum(0)
    corners = (facets + first_vertex).astype(PETSc.IntType)
    return np.array([plex.getFullJoin(vertices)[0] for vertices in corners], dtype=int)


def label_names(plex: Plex) -> list[str]:
    """All but those that PETSc keeps for itself."""
    names = [plex.getLabelName(index) for index in range(plex.getNumLabels())]
    return [name for name in names if name not in ("depth", "celltype")]


def from_mesh(mesh: Mesh) -> Plex:
    """A copy of a user's DMPlex with only its tags, and the coordinates that the mesh has now."""
    plex = mesh.topology_dm.clone()
    for name in label_names(plex):
        if name not in (CELL_LABEL, FACET_LABEL):
            plex.removeLabel(name)
    coordinates = plex.getCoordinatesLocal().copy()
    first_vertex, _ = plex.getDepthStratum(0)
    vertices = internals.closure_points(mesh, 0, ghosts=True) - first_vertex
    points = coordinates.array.reshape(-1, mesh.geometric_dimension)
    nodes = mesh.coordinates.cell_node_map().values_with_halo
    points[vertices] = mesh.coordinates.dat.data_ro_with_halos[nodes]
    plex.setCoordinatesLocal(coordinates)
    return plex


def set_label(plex: Plex, name: str, points: np.ndarray, values: np.ndarray) -> None:
    """Give each point its value in the label, unless that is UNTAGGED."""
    plex.createLabel(name)
    tagged = values != UNTAGGED
    for value, members in split_by_value(points[tagged], values[tagged]):
        stratum = PETSc.IS().createGeneral(members.astype(PETSc.IntType), PETSc.COMM_SELF)
        plex.getLabel(name).setStratumIS(value, stratum)


def label_values(plex: Plex, name: str) -> np.ndarray:
    """The label's value at every point."""
    values = np.full(plex.getChart()[1], UNTAGGED, dtype=np.int32)
    if plex.hasLabel(name):
        for value in plex.getLabelIdIS(name).indices:
            if plex.getStratumSize(name, value):
                values[plex.getStratumIS(name, value).indices] = value
    return values


def cell_counts(plex: Plex) -> tuple[int, int]:
    """The cells of a DMPlex without ghosts: in all, and on the fullest rank."""
    comm = communicator(plex)
    start, end = plex.getHeightStratum(0)
    return int(total(comm, end - start)), int(largest(comm, end - start))


def closures(plex: Plex, dimension: int) -> np.ndarray:
    """A row for each simplex of that dimension: itself, its parts, and last its vertices.
    Collective."""
    stratum = np.array(plex.getDepthStratum(dimension), PETSc.IntType)
    points = np.empty((stratum[1] - stratum[0], 2 ** (dimension + 1) - 1), PETSc.IntType)
    call_petsc(CLOSURES, "closures", communicator(plex), plex, stratum, points)
    return points


def cell_vertices(plex: Plex) -> np.ndarray:
    """(cells, vertices of a cell), as points of the DMPlex. Collective."""
    dimension = plex.getDimension()
    return closures(plex, dimension)[:, -dimension - 1 :]


def positions(plex: Plex, vertices: np.ndarray) -> np.ndarray:
    """The coordinates of vertices that are given as points of the DMPlex."""
    coordinates = plex.getCoordinatesLocal().array_r.reshape(-1, plex.getDimension())
    first_vertex, _ = plex.getDepthStratum(0)
    return coordinates[vertices - first_vertex]


def partition(plex: Plex) -> PETSc.SF | None:
    """Spread the cells evenly over the ranks, in place, and drop any ghost cells. The star forest
    says where the points went."""
    if plex.comm.size == 1:
        return None
    available = [name for name in ("ptscotch", "parmetis") if name in get_external_packages()]
    partitioner = plex.getPartitioner()
    partitioner.setType(available[0] if available else "simple")
    partitioner.setFromOptions()
    return plex.distribute(overlap=0)


def gather(plex: Plex) -> None:
    """Move all the cells to rank 0, in place."""
    if plex.comm.size == 1:
        return
    partition(plex)  # it drops the ghost cells
    _, cell_count = plex.getHeightStratum(0)
    sizes = [cell_count] + [0] * (plex.comm.size - 1)
    partitioner = plex.getPartitioner()
    partitioner.setType("shell")
    partitioner.setShellPartition(len(sizes), sizes, np.arange(cell_count, dtype=PETSc.IntType))
    plex.distribute(overlap=0)


def rebalance(plex: Plex, imbalance: float = MAX_IMBALANCE, values: Any = ()) -> Any:
    """Partition again if the fullest rank has more than `imbalance` times its share. The rows of
    `values`, with an entry for each point, move along."""
    cells, fullest = cell_counts(plex)
    if fullest <= max(imbalance * cells / plex.comm.size, cells // plex.comm.size + 1):
        return values
    forest: Any = partition(plex)
    moved = np.empty((len(values), plex.getChart()[1]))
    for before, after in zip(values, moved, strict=True):
        forest.bcastBegin(MPI.DOUBLE, before, after, MPI.REPLACE)
        forest.bcastEnd(MPI.DOUBLE, before, after, MPI.REPLACE)
    return moved
