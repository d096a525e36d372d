"""PETSc's refine_sbr transform, with tables in place of its searches.

The transform keeps the kind of each point in a label, which it searches stratum by stratum for
every entry of every new cone. Here its own answers are asked for once and stored, through the
function tables by which PETSc's objects are subclassed. The mesh is the same, point for point.

It has a template for each order in which some of a tetrahedron's edges can be bisected. To split
chosen edges and no others, the label is filled here. Its values are private to PETSc, so
`startup.py` admits only the release on which the tests have found them right.
"""

import numpy as np
from firedrake.petsc import PETSc

from .parallel import Comm
from .petsc_code import call_petsc
from .point_queue import sound_point_queues
from .types import Plex

SOURCE = """
#include <petsc/private/dmplextransformimpl.h>
#include <petsc/private/isimpl.h>

typedef struct {
  PetscInt       value, count, sizes[4], *cones, *orientations;
  DMPolytopeType types[4];
  IS             stratum;
  struct {
    PetscInt known, replica, orientation;
  } turned[6][3][4][6]; /* by the parent's turn, and the child's dimension, replica and turn */
} Kind;

/* One transform lives at a time. */
static struct _n_DMPlexTransformOps usual;
static Kind                        *kinds;
static PetscInt                     kind_count, *kind_of, *place_of;
static const PetscInt              *turn_of; /* each chosen edge's turn, and 0 for other points */

enum { VERTEX, EDGE, SPLIT_EDGE, TRIANGLE, ONE_SPLIT = 11, ALL_SPLIT = 14, TETRAHEDRON = 17 };
static const PetscInt TWO_SPLIT[3][3] = {{0, 5, 10}, {6, 0, 7}, {9, 8, 0}}; /* first, second */

/* The numbers of those edges that are chosen, in their turns. Returns how many there are. */
static int in_turn(const PetscInt *edges, int size, int *order)
{
  int count = 0;

  for (int e = 0; e < size; ++e) {
    if (!turn_of[edges[e]]) continue;
    int place = count++;
    for (; place && turn_of[edges[order[place - 1]]] > turn_of[edges[e]]; --place)
      order[place] = order[place - 1];
    order[place] = e;
  }
  return count;
}

static PetscErrorCode chosen_kind(DM dm, PetscInt point, PetscInt *kind)
{
  const PetscInt *cone;
  PetscInt        depth, size, *closure = NULL, edges[6];
  int             order[6], count;

  PetscCall(DMPlexGetPointDepth(dm, point, &depth));
  if (depth == 0) *kind = VERTEX;
  if (depth == 1) *kind = turn_of[point] ? SPLIT_EDGE : EDGE;
  if (depth == 2) {
    PetscCall(DMPlexGetCone(dm, point, &cone));
    count = in_turn(cone, 3, order);
    if (count == 0) *kind = TRIANGLE;
    if (count == 1) *kind = ONE_SPLIT + order[0];
    if (count == 2) *kind = TWO_SPLIT[order[0]][order[1]];
    if (count == 3) *kind = ALL_SPLIT + order[0];
  }
  if (depth == 3) { /* the edges follow the cell and its faces, and make the digits of base 7 */
    PetscCall(DMPlexGetTransitiveClosure(dm, point, PETSC_TRUE, &size, &closure));
    for (int e = 0; e < 6; ++e) edges[e] = closure[2 * (5 + e)];
    PetscCall(DMPlexRestoreTransitiveClosure(dm, point, PETSC_TRUE, &size, &closure));
    count = in_turn(edges, 6, order);
    *kind = TETRAHEDRON + (count > 0);
    for (int i = 0, digit = 1; i < count; ++i, digit *= 7) *kind += (order[i] + 1) * digit;
  }
  return PETSC_SUCCESS;
}

static PetscErrorCode place_in_stratum(IS stratum, PetscInt point, PetscInt *place)
{
  *place = kinds[kind_of[point]].stratum == stratum ? place_of[point] : -1;
  return PETSC_SUCCESS;
}

static PetscErrorCode children(DMPlexTransform tr, DMPolytopeType type, PetscInt point,
                               PetscInt *value, PetscInt *count, DMPolytopeType *types[],
                               PetscInt *sizes[], PetscInt *cones[], PetscInt *orientations[])
{
  Kind *kind = kinds + kind_of[point];

  if (value) *value = kind->value;
  *count        = kind->count;
  *types        = kind->types;
  *sizes        = kind->sizes;
  *cones        = kind->cones;
  *orientations = kind->orientations;
  return PETSC_SUCCESS;
}

static PetscErrorCode turned_child(DMPlexTransform tr, DMPolytopeType type, PetscInt point,
                                   PetscInt turn, DMPolytopeType child, PetscInt replica,
                                   PetscInt own, PetscInt *new_replica, PetscInt *new_own)
{
  *new_replica = replica;
  *new_own     = own;
  if (turn) { /* which a tetrahedron never is, as it is in no cone */
    __typeof__(kinds->turned[0][0][0][0]) *entry =
      &kinds[kind_of[point]].turned[turn + 3][DMPolytopeTypeGetDim(child)][replica][own + 3];

    if (!entry->known)
      PetscCall(usual.getsubcellorientation(tr, type, point, turn, child, replica, own,
                                            &entry->replica, &entry->orientation));
    entry->known = 1;
    *new_replica = entry->replica;
    *new_own     = entry->orientation;
  }
  return PETSC_SUCCESS;
}

/* The answers are copied, as refine_sbr writes those of several kinds into one static array. */
static PetscErrorCode learn(DMPlexTransform tr, PetscInt point, Kind *kind)
{
  DMPolytopeType type, *types;
  PetscInt      *sizes, *cones, *orientations, entries = 0, length = 0;

  PetscCall(DMPlexGetCellType(tr->dm, point, &type));
  PetscCall(usual.celltransform(tr, type, point, &kind->value, &kind->count, &types, &sizes,
                                &cones, &orientations));
  for (PetscInt n = 0; n < kind->count; ++n) {
    kind->types[n] = types[n];
    kind->sizes[n] = sizes[n];
    entries += sizes[n] * DMPolytopeTypeGetConeSize(types[n]);
  }
  for (PetscInt e = 0; e < entries; ++e) length += 3 + cones[length + 1];
  PetscCall(PetscMalloc2(length, &kind->cones, entries, &kind->orientations));
  PetscCall(PetscArraycpy(kind->cones, cones, length));
  return PetscArraycpy(kind->orientations, orientations, entries);
}

static PetscErrorCode set_up(DMPlexTransform tr)
{
  IS              values;
  const PetscInt *value;
  PetscInt        end;

  PetscCall(usual.setup(tr));
  PetscCall(DMPlexGetChart(tr->dm, NULL, &end));
  if (turn_of) {
    PetscCall(DMLabelReset(tr->trType));
    for (PetscInt point = 0, kind; point < end; ++point) {
      PetscCall(chosen_kind(tr->dm, point, &kind));
      PetscCall(DMLabelSetValue(tr->trType, point, kind));
    }
  }
  PetscCall(DMLabelGetValueIS(tr->trType, &values));
  PetscCall(ISGetLocalSize(values, &kind_count));
  PetscCall(ISGetIndices(values, &value));
  PetscCall(PetscCalloc3(kind_count, &kinds, end, &kind_of, end, &place_of));
  for (PetscInt k = 0; k < kind_count; ++k) {
    IS              stratum;
    const PetscInt *points;
    PetscInt        size;

    PetscCall(DMLabelGetStratumIS(tr->trType, value[k], &stratum));
    PetscCall(ISGetLocalSize(stratum, &size));
    PetscCall(ISGetIndices(stratum, &points));
    for (PetscInt i = 0; i < size; ++i) {
      kind_of[points[i]]  = k;
      place_of[points[i]] = i;
    }
    PetscCall(learn(tr, points[0], kinds + k));
    PetscCall(ISRestoreIndices(stratum, &points));
    kinds[k].stratum = stratum; /* the label holds it */
    PetscCall(ISDestroy(&stratum));
  }
  for (PetscInt k = 0; k < kind_count; ++k) kinds[k].stratum->ops->locate = place_in_stratum;
  PetscCall(ISRestoreIndices(values, &value));
  tr->ops->celltransform         = children;
  tr->ops->getsubcellorientation = turned_child;
  return ISDestroy(&values);
}

PetscErrorCode forget(DMPlexTransform tr)
{
  for (PetscInt k = 0; kinds && k < kind_count; ++k)
    PetscCall(PetscFree2(kinds[k].cones, kinds[k].orientations));
  turn_of = NULL;
  return PetscFree3(kinds, kind_of, place_of);
}

PetscErrorCode choose_edges(const PetscInt *turns)
{
  turn_of = turns;
  return PETSC_SUCCESS;
}

PetscErrorCode subclass(DMPlexTransform tr)
{
  usual          = *tr->ops;
  tr->ops->setup = set_up;
  return PETSC_SUCCESS;
}

PetscErrorCode find_parents(DMPlexTransform tr, PetscInt *parents)
{
  PetscInt end;

  PetscCall(DMPlexGetChart(tr->dm, NULL, &end));
  for (PetscInt point = 0, first; point < end; ++point) {
    const Kind    *kind = kinds + kind_of[point];
    DMPolytopeType type;

    PetscCall(DMPlexGetCellType(tr->dm, point, &type));
    for (PetscInt n = 0; n < kind->count; ++n) {
      PetscCall(DMPlexTransformGetTargetPoint(tr, type, kind->types[n], point, 0, &first));
      for (PetscInt r = 0; r < kind->sizes[n]; ++r) parents[first + r] = point;
    }
  }
  return PETSC_SUCCESS;
}
"""


