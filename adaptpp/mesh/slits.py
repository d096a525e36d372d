"""Cutting a mesh open along interior facets, so that each side of them is boundary.

Around a point of the cut, the cells that still reach each other through facets share one copy of
it. That is done on the cones of the DMPlex: a list of vertices cannot tell apart the two sides of a
facet whose vertices are all on the rim of the cut.
"""

import numpy as np
from firedrake.petsc import PETSc

from ..backend.internals import FACET_LABEL, call_petsc
from ..backend.types import Plex
from . import plexes
from .domain import Domain
from .parts import joined

SOURCE = """
#include <petscdmplex.h>

/* A row of four for each point. */
PetscErrorCode read_cones(DM dm, PetscInt *cones, PetscInt *orientations)
{
  PetscInt        end, size;
  const PetscInt *cone, *orientation;

  PetscFunctionBegin;
  PetscCall(DMPlexGetChart(dm, NULL, &end));
  for (PetscInt p = 0; p < end; ++p) {
    PetscCall(DMPlexGetConeSize(dm, p, &size));
    PetscCall(DMPlexGetCone(dm, p, &cone));
    PetscCall(DMPlexGetConeOrientation(dm, p, &orientation));
    PetscCall(PetscArraycpy(cones + 4 * p, cone, size));
    PetscCall(PetscArraycpy(orientations + 4 * p, orientation, size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode build(DM dm, PetscInt *counts, PetscInt *sizes, PetscInt *cones,
                     PetscInt *orientations, PetscScalar *x)
{
  PetscInt dim;

  PetscFunctionBegin;
  PetscCall(DMGetDimension(dm, &dim));
  PetscCall(DMPlexCreateFromDAG(dm, dim, counts, sizes, cones, orientations, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
"""


def slit(domain: Domain, label_values: list[int]) -> Domain:
    """The domain cut along the facets with these labels. Like reading, it is done on rank 0."""
    plex = domain.copied_plex() if domain.plex is None else domain.plex.clone()
    plexes.gather(plex)
    dimension = plex.getDimension()
    cones, orientations = np.full((2, plex.getChart()[1], 4), -1, PETSc.IntType)
    _call("read_cones", plex, cones, orientations)
    cut = np.isin(plexes.label_values(plex, FACET_LABEL), label_values)
    origins, cones = _separated(cones, cut, dimension)

    sizes = (cones >= 0).sum(axis=1)
    counts = np.bincount(np.maximum(sizes - 1, 0), minlength=dimension + 1)
    vertices = origins[sizes == 0] - plex.getDepthStratum(0)[0]
    coordinates = plex.getCoordinatesLocal().array_r.reshape(-1, dimension)[vertices]
    graph = counts, sizes, cones[cones >= 0], orientations[origins][cones >= 0]
    opened = PETSc.DMPlex().create(plexes.communicator(plex))
    opened.setDimension(dimension)
    _call("build", opened, *(part.astype(PETSc.IntType) for part in graph), coordinates)
    for name in map(plex.getLabelName, range(plex.getNumLabels())):
        if name not in ("depth", "celltype"):
            values = plexes.label_values(plex, name)[origins]
            plexes.set_label(opened, name, np.arange(len(origins)), values)
    plexes.partition(opened)
    return domain.with_plex(opened)


def _separated(cones: np.ndarray, cut: np.ndarray, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """The old point of each new one, and the new cones.

    A chain is a cell, one of its facets, and so on down to a vertex. `steps` are the places that
    it takes in their cones.
    """
    sizes = (cones >= 0).sum(axis=1)
    on_cut, near = cut & (sizes == dimension), np.zeros(len(cones), dtype=bool)
    for _ in range(dimension - 1):
        below = cones[on_cut]
        on_cut[below[below >= 0]] = True
    for _ in range(dimension):
        near = ((on_cut | near)[cones] & (cones >= 0)).any(axis=1)
    cells = np.flatnonzero(near & (sizes == dimension + 1))
    rows, *steps = np.indices((len(cells), *range(dimension + 1, 1, -1))).reshape(dimension + 1, -1)
    chains = [cells[rows]]
    for step in steps:
        chains.append(cones[chains[-1], step].astype(int))

    copies, copy_numbers = np.ones(len(cones), int), [np.zeros(len(rows), int)]
    for points in chains[1:]:
        (moved,) = np.nonzero(on_cut[points])
        through = moved[~cut[chains[1][moved]]]
        keys = [chains[k][ids] * len(cones) + points[ids] for k, ids in enumerate((moved, through))]
        classes = joined(np.concatenate([moved, through]), np.concatenate(keys), len(rows))
        pairs, index = np.unique(points[moved] * len(rows) + classes[moved], return_inverse=True)
        owners = pairs // max(len(rows), 1)
        numbers = np.arange(len(pairs)) - np.searchsorted(owners, owners)
        np.maximum.at(copies, owners, numbers + 1)
        copy_numbers.append(np.zeros(len(rows), int))
        copy_numbers[-1][moved] = numbers[index]

    origins, firsts = np.repeat(np.arange(len(cones)), copies), np.cumsum(copies) - copies
    new_cones = np.where(cones >= 0, firsts[cones], -1)[origins]
    renamed = [firsts[points] + number for points, number in zip(chains, copy_numbers, strict=True)]
    for above, step, below in zip(renamed, steps, renamed[1:], strict=False):
        new_cones[above, step] = below
    return origins, new_cones


def _call(name: str, plex: Plex, *arrays: np.ndarray) -> None:
    call_petsc(SOURCE, name, plexes.communicator(plex), plex, *arrays)
