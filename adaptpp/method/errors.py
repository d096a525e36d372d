"""The paper's error measures against an exact solution, with the energy weights of A."""

from dataclasses import dataclass

import numpy as np
import ufl
from firedrake import Constant
from ufl import dot, grad, inner
from ufl.core.expr import Expr

from ..backend.internals import fiat_element
from ..backend.local import cell_integrals, from_cells, space_of
from ..backend.parallel import root_of_total, total
from ..backend.symbolic import flatten, gradient
from ..binding.checks import require_finite
from ..binding.problem import Problem
from ..case.columns import Column
from ..case.weights import energy, inverse, weighted
from ..data import reference
from ..data.pointwise import Pointwise
from ..data.quadrature import integrate
from ..data.simplices import Simplices
from ..mesh.measures import measures
from ..solver.data import moments
from .estimate import Indicators, normal_diffusion
from .postprocess import Postprocessed, potential
from .solve import Solution

RTOL = 1e-4
UNRESOLVED = 2e-3
# Tolerance and effort. A thin front across a coarse cell needs many pieces, whose errors add up.
ATTEMPTS = ((RTOL, 1), (RTOL / 300, 8))


@dataclass(frozen=True)
class Errors:
    """Squared errors on each owned cell.

    `q_normal` is h_K / a |(q - q_h).n|^2 on the cell's boundary. A measure is NaN where its
    integral does not converge, as `q_normal` does not for a flux that grows like r^-1/2 or faster.
    """

    u_l2: np.ndarray
    nu_l2: np.ndarray
    grad_nu: np.ndarray
    grad_theta: np.ndarray
    q_l2: np.ndarray
    q_dual: np.ndarray
    q_normal: np.ndarray


def errors(
    problem: Problem, solution: Solution, post: Postprocessed, indicators: Indicators
) -> Errors:
    comm, cells, diffusion = problem.comm, problem.geometry.cells, problem.diffusion.given
    degree = post.nu.ufl_element().degree()
    u, slope = _exact(problem, degree), gradient(problem.exact, problem.dimension)
    flux_error = problem.exact_flux - solution.q
    volume = total(comm, cells.measures)
    u_noise = (
        1e-24 * total(comm, solution.u.dat.data_ro.ravel() ** 2) / solution.u.function_space().dim()
    )
    q_noise = 1e-24 * total(comm, indicators.flux_energy) / volume

    scalars = [problem.volume_factor * inner(u - u_h, u - u_h) for u_h in (solution.u, post.nu)]
    slopes = [energy(slope - grad(u_h), diffusion) for u_h in (post.nu, post.theta)]
    integrand = flatten(*scalars, *slopes, energy(flux_error, inverse(diffusion)))
    noise = np.repeat([u_noise, q_noise], [2, 3])
    squares = _converged(problem, integrand, cells, 2 * degree + 3, noise)

    facets = problem.geometry.facets(np.ones(problem.domain.exterior.shape, dtype=bool))
    normal_error = dot(flux_error, ufl.FacetNormal(problem.mesh))
    integrand = energy(normal_error, inverse(normal_diffusion(problem)))
    normal = _converged(
        problem, integrand, facets, 2 * degree + 3, q_noise, cells.diameters[facets.cells]
    )
    flux_noise = np.sqrt(q_noise * problem.diffusion.greatest)[:, None] / 10
    dual = _dual_norms(problem, flux_error, degree, flux_noise)
    return Errors(*[*squares.T, dual, facets.sum_by_cell(normal[:, 0])])


def error_norms(problem: Problem, squares: Errors, indicators: Indicators) -> dict[str, float]:
    """The history's columns."""
    by_column = {
        Column.ERR_U_L2: squares.u_l2,
        Column.ERR_NU_L2: squares.nu_l2,
        Column.ERR_GRAD_NU: squares.grad_nu,
        Column.ERR_NU_1H: squares.grad_nu + indicators.jumps,
        Column.ERR_Q_L2: squares.q_l2,
        Column.ERR_Q_0H: squares.q_l2 + squares.q_normal,
        Column.ERR_Q_DUAL: squares.q_dual,
        Column.ERR_Q_STAR_H: squares.q_dual + squares.q_normal,
        Column.ERR_FULL: squares.grad_nu + indicators.jumps + squares.q_l2 + squares.q_normal,
    }
    norms: dict[str, float] = {
        name: root_of_total(problem.comm, values) for name, values in by_column.items()
    }
    eta, theta = (root_of_total(problem.comm, v) for v in (indicators.eta, squares.grad_theta))
    norms[Column.EFFECTIVITY] = eta / norms[Column.ERR_FULL] if norms[Column.ERR_FULL] else np.nan
    norms[Column.SATURATION] = (
        theta / norms[Column.ERR_GRAD_NU] if norms[Column.ERR_GRAD_NU] else np.nan
    )
    return norms


def _exact(problem: Problem, degree: int) -> Expr:
    """The exact solution; for a pure flux problem, the one with zero mean."""
    if not problem.floats:
        return problem.exact
    cells, test = problem.geometry.cells, reference.lagrange(problem.dimension, 0)
    weighted_exact = problem.volume_factor * problem.exact
    integrals = moments(weighted_exact, "exact", cells, test, degree + 2).values
    mean = total(problem.comm, integrals) / total(problem.comm, measures(problem.domain, cells))
    return problem.exact - Constant(mean.reshape(problem.shape))


def _converged(
    problem: Problem,
    integrand: Expr,
    simplices: Simplices,
    degree: int,
    noise: np.ndarray,
    weights: np.ndarray | float = 1.0,
) -> np.ndarray:
    """The weighted integrals, or NaN for a component that quadrature could not settle."""
    pointwise, weights = Pointwise(integrand, problem.geometry), np.reshape(weights, (-1, 1))
    for rtol, effort in ATTEMPTS if simplices.dimension == problem.dimension else ATTEMPTS[:1]:
        result = integrate(pointwise, simplices, degree, rtol, noise, effort=effort)
        require_finite(result.values, simplices, "the exact solution or its gradient")
        values = weights * result.values
        allowed = UNRESOLVED * values + weights * simplices.measures[:, None] * noise * 1e4
        settled = total(problem.comm, weights * result.errors) <= total(problem.comm, allowed)
        if settled.all():
            break
    return np.where(settled, values, np.nan)


def _dual_norms(problem: Problem, flux_error: Expr, degree: int, noise: np.ndarray) -> np.ndarray:
    """The energy of the Riesz representative, of one degree more than nu.

    Its load sees only the projection of the error onto the degree of the test gradients.
    """
    mesh, cells, diffusion = problem.mesh, problem.geometry.cells, problem.weight
    space = space_of(mesh, "DG", degree, flux_error.ufl_shape)
    test = fiat_element(space.ufl_element())
    integrals = integrate(
        Pointwise(flux_error, problem.geometry), cells, 2 * degree + 3, RTOL, noise, test
    ).moments
    values = np.linalg.inv(reference.mass(test)) @ integrals / cells.measures[:, None, None]
    slope = weighted(from_cells(space, values), inverse(diffusion))
    representative = potential(slope, diffusion, np.zeros(1), mesh, degree + 1, "riesz")
    return cell_integrals([energy(grad(representative), diffusion)], mesh, 2 * degree + 4)[:, 0]
