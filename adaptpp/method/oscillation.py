"""Data oscillation: what the mesh misses of the source, the boundary data and the diffusion."""

from dataclasses import dataclass

import numpy as np
from ufl.core.expr import Expr

from ..backend.parallel import root_of_total, total
from ..binding.checks import require_finite
from ..binding.diffusivities import mixing
from ..binding.problem import Problem
from ..data import reference
from ..data.bubbles import bubble_norms
from ..data.extremes import extremes
from ..data.squares import SquareIntegrals, square_integrals
from .estimate import Indicators
from .postprocess import Postprocessed
from .residual import balance_residual, has_known_reaction
from .solve import Solution

NEGLIGIBLE = 3e-3  # of eta


@dataclass(frozen=True)
class Oscillation:
    """`squares` is the indicator, and `residual` the part f - L(q_h, nu_h) before weighting."""

    squares: np.ndarray
    residual: SquareIntegrals


def oscillation(
    problem: Problem, solution: Solution, post: Postprocessed, indicators: Indicators
) -> Oscillation:
    """min(P_K^2, 1 / c_K) |f - L(q_h, nu_h)|^2, with L from the plugin's form."""
    residual, source = balance_residual(problem, solution.q, post.nu)
    degree, cells = post.nu.ufl_element().degree(), problem.geometry.cells
    integrals = balance_integrals(problem, residual, degree, indicators, source=source)
    weights = problem.diffusion.poincare
    if has_known_reaction(problem):
        reaction = extremes(problem.balance.reaction, cells, np.inf).low[:, 0]
        weights = np.maximum(weights**-2, reaction) ** -0.5
    norms = np.sqrt(integrals.squares)
    # What quadrature has not found may be all there is.
    hidden = integrals.slack > norms / 10 + 10 * _negligible(problem, indicators) / weights
    norms = weights * np.where(
        hidden & np.isfinite(integrals.slack), norms + integrals.slack, norms
    )
    if problem.diffusion.floor.ndim > 1 and not problem.shape:
        # Poincare's constant is that of the worst direction, which the residual may not vary in.
        means = weights * np.abs(integrals.integrals[:, 0]) / np.sqrt(cells.measures)
        carried = means + sum(by_bubbles(problem, integrals, degree))
        norms = np.where(hidden, norms, np.minimum(norms, carried))
    squares = problem.norm_weights * norms**2 + indicators.boundary_oscillation
    return Oscillation(squares + mixing(problem.diffusion) * indicators.flux_energy, integrals)


def by_bubbles(
    problem: Problem, residual: SquareIntegrals, degree: int
) -> tuple[np.ndarray, np.ndarray]:
    """Two terms that bound (r, v - mean v)_K / |A^1/2 grad v|_K, up to quadrature's slack: a flux
    inside the cell carries the projection of r, and Poincare's inequality takes the rest."""
    diffusion, values = problem.diffusion, residual.projection[..., 0]
    bubbles = bubble_norms(values, degree, problem.geometry.cells, diffusion.floor)
    return bubbles, diffusion.poincare * np.sqrt(residual.beyond_degree)


def balance_integrals(
    problem: Problem,
    residual: Expr,
    degree: int,
    indicators: Indicators,
    top_degree: int = 0,
    source: Expr = None,
) -> SquareIntegrals:
    """Quadrature need not resolve what is far below eta. A cell's mean acts across the domain.

    The problem's discs are added to the residual. It is projected onto `degree`, and may hold
    polynomials up to `top_degree`. Of a
    nonlinear one, only the `source` is enclosed.
    """
    comm, cells, diffusion = problem.comm, problem.geometry.cells, problem.diffusion
    share = _negligible(problem, indicators)
    of_mean = share * np.sqrt(
        total(comm, len(cells)) * diffusion.least / total(comm, cells.measures)
    )
    integrals = square_integrals(
        residual,
        cells,
        max(degree, top_degree),
        noise=share / np.sqrt(cells.measures) / diffusion.poincare,
        projection_degree=0 if problem.shape else degree,
        guide=None if problem.balance.is_linear else source,
        integral_noise=of_mean / problem.geometry.length,
    )
    require_finite(integrals.squares, cells, "the square of the source")
    return _with_discs(problem, integrals, degree) if problem.discs else integrals


def _with_discs(problem: Problem, rest: SquareIntegrals, degree: int) -> SquareIntegrals:
    """The projections add up, and the norms beyond them by the triangle inequality."""
    test, volumes = reference.lagrange(2, degree), problem.geometry.cells.measures
    projection, beyond = rest.projection[..., 0].copy(), np.sqrt(rest.beyond_degree)
    integrals, mass = rest.integrals.copy(), reference.mass(test)
    for disc, rate in problem.discs:
        cells, moments = disc.simplices.cells, disc.moments(test)
        values = moments @ np.linalg.inv(mass) / volumes[cells, None]
        squares = moments.sum(axis=1) / disc.area - np.vecdot(values, moments)
        projection[cells] += rate * values
        beyond[cells] += abs(rate) * np.sqrt(np.abs(squares))
        integrals[cells, 0] += rate * moments.sum(axis=1)
    squares = np.vecdot(projection @ mass, projection) * volumes + beyond**2
    return SquareIntegrals(
        squares, beyond**2, projection[..., None], integrals, rest.slack, rest.errors
    )


def _negligible(problem: Problem, indicators: Indicators) -> float:
    """A cell's part of an error that is far below eta, or is the round-off of q_h."""
    comm = problem.comm
    negligible = NEGLIGIBLE * root_of_total(comm, indicators.eta)
    negligible += 1e-12 * root_of_total(comm, indicators.flux_energy)
    return negligible / np.sqrt(problem.domain.cell_count)
