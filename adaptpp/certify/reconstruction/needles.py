"""The nodes of very thin tetrahedra, for which Jacobi's steps are too short."""

import numpy as np
from firedrake.petsc import PETSc

from ...backend.numbering import Numbering
from ...backend.parallel import anywhere
from ...backend.subset_solver import SubsetSolver
from ...data.chunks import chunks
from .quadratic import Quadratic

NEEDLE = 64  # the aspect from which a factorisation saves more steps than it costs
CELLS_PER_STEP = 2**9


def needle_solver(
    quadratic: Quadratic, numbering: Numbering, is_fixed: np.ndarray
) -> SubsetSolver | None:
    """One for the free nodes of those cells, or None if there are none. Collective."""
    geometry = quadratic.problem.geometry
    if geometry.dimension < 3:
        return None
    is_needle = geometry.cells.aspects > NEEDLE
    if not anywhere(numbering.comm, is_needle):
        return None
    counts = numbering.sum(np.broadcast_to(is_needle[:, None], numbering.local.shape))
    counts.array[is_fixed] = 0
    matrix = _matrix_between(quadratic, numbering, numbering.read(counts) > 0)
    return SubsetSolver(matrix, counts.array_r > 0, symmetric=True)


def _matrix_between(quadratic: Quadratic, numbering: Numbering, chosen: np.ndarray) -> PETSc.Mat:
    """The quadratic's matrix, with only the entries between the `chosen` (cells, nodes)."""
    cells = np.flatnonzero(chosen.any(axis=1))
    is_kept = chosen[cells, :, None] & chosen[cells, None, :]
    # The shift keeps the matrix definite where nothing fixes the constant.
    shift = 1 + 1e-12 * np.eye(chosen.shape[1])
    entries = [np.empty(0)]
    for part in chunks(len(cells), CELLS_PER_STEP):
        entries.append((shift * quadratic.matrices(cells[part]))[is_kept[part]])

    indices = numbering.indices()[cells]
    rows, columns = np.broadcast_arrays(indices[:, :, None], indices[:, None, :])
    matrix = PETSc.Mat().create(numbering.comm)
    matrix.setSizes((numbering.size, numbering.size))
    matrix.setType("aij")
    matrix.setPreallocationCOO(rows[is_kept], columns[is_kept])
    matrix.setValuesCOO(np.concatenate(entries))
    return matrix
