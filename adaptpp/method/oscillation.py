"""Data oscillation: what the mesh misses of the source, the boundary data and the diffusion."""

from dataclasses import dataclass

import numpy as np
from ufl.core.expr import Expr

from ..backend.parallel import largest, root_of_total, total
from ..binding.checks import require_finite
from ..binding.diffusivities import mixing
from ..binding.problem import Problem
from ..data.bubbles import bubble_norms
from ..data.extremes import extremes
from ..data.squares import SquareIntegrals, square_integrals
from .estimate import Indicators
from .postprocess import Postprocessed
from .residual import balance_residual, has_known_reaction
from .solve import Solution

NEGLIGIBLE = 3e-3  # of eta
ROUND_OFF = 1e-12  # of the norm of the flux


@dataclass(frozen=True)
class Oscillation:
    """`squares` is the indicator, and `residual` the part f - L(q_h, nu_h) before weighting."""

    squares: np.ndarray
    residual: SquareIntegrals


def oscillation(
    problem: Problem, solution: Solution, post: Postprocessed, indicators: Indicators
) -> Oscillation:
    """min(P_K^2, 1 / c_K) |f - L(q_h, nu_h)|^2, with L from the plugin's form. Collective.

    The oscillation of the boundary data is added, and the part of the flux that a rough diffusion
    leaves uncertain.
    """
    residual, source = balance_residual(problem, solution.q, post.nu)
    degree = post.nu.ufl_element().degree()
    integrals = balance_integrals(problem, residual, degree, indicators, source=source)
    norms = _dual_norms(problem, integrals, degree, _negligible(problem, indicators))
    squares = problem.norm_weights * norms**2 + indicators.boundary_oscillation
    squares += mixing(problem.diffusion) * indicators.flux_energy
    return Oscillation(squares, integrals)


def by_bubbles(
    problem: Problem, residual: SquareIntegrals, degree: int
) -> tuple[np.ndarray, np.ndarray]:
    """Two terms that bound (r, v - mean v)_K / |A^1/2 grad v|_K, up to quadrature's slack.

    A flux inside the cell carries the projection of r, and Poincare's inequality takes the rest.
    """
    diffusion = problem.diffusion
    projection = residual.projection[..., 0]
    bubbles = bubble_norms(projection, degree, problem.geometry.cells, diffusion.floor)
    return bubbles, diffusion.poincare * np.sqrt(residual.beyond_degree)


def balance_integrals(
    problem: Problem,
    residual: Expr,
    degree: int,
    indicators: Indicators,
    top_degree: int = 0,
    source: Expr = None,
) -> SquareIntegrals:
    """The integrals of a residual of the balance on each cell, with the exact discs added.

    Args:
        residual: Its source is `problem.loads.density`.
        degree: That onto which it is projected.
        indicators: Quadrature need not resolve what is far below their eta.
        top_degree: That of the polynomials in it, if it is higher.
        source: Its part that is data. Of a nonlinear residual, only that is enclosed.
    """
    comm = problem.comm
    cells = problem.geometry.cells
    diffusion = problem.diffusion
    negligible = _negligible(problem, indicators)
    # A cell's mean acts across the whole domain, so it is needed more precisely than the rest.
    mean_measure = total(comm, cells.measures) / problem.domain.cell_count
    integral_noise = negligible * np.sqrt(diffusion.least / mean_measure) / problem.geometry.length
    integrals = square_integrals(
        residual,
        cells,
        max(degree, top_degree),
        noise=negligible / np.sqrt(cells.measures) / diffusion.poincare,
        projection_degree=0 if problem.shape else degree,
        guide=None if problem.traits.is_linear else source,
        integral_noise=integral_noise,
    )
    require_finite(integrals.squares, cells, "the square of the source")
    return problem.loads.with_exact_discs(integrals, degree)


def _dual_norms(
    problem: Problem, integrals: SquareIntegrals, degree: int, negligible: float
) -> np.ndarray:
    """What the residual on each cell can do to a function with unit energy."""
    weights = _weights(problem)
    norms = np.sqrt(integrals.squares)
    # What quadrature has not found may be all there is.
    is_hidden = integrals.slack > norms / 10 + 10 * negligible / weights
    slack = np.where(is_hidden & np.isfinite(integrals.slack), integrals.slack, 0)
    norms = weights * (norms + slack)
    if problem.diffusion.floor.ndim == 1 or problem.shape:
        return norms
    # Poincare's constant is that of the worst direction, in which the residual may not vary.
    means = np.abs(integrals.integrals[:, 0]) / np.sqrt(problem.geometry.cells.measures)
    carried = weights * means + sum(by_bubbles(problem, integrals, degree))
    return np.where(is_hidden, norms, np.minimum(norms, carried))


def _weights(problem: Problem) -> np.ndarray:
    """min(P_K, c_K^-1/2), for Poincare's constant and the least reaction on the cell."""
    poincare = problem.diffusion.poincare
    if not has_known_reaction(problem):
        return poincare
    reaction = extremes(problem.terms.reaction, problem.geometry.cells, np.inf).low.min(axis=1)
    return np.maximum(poincare**-2, reaction) ** -0.5


def _negligible(problem: Problem, indicators: Indicators) -> float:
    """A cell's part of an error that is far below eta, or is the round-off of q_h."""
    negligible = NEGLIGIBLE * root_of_total(problem.comm, indicators.eta)
    negligible += ROUND_OFF * root_of_total(problem.comm, indicators.flux_energy)
    # The indicators hold the weights of the norm, and the residual does not.
    weight = largest(problem.comm, problem.norm_weights)
    return negligible / np.sqrt(weight * problem.domain.cell_count)
