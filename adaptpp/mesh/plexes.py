"""Building, labelling and partitioning a PETSc DMPlex."""

from typing import Any

import numpy as np
from firedrake import COMM_WORLD
from firedrake.petsc import PETSc
from mpi4py import MPI
from petsctools import get_external_packages

from ..backend import internals
from ..backend.internals import CELL_LABEL, FACET_LABEL
from ..backend.parallel import Comm, largest, total
from ..backend.types import Mesh, Plex
from .arrays import MeshArrays
from .celldata import BASE, CellTable, tabulate
from .tags import UNTAGGED, Tags, label

REFINE_LABEL = "adaptpp_refine"
MAX_IMBALANCE = 1.07
CELL_VERTICES = """
#include <petscdmplex.h>

PetscErrorCode cell_vertices(DM dm, PetscInt *vertices)
{
  PetscInt dimension, cells, size, *closure = NULL;

  PetscCall(DMGetDimension(dm, &dimension));
  PetscCall(DMPlexGetHeightStratum(dm, 0, NULL, &cells));
  for (PetscInt cell = 0; cell < cells; ++cell) {
    PetscCall(DMPlexGetTransitiveClosure(dm, cell, PETSC_TRUE, &size, &closure));
    for (PetscInt i = size - dimension - 1; i < size; ++i) *vertices++ = closure[2 * i];
  }
  if (closure) PetscCall(DMPlexRestoreTransitiveClosure(dm, 0, PETSC_TRUE, &size, &closure));
  return PETSC_SUCCESS;
}
"""


def communicator(plex: Plex) -> Comm:
    """Firedrake keeps kernels for each communicator, so meshes on all ranks share one."""
    comm = plex.comm.tompi4py()
    return COMM_WORLD if MPI.Comm.Compare(comm, COMM_WORLD) in (MPI.IDENT, MPI.CONGRUENT) else comm


def from_arrays(arrays: MeshArrays | None, comm: Comm) -> tuple[Plex, Tags, Tags, CellTable]:
    """The DMPlex, all on the rank that has the arrays, with its materials, boundaries and data."""
    dimension = comm.bcast(arrays.points.shape[1] if arrays else None)
    cells, points, tags = np.empty((0, dimension + 1)), np.empty((0, dimension)), None
    rows = np.empty(0, int)
    if arrays:
        cells, cell_labels, materials = label(arrays.cells)
        facets, facet_labels, boundaries = label(arrays.facets)
        table, rows = tabulate(arrays.cells)
        points, tags = arrays.points, (materials, boundaries, table)
    plex = PETSc.DMPlex().createFromCellList(
        dimension, cells.astype(PETSc.IntType), points, comm=comm
    )
    for name in (CELL_LABEL, FACET_LABEL):
        plex.createLabel(name)
    if arrays:
        set_label(plex, CELL_LABEL, np.arange(len(cells)), cell_labels)
        tagged = facet_labels != UNTAGGED
        # petsc4py finds the facet of some vertices only one facet at a time.
        corners = (facets[tagged] + len(cells)).astype(PETSc.IntType)
        joins = np.array([plex.getFullJoin(vertices)[0] for vertices in corners], dtype=int)
        set_label(plex, FACET_LABEL, joins, facet_labels[tagged])
    materials, boundaries, table = comm.bcast(tags)
    for name, place_value in table.digits.items():
        set_label(plex, name, np.arange(len(cells)), rows // place_value % BASE)
    return plex, materials, boundaries, table


def from_mesh(mesh: Mesh) -> Plex:
    """A copy of a user's DMPlex with only its tags, and the coordinates that the mesh has now."""
    plex = mesh.topology_dm.clone()
    names = [plex.getLabelName(index) for index in range(plex.getNumLabels())]
    for name in set(names) - {"depth", "celltype", CELL_LABEL, FACET_LABEL}:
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
    plex.createLabel(name)
    for value in np.unique(values[values != UNTAGGED]):
        stratum = np.sort(points[values == value]).astype(PETSc.IntType)
        plex.getLabel(name).setStratumIS(value, PETSc.IS().createGeneral(stratum, PETSc.COMM_SELF))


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
    comm, (start, end) = communicator(plex), plex.getHeightStratum(0)
    return int(total(comm, end - start)), int(largest(comm, end - start))


def cell_vertices(plex: Plex) -> np.ndarray:
    """(cells, vertices of a cell), as points of the DMPlex. Collective."""
    vertices = np.empty((plex.getHeightStratum(0)[1], plex.getDimension() + 1), PETSc.IntType)
    internals.call_petsc(CELL_VERTICES, "cell_vertices", communicator(plex), plex, vertices)
    return vertices


def positions(plex: Plex, vertices: np.ndarray) -> np.ndarray:
    coordinates = plex.getCoordinatesLocal().array_r.reshape(-1, plex.getDimension())
    return coordinates[vertices - plex.getDepthStratum(0)[0]]


def partition(plex: Plex) -> PETSc.SF | None:
    """Spread the cells evenly over the ranks, in place, and drop any ghost cells. The star forest
    says where the points went."""
    if plex.comm.size == 1:
        return None
    available = [name for name in ("ptscotch", "parmetis") if name in get_external_packages()]
    partitioner = plex.getPartitioner()
    partitioner.setType([*available, "simple"][0])
    partitioner.setFromOptions()
    return plex.distribute(overlap=0)


def gather(plex: Plex) -> None:
    """Move all the cells to rank 0, in place."""
    if plex.comm.size > 1:
        partition(plex)
        count, partitioner = plex.getHeightStratum(0)[1], plex.getPartitioner()
        partitioner.setType("shell")
        sizes = [count] + [0] * (plex.comm.size - 1)
        partitioner.setShellPartition(len(sizes), sizes, np.arange(count, dtype=PETSc.IntType))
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
