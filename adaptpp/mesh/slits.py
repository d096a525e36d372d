"""Cutting a mesh open along interior facets, so that each side of them is boundary.

Around a point of the cut, the cells that still reach each other through facets share one copy of
it. That is done on the cones of the DMPlex: a list of vertices cannot tell apart the two sides of a
facet whose vertices are all on the rim of the cut.
"""

from dataclasses import dataclass

import numpy as np
from firedrake.petsc import PETSc

from ..backend.internals import FACET_LABEL
from ..backend.petsc_code import call_petsc
from ..backend.types import Plex
from . import plexes
from .domain import Domain
from .parts import components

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


@dataclass(frozen=True)
class _Chains:
    """A chain is a cell, one of its facets, and so on down to a vertex.

    Args:
        points: (dimension + 1, chains): their points of the DMPlex, with the cells first.
        steps: (dimension, chains): the place of each point in the cone of the one before it.
    """

    points: np.ndarray
    steps: np.ndarray

    def __len__(self) -> int:
        return self.points.shape[1]


def slit(domain: Domain, label_values: list[int]) -> Domain:
    """The domain cut along the facets with these labels. Like reading, it is done on rank 0."""
    plex = domain.copied_plex() if domain.plex is None else domain.plex.clone()
    plexes.gather(plex)
    _, point_count = plex.getChart()
    cones = np.full((point_count, 4), -1, PETSc.IntType)
    orientations = np.full_like(cones, -1)
    _call("read_cones", plex, cones, orientations)

    is_cut = np.isin(plexes.label_values(plex, FACET_LABEL), label_values)
    origins, new_cones = _separated(cones, is_cut, plex.getDimension())
    opened = _built(plex, origins, new_cones, orientations[origins])
    for name in plexes.label_names(plex):
        values = plexes.label_values(plex, name)[origins]
        plexes.set_label(opened, name, np.arange(len(origins)), values)
    plexes.partition(opened)
    return domain.with_plex(opened)


def _built(old: Plex, origins: np.ndarray, cones: np.ndarray, orientations: np.ndarray) -> Plex:
    """A DMPlex with these cones, whose vertices lie at their `origins` in the old one."""
    dimension = old.getDimension()
    filled = cones >= 0
    sizes = filled.sum(axis=1)
    counts_by_depth = np.bincount(np.maximum(sizes - 1, 0), minlength=dimension + 1)
    graph = [counts_by_depth, sizes, cones[filled], orientations[filled]]
    coordinates = plexes.positions(old, origins[sizes == 0])
    plex = PETSc.DMPlex().create(plexes.communicator(old))
    plex.setDimension(dimension)
    _call("build", plex, *[part.astype(PETSc.IntType) for part in graph], coordinates)
    return plex


def _separated(
    cones: np.ndarray, is_cut: np.ndarray, dimension: int
) -> tuple[np.ndarray, np.ndarray]:
    """The old point of each new one, and the new cones.

    Args:
        cones: (points, 4): the points that bound each point, padded with -1.
        is_cut: For each point, whether it has a label of the cut. Only facets count.
        dimension: That of the cells.
    """
    on_cut = _closure_of_facets(cones, is_cut, dimension)
    chains = _chains_near(cones, on_cut, dimension)
    copy_numbers = np.zeros_like(chains.points)
    copies = np.ones(len(cones), int)
    for level in range(1, dimension + 1):
        copy_numbers[level] = _copy_numbers(chains, level, on_cut, is_cut)
        np.maximum.at(copies, chains.points[level], copy_numbers[level] + 1)

    origins = np.repeat(np.arange(len(cones)), copies)
    first_copies = np.cumsum(copies) - copies
    new_cones = np.where(cones >= 0, first_copies[cones], -1)[origins]
    new_points = first_copies[chains.points] + copy_numbers
    for level, steps in enumerate(chains.steps):
        new_cones[new_points[level], steps] = new_points[level + 1]
    return origins, new_cones


def _closure_of_facets(cones: np.ndarray, is_cut: np.ndarray, dimension: int) -> np.ndarray:
    """For each point, whether it is a facet of the cut, or an edge or vertex of one."""
    is_facet = (cones >= 0).sum(axis=1) == dimension
    on_cut = is_cut & is_facet
    for _ in range(dimension - 1):
        below = cones[on_cut]
        on_cut[below[below >= 0]] = True
    return on_cut


def _chains_near(cones: np.ndarray, on_cut: np.ndarray, dimension: int) -> _Chains:
    """All the chains of the cells that touch the cut."""
    filled = cones >= 0
    touches = np.zeros(len(cones), dtype=bool)
    for _ in range(dimension):
        touches = ((on_cut | touches)[cones] & filled).any(axis=1)
    cells = np.flatnonzero(touches & (filled.sum(axis=1) == dimension + 1))

    cone_sizes = range(dimension + 1, 1, -1)
    choices = np.indices((len(cells), *cone_sizes)).reshape(dimension + 1, -1)
    points = [cells[choices[0]]]
    for steps in choices[1:]:
        points.append(cones[points[-1], steps])
    return _Chains(np.array(points, dtype=int), choices[1:])


def _copy_numbers(
    chains: _Chains, level: int, on_cut: np.ndarray, is_cut: np.ndarray
) -> np.ndarray:
    """Which copy of its point at this level each chain takes, from 0.

    Two chains through a point share a copy if they have the same cell, or the same uncut facet.
    """
    points = chains.points[level]
    cells = chains.points[0]
    facets = chains.points[1]
    moved = np.flatnonzero(on_cut[points])
    passing = moved[~is_cut[facets[moved]]]
    cell_keys = cells[moved] * len(on_cut) + points[moved]
    facet_keys = facets[passing] * len(on_cut) + points[passing]
    members = np.concatenate([moved, passing])
    classes = components(members, np.concatenate([cell_keys, facet_keys]), len(chains))

    # Each distinct pair of a point and a class is a copy. Those of one point are neighbours.
    copies, index = np.unique(points[moved] * len(chains) + classes[moved], return_inverse=True)
    owners = copies // max(len(chains), 1)
    among_own = np.arange(len(copies)) - np.searchsorted(owners, owners)
    numbers = np.zeros(len(chains), int)
    numbers[moved] = among_own[index]
    return numbers


def _call(name: str, plex: Plex, *arrays: np.ndarray) -> None:
    call_petsc(SOURCE, name, plexes.communicator(plex), plex, *arrays)
