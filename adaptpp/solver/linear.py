"""PETSc solvers for the trace system: a factorisation, or Krylov with an auxiliary space."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from petsctools import OptionsManager

from ..backend.subset_solver import SubsetSolver
from ..case.exceptions import SolveError
from .coarse_space import CoarseSpace

MAX_ITERATIONS = 300
REDUCTION = 1e-11  # of the residual, where no estimate of the error sets the tolerance
ROUND_OFF = 1e-14  # the most that such an estimate may ask for
BACKWARD_ERROR = 1e-12  # of a factorisation that has done all that the arithmetic allows
PREFIX = "adaptpp_"
SINGULAR = (
    "the linear system is singular or too ill-conditioned, or memory ran out. Check that every "
    "connected part of the domain has a Dirichlet or Robin condition."
)


@dataclass(frozen=True)
class Accuracy:
    """How well the linear systems are solved.

    Attributes:
        solver: "direct", "iterative" or "auto".
        energy: The algebraic error that the iterative solver may leave, in the energy norm.
        residual: The share of the right-hand side that a factorisation may leave unquestioned.
        rough: Whether the solution of a linear problem is returned although round-off may have
            spoilt it. This is for callers that measure the result themselves.
        corrected: Whether a direct solve is corrected once, so that even tiny cells balance to
            the round-off of their own flows. This is for callers that magnify the imbalance.
    """

    solver: str = "auto"
    energy: float = 0.0
    residual: float = 1e-6
    rough: bool = False
    corrected: bool = False


class LinearSolver:
    """Tries its methods in turn. PETSc options with the prefix adaptpp_ override their settings.

    Args:
        coarse: The auxiliary space of the iterative method. Without one, all methods are direct.
        stretched: Which of this rank's unknowns that method solves for exactly. None if no rank's.

    Attributes:
        iterations: Those of the longest Krylov solve so far.
        is_in_doubt: Whether a stable factorisation left a large residual. The matrix is then
            ill-conditioned or singular. Its own round-off hides which, so the caller must find out.
    """

    def __init__(
        self,
        matrix: Any,
        symmetric: bool,
        accuracy: Accuracy,
        coarse: CoarseSpace | None = None,
        stretched: np.ndarray | None = None,
    ) -> None:
        self.matrix = matrix
        self.symmetric = symmetric
        self.accuracy = accuracy
        self.coarse = coarse
        self.stretched = stretched
        self.methods = ["lu", "roomy lu"]
        if symmetric:
            self.methods.insert(0, "cholesky")
        if coarse:
            self.methods.insert(0, "iterative")
        self.ksp: Any = None
        self.iterations = 0
        self.is_in_doubt = False

    def solve(self, right: Any) -> Any:
        solution = right.duplicate()
        while self.methods:
            if self.ksp is None:
                self._set_up(self.methods[0])
            with self.options.inserted_options():
                self.ksp.solve(right, solution)
            if self._succeeded(right, solution):
                return solution
            failed = self.methods.pop(0)
            if failed == "iterative":
                warnings.warn(
                    "the iterative solver did not converge. Falling back to the direct solver.",
                    stacklevel=1,
                )
            self.ksp.destroy()
            self.ksp = None
            self.is_in_doubt = False
        raise SolveError(SINGULAR)

    def forget_scale(self) -> None:
        """The next right-hand side has other units, so only a relative tolerance holds."""
        self.accuracy = replace(self.accuracy, energy=0.0)
        if self.ksp is not None and self.methods[0] == "iterative":
            self.ksp.setTolerances(rtol=max(self.ksp.rtol, REDUCTION), atol=1e-300)

    def _succeeded(self, right: Any, solution: Any) -> bool:
        if self.ksp.reason <= 0 or not np.isfinite(solution.norm()):
            return False
        if self.methods[0] == "iterative":
            self.iterations = max(self.iterations, self.ksp.its)
            return True
        residual = right.duplicate()
        self.matrix.mult(solution, residual)
        residual.axpy(-1, right)
        if residual.norm() <= self.accuracy.residual * right.norm():
            return True
        maximum = PETSc.NormType.INFINITY
        size = self.matrix.norm(maximum) * solution.norm(maximum) + right.norm(maximum)
        self.is_in_doubt = True
        return bool(residual.norm(maximum) <= BACKWARD_ERROR * size)

    def _set_up(self, method: str) -> None:
        self.ksp = PETSc.KSP().create(self.matrix.comm)
        self.ksp.setOptionsPrefix(PREFIX)
        settings = self._two_levels() if method == "iterative" else self._factorisation(method)
        self.options = OptionsManager(settings, PREFIX)
        self.options.set_from_options(self.ksp)
        if method == "iterative" and self.stretched is not None:
            exact = SubsetSolver(self.matrix, self.stretched, self.symmetric)
            both = PETSc.PC().createPython(_Sum(self.ksp.getPC(), exact), self.matrix.comm)
            both.setOperators(self.matrix)
            self.ksp.setPC(both)

    def _factorisation(self, method: str) -> dict[str, Any]:
        """Give the matrix to the KSP, and return the options of MUMPS."""
        settings: dict[str, Any] = {
            "ksp_type": "preonly",
            "pc_type": "cholesky" if method == "cholesky" else "lu",
            "pc_factor_mat_solver_type": "mumps",
            "mat_mumps_icntl_14": 400 if method == "roomy lu" else 30,  # % of spare memory
        }
        matrix = self.matrix
        if method == "cholesky":
            matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
            matrix = matrix.convert("sbaij", PETSc.Mat())
            matrix.setOption(PETSc.Mat.Option.SPD, True)
            settings["mat_mumps_icntl_7"] = 2  # minimum fill, ordering whole facets
            settings["mat_mumps_icntl_15"] = -matrix.getBlockSize()
        self.ksp.setOperators(matrix)
        return settings

    def _two_levels(self) -> dict[str, Any]:
        """Set up smoothing on the trace and multigrid on the coarse space. Return the options."""
        assert self.coarse is not None
        self.ksp.setOperators(self.matrix)
        preconditioner = self.ksp.getPC()
        preconditioner.setType("mg")
        preconditioner.setMGLevels(2)
        preconditioner.setMGInterpolation(1, self.coarse.interpolation())
        operator = self.coarse.operator()
        add_unit_rows(operator, operator.getDiagonal().array == 0)
        preconditioner.getMGCoarseSolve().setOperators(operator)
        settings: dict[str, Any] = {
            "ksp_max_it": MAX_ITERATIONS,
            "mg_levels_ksp_type": "richardson",
            "mg_levels_ksp_max_it": 1,
            "mg_levels_pc_type": "sor",
            "mg_coarse_ksp_type": "preonly",
            "mg_coarse_pc_type": "gamg",
            "mg_coarse_pc_gamg_threshold": 0.02,
            "mg_coarse_pc_gamg_aggressive_coarsening": 0,
            "mg_coarse_mg_levels_pc_type": "sor",
        }
        if self.symmetric:
            # With a good preconditioner, the natural norm of the residual is the energy error.
            return settings | {
                "ksp_type": "cg",
                "ksp_norm_type": "natural",
                "ksp_atol": self.accuracy.energy or 1e-300,
                "ksp_rtol": ROUND_OFF if self.accuracy.energy else REDUCTION,
            }
        return settings | {
            "ksp_type": "gmres",
            "ksp_gmres_restart": 60,
            "ksp_pc_side": "right",
            "ksp_atol": 1e-300,
            "ksp_rtol": REDUCTION,
        }


@dataclass(frozen=True)
class _Sum:
    """A preconditioner with an exact solve added, as PETSc calls it."""

    usual: PETSc.PC
    exact: SubsetSolver

    def apply(self, _pc: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        self.usual.apply(residual, correction)
        self.exact.add(residual, correction)


def add_unit_rows(matrix: Any, empty: np.ndarray) -> None:
    """Put 1 on the diagonal of an AIJ matrix, in those of this rank's rows that are `empty`."""
    columns = np.arange(*matrix.getOwnershipRange(), dtype=PETSc.IntType)
    starts = np.arange(len(columns) + 1, dtype=PETSc.IntType)
    rows = (starts, columns, empty.astype(float))
    matrix.axpy(1, PETSc.Mat().createAIJ(matrix.getSizes(), csr=rows, comm=matrix.comm))
