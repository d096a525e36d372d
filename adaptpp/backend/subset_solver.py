"""An exact solve for some of the unknowns, as a term of a preconditioner.

Pointwise smoothers fail on stretched cells, whose unknowns are coupled far more strongly across
than along them. One factorisation over all ranks cures that. One for each rank's part does not.
"""

import numpy as np
from firedrake.petsc import PETSc


class SubsetSolver:
    """A factorisation of a principal submatrix. Its methods are collective.

    Args:
        chosen: For each of this rank's rows, whether it is in the subset. Blocks stay whole.
    """

    def __init__(self, matrix: PETSc.Mat, chosen: np.ndarray, symmetric: bool) -> None:
        rows = np.arange(*matrix.getOwnershipRange(), dtype=PETSc.IntType)[chosen]
        subset = PETSc.IS().createGeneral(rows, matrix.comm)
        part = matrix.createSubMatrix(subset, subset).convert("aij")
        part.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
        self.chosen = chosen
        self.right, self.solution = part.createVecs()
        self.factor = PETSc.PC().create(matrix.comm)
        self.factor.setOperators(part)
        self.factor.setType("cholesky" if symmetric else "lu")
        self.factor.setFactorSolverType("mumps")

    def add(self, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        """Add the solution for a residual to a correction."""
        self.right.array_w[:] = residual.array_r[self.chosen]
        self.factor.apply(self.right, self.solution)
        correction.array[self.chosen] += self.solution.array_r
