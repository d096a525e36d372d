"""The paper's estimators, cell by cell and squared, with the energy weights of A.

eta_tilde_K^2 = |A^1/2 grad epsilon|^2
eta_K^2 = eta_tilde_K^2 + |A^1/2 (grad nu - G(q_h, nu))|^2 + jumps of nu + boundary residuals

G is the flux law, -A^-1 q in the paper, and A is the inverse of its tangent.
"""

from dataclasses import dataclass
from math import prod

import numpy as np
import ufl
from firedrake import Function
from ufl import dot, grad
from ufl.core.expr import Expr

from ..backend.internals import cell_values, fiat_element
from ..backend.local import cell_integrals, space_of
from ..backend.numbering import Numbering
from ..backend.parallel import largest
from ..binding.boundary import BoundaryPart
from ..binding.checks import require_finite
from ..binding.problem import Problem
from ..case.weights import energy, for_each_row, inverse, weighted
from ..data import reference
from ..data.pointwise import Given
from ..data.simplices import facet_corners, simplex_diameters, simplex_measures
from ..data.squares import square_integrals
from .postprocess import Postprocessed
from .solve import Solution


@dataclass(frozen=True)
class Indicators:
    """Squares on each owned cell. `jumps` holds the terms of eta that the (1,h) norm shares.

    `boundary_oscillation` is what the boundary residuals have beyond the degree of nu, and
    `flux_energy` is |A^-1/2 q_h|^2.
    """

    eta_tilde: np.ndarray
    eta: np.ndarray
    jumps: np.ndarray
    boundary_oscillation: np.ndarray
    flux_energy: np.ndarray


def estimate(problem: Problem, solution: Solution, post: Postprocessed) -> Indicators:
    q, nu, diffusion = solution.q, post.nu, problem.weight
    gradient = problem.law.gradient(q, nu)
    slopes = [grad(post.theta) - grad(nu), grad(nu) - gradient, _driving_slope(problem, q, nu)]
    integrands = [energy(slope, diffusion) for slope in slopes]
    degree = 2 * nu.ufl_element().degree() + 4
    eta_tilde, mismatch, flux_energy = cell_integrals(integrands, problem.mesh, degree).T

    jumps = _jumps(problem, nu)
    robin, oscillation = np.zeros((2, len(jumps)))
    for part in problem.boundary:
        whole, rough = map(part.facets.sum_by_cell, _boundary_terms(problem, part, solution, nu))
        if part.is_dirichlet:
            jumps += whole
        elif part.transfer is not None:
            robin += whole
        oscillation += rough
    eta = eta_tilde + mismatch + jumps + robin + solution.flux_mismatch
    return Indicators(eta_tilde, eta, jumps, oscillation, flux_energy)


def _driving_slope(problem: Problem, q: Function, nu: Function) -> Expr:
    """A^-1 q up to its sign, without a pressure."""
    law = problem.law
    if law.is_fickian:
        return law.gradient(q, nu)
    if problem.equation.vector and law.is_affine:
        return law.gradient(q, nu) - law.gradient(ufl.zero(*q.ufl_shape), nu)
    if problem.has_pressure:
        q = problem.domain.map.straight_flux(ufl.dev(problem.flux(q)))
    return weighted(q, inverse(problem.weight))


def _jumps(problem: Problem, nu: Function) -> np.ndarray:
    """Half of a_F / h_F |[nu]|^2 for each inner facet, with a_F the harmonic mean of n.A.n.

    The two sides meet in a vector over the facets. A dS integral would give the same, but building
    Firedrake's facet maps for it takes longer than all the rest of the estimate.
    """
    geometry, element = problem.geometry, fiat_element(nu.ufl_element())
    points, weights = reference.rule(problem.dimension - 1, 2 * element.degree())
    corners = facet_corners(problem.dimension)
    table = reference.tabulate(element, np.vstack(points @ np.eye(len(corners))[corners]))
    values = cell_values(nu)
    if problem.step is not None:
        values = values - reference.nodes(element) @ problem.step
    values = np.tensordot(values, table, (1, 1))
    values = values.reshape(*values.shape[:2], len(corners), len(points)).swapaxes(1, 2)
    facets = Numbering.of(space_of(problem.mesh, "HDiv Trace", 0), prod(values.shape[2:]))
    jumps = 2 * values - facets.shared(values)
    squares = jumps**2 @ weights

    resistances = 1 / _across_facets(problem)
    by_row = Numbering.of(space_of(problem.mesh, "HDiv Trace", 0), resistances.shape[2])
    squares = (squares / by_row.shared(resistances)).sum(axis=2)
    if problem.dimension == 3:
        sides = geometry.vertices[:, corners].reshape(-1, 3, 3)
        squares *= (simplex_measures(sides) / simplex_diameters(sides)).reshape(squares.shape)
    return (squares * ~problem.domain.exterior).sum(axis=1)


def _across_facets(problem: Problem) -> np.ndarray:
    """n.A.n as (cells, facets, rows of A)."""
    geometry, diffusion, d = problem.geometry, problem.diffusion.cellwise, problem.dimension
    values = cell_values(diffusion)
    if len(diffusion.ufl_shape) < 2:
        return np.broadcast_to(values, (geometry.count, d + 1, values.shape[2]))
    normals = geometry.barycentric_gradients(geometry.cells.cells)[:, None]
    fluxes = normals @ values.reshape(geometry.count, values.shape[2] // d**2, d, d)
    return (np.vecdot(fluxes, normals) / np.vecdot(normals, normals)).mT


def normal_diffusion(problem: Problem) -> Expr:
    """n.A.n, for all the components or for each."""
    normal = ufl.FacetNormal(problem.mesh)
    return for_each_row(
        lambda row: energy(normal, row) if row.ufl_shape else row, problem.diffusion.cellwise
    )


def boundary_residual(problem: Problem, part: BoundaryPart, q: Function, u: Function) -> Expr:
    if part.is_dirichlet:
        return part.data - part.own(u)
    residual = part.data - part.own(dot(q, ufl.FacetNormal(problem.mesh)))
    return residual if part.transfer is None else residual + part.transfer * part.own(u)


def _boundary_terms(
    problem: Problem, part: BoundaryPart, solution: Solution, nu: Function
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted squares of each facet's residual, and of its oscillation.

    With k = n.A.n / h_F the weight is k for a Dirichlet condition, and k / (k + h)^2 for the
    others: 1 / k for a flux, and the Dirichlet term again as h grows. All of a flux condition's
    residual is oscillation, as q_h.n is the projection of its data.
    """
    facets = part.facets
    size = Given(problem.mesh, facets.diameters)[0]

    def weight(diffusion: Expr) -> Expr:
        conductance = diffusion / size
        if part.is_dirichlet:
            return ufl.sqrt(conductance)
        transfer = 0 if part.transfer is None else part.transfer
        return ufl.sqrt(conductance) / (conductance + transfer)

    weights = for_each_row(weight, normal_diffusion(problem))
    residual = weighted(boundary_residual(problem, part, solution.q, nu), weights)
    stiffest = np.sqrt(problem.diffusion.greatest[facets.cells] / facets.diameters)
    noise = 1e-13 * largest(problem.comm, np.abs(nu.dat.data_ro)) * stiffest
    degree = nu.ufl_element().degree()
    result = square_integrals(residual, facets, degree + 1, noise, degree)
    require_finite(result.squares, facets, part.name)
    is_flux = not part.is_dirichlet and part.transfer is None
    return result.squares, result.squares if is_flux else result.beyond_degree
