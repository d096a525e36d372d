"""|A^-1/2 (q - q_h)|^2 <= |m|^2 + |R|^2, with m = A^-1/2 q_h + A^1/2 grad s and R the residual."""

from dataclasses import dataclass

import numpy as np
import ufl
from firedrake import Function
from ufl.core.expr import Expr

from ...backend.local import cell_integrals
from ...backend.parallel import anywhere, root_of_total
from ...binding.problem import Problem
from ...case.equation import energy, weighted
from ...data.squares import square_integrals
from ...method.estimate import Indicators
from ...method.oscillation import NEGLIGIBLE, Oscillation, balance_integrals
from .curved_mismatch import curved_mismatch
from .dual_norm import residual_shares
from .hypotheses import Coercivity, NoBoundError, coercivity
from .lifting import Lifting, lifting
from .reconstruction import reconstruct


@dataclass(frozen=True)
class Bound:
    """The cells' shares of |m|^2 and of |R|^2, and what they were made with. Both are for the sum
    of s and its lifting. Goals also need the `reach` of the residuals, and the `deficit` of the
    energy."""

    mismatch: np.ndarray
    residual: np.ndarray
    s: Function
    lifted: Lifting
    coefficients: Coercivity
    reach: np.ndarray
    deficit: float

    @property
    def squares(self) -> np.ndarray:
        return self.mismatch + self.residual


def certify(
    problem: Problem,
    q: Function,
    theta: Function,
    indicators: Indicators,
    oscillation: Oscillation,
    friedrichs: float,
    enough: float,
) -> Bound:
    """No solve is spent on a bound below `enough` of the flux. May raise NoBoundError."""
    comm, residual = problem.comm, oscillation.residual
    coefficients = coercivity(problem)
    deficit = coefficients.relative_deficit(friedrichs)
    eta = root_of_total(comm, indicators.eta)
    size = root_of_total(comm, indicators.flux_energy)
    negligible = NEGLIGIBLE * eta + 1e-12 * size
    s = reconstruct(problem, q, theta, eta, coefficients, residual.integrals[:, 0])
    lifted = lifting(problem, s, negligible)
    mismatch = _mismatch(problem, q, s, negligible)
    mismatch += np.sqrt(problem.diffusion.greatest) * lifted.slope

    degree = s.ufl_element().degree()
    if not coefficients.is_pure_diffusion:
        b, c = problem.terms.velocity, problem.terms.reaction
        balance = ufl.div(q) + ufl.dot(b, ufl.grad(s)) + c * s
        residual = balance_integrals(
            problem, problem.source_without_discs - balance, degree - 1, indicators, degree
        )
    if anywhere(comm, ~np.isfinite(residual.slack + residual.errors)):
        raise NoBoundError("the source is unbounded, or too wild to enclose")
    shares, reach = residual_shares(
        problem,
        q,
        s,
        residual,
        coefficients,
        lifted,
        friedrichs,
        mismatch**2,
        negligible,
        enough * size,
    )
    return Bound(mismatch**2, shares / (1 - 2 * deficit), s, lifted, coefficients, reach, deficit)


def _mismatch(problem: Problem, q: Function, s: Function, negligible: float) -> np.ndarray:
    """An upper bound on |m| on each cell."""
    diffusion, cells, degree = problem.diffusion, problem.geometry.cells, s.ufl_element().degree()
    if problem.domain.curved_map:
        root = _cholesky(problem.physical.balance.diffusion)
        return curved_mismatch(problem, q, s, root, negligible)
    if not diffusion.varies:
        slope = ufl.grad(s) + weighted(q, ufl.inv(diffusion.cellwise))
        squares = cell_integrals([energy(slope, diffusion.cellwise)], problem.mesh, 2 * degree)
        return np.sqrt(np.maximum(squares[:, 0], 0))
    root = _cholesky(diffusion.given)
    mismatch = weighted(ufl.grad(s), root) + weighted(
        q, ufl.inv(root).T if root.ufl_shape else 1 / root
    )
    noise = negligible / np.sqrt(problem.domain.cell_count * cells.measures)
    found = square_integrals(mismatch, cells, degree, noise, integral_noise=np.inf)
    if anywhere(problem.comm, ~np.isfinite(found.squares + found.slack)):
        raise NoBoundError("the diffusion is too wild to enclose")
    return np.sqrt(found.squares) + found.slack


def _cholesky(diffusion: Expr) -> Expr:
    """The lower triangular L with L L^T = A."""
    if not diffusion.ufl_shape:
        return ufl.sqrt(diffusion)
    size = diffusion.ufl_shape[0]
    rows: list[list[Expr]] = [[0] * size for _ in range(size)]
    for i in range(size):
        for j in range(i + 1):
            rest = diffusion[i, j] - sum(rows[i][k] * rows[j][k] for k in range(j))
            rows[i][j] = ufl.sqrt(rest) if i == j else rest / rows[j][j]
    return ufl.as_matrix(rows)
