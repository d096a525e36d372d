"""Turning the cells of a DMPlex so that refine_sbr has few kinds of them to tell apart.

Its kind of a cell is the order in which the cell's edges are bisected, in the cell's own numbering.
Its set-up takes a time that grows with the square of their number. There are 1,957 kinds of
tetrahedra, and 24 times fewer once the longest edges come first. This mirrors some cells, which
neither Firedrake nor the refinement minds. Triangles are turned too: on a grid, the numbering that
follows leaves a third fewer entries in MUMPS's factor.
"""

from ..backend.parallel import Comm
from ..backend.petsc_code import call_petsc
from ..backend.types import Plex

SOURCE = """
#include <petscdmplex.h>

/* refine_sbr's order: the longer edge, and then the greater midpoint. */
static int compare(const PetscReal *first, const PetscReal *second)
{
  for (int k = 0; k < 4; ++k)
    if (first[k] != second[k]) return first[k] > second[k] ? 1 : -1;
  return 0;
}

PetscErrorCode turn(DM dm)
{
  DM             cdm;
  Vec            coordinates;
  PetscInt       dim, start, end, turns;
  DMPolytopeType type;

  PetscFunctionBegin;
  PetscCall(DMGetDimension(dm, &dim));
  PetscCall(DMGetCoordinateDM(dm, &cdm));
  PetscCall(DMGetCoordinatesLocal(dm, &coordinates));
  PetscCall(DMPlexGetHeightStratum(dm, 0, &start, &end));
  type  = DMPolytopeTypeSimpleShape(dim, PETSC_TRUE);
  turns = DMPolytopeTypeGetNumArrangements(type) / 2;
  for (PetscInt cell = start; cell < end; ++cell) {
    PetscScalar buffer[12], *x = buffer;
    PetscReal   edges[4][4][4] = {0};
    PetscInt    size = 12, best = 0;

    PetscCall(DMPlexVecGetClosure(cdm, NULL, coordinates, cell, &size, &x));
    for (int i = 0; i <= dim; ++i)
      for (int j = 0; j <= dim; ++j) {
        PetscReal *edge = edges[i][j];

        for (int d = 0; d < dim; ++d) {
          edge[0] += PetscSqr(x[i * dim + d] - x[j * dim + d]);
          edge[d + 1] = x[i * dim + d] + x[j * dim + d];
        }
        edge[0] = PetscSqrtReal(edge[0]);
      }
    for (PetscInt o = -turns; o < turns; ++o) {
      const PetscInt *a = DMPolytopeTypeGetVertexArrangement(type, o);
      const PetscInt *b = DMPolytopeTypeGetVertexArrangement(type, best);
      int             order = compare(edges[a[0]][a[1]], edges[b[0]][b[1]]);

      if (!order) order = compare(edges[a[0]][a[2]], edges[b[0]][b[2]]);
      if (order > 0) best = o;
    }
    if (best) PetscCall(DMPlexOrientPoint(dm, cell, best));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
"""


def turn_cells(plex: Plex, comm: Comm) -> None:
    """Renumber each cell's vertices in place. No mesh may have been built on the DMPlex yet."""
    call_petsc(SOURCE, "turn", comm, plex)