def bisect(plex: Plex, marked: np.ndarray, comm: Comm) -> tuple[Plex, np.ndarray]:
    """Split every edge of the `marked` points, and others to keep the mesh conforming. Collective.

    Returns:
        The refined mesh, and for each of its points the one of `plex` that it lies in.
    """
    return _transformed(plex, marked, comm)


def bisect_edges(plex: Plex, turns: np.ndarray, comm: Comm) -> tuple[Plex, np.ndarray]:
    """Split some edges of tetrahedra and no others, and return what `bisect` does. Collective.

    The pieces of a face depend only on the order of its own edges, so the mesh conforms.

    Args:
        turns: For each point, 0, or the place from 1 of an edge in the order of bisection. Ranks
            must agree on the order of the edges that they share.
    """
    turns = np.ascontiguousarray(turns, dtype=PETSc.IntType)
    call_petsc(SOURCE, "choose_edges", comm, turns)
    return _transformed(plex, np.empty(0), comm)


def _transformed(plex: Plex, marked: np.ndarray, comm: Comm) -> tuple[Plex, np.ndarray]:
    marks = PETSc.DMLabel().create("marks", PETSc.COMM_SELF)
    marks.setStratumIS(1, PETSc.IS().createGeneral(marked.astype(PETSc.IntType), PETSc.COMM_SELF))
    transform = PETSc.DMPlexTransform().create(comm)
    transform.setType("refine_sbr")
    transform.setDM(plex)
    transform.setActive(marks)
    call_petsc(SOURCE, "subclass", comm, transform)
    try:
        with sound_point_queues(comm):
            transform.setUp()
        refined = transform.apply(plex)
        parents = np.empty(refined.getChart()[1], dtype=PETSc.IntType)
        call_petsc(SOURCE, "find_parents", comm, transform, parents)
    finally:
        call_petsc(SOURCE, "forget", comm, transform)
        transform.destroy()
    return refined, parents
