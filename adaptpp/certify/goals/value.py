"""A goal's value at (q_h, s), corrected by the residuals there, which the adjoint (q*, z) weights:

    J(q_h, s) + (f - B, z) + (q_h, grad z) - <flux, z> + (grad s - G, q*) + <g - s, q*.n>.

As s and z are continuous, what remains is a product of their errors and those of the two fluxes.
"""

from dataclasses import dataclass

import numpy as np
import ufl
from ufl import dot, grad, inner
from ufl.core.expr import Expr

from ...backend.parallel import anywhere, total
from ...binding.boundary import BoundaryPart
from ...binding.problem import Problem
from ...binding.regions import RTOL, integrals
from ...case.weights import weighted
from ...data.simplices import Simplices
from ...method.average import step_function
from .adjoint import Side, advected
from .functional import Functional, whole_domain
from .operator import Operator


@dataclass(frozen=True)
class Pair:
    """A problem with its settled boundary parts, its flux, and a continuous potential."""

    problem: Problem
    q: Expr
    s: Expr


def corrected_value(
    operator: Operator,
    functional: Functional,
    sides: list[Side],
    pairs: tuple[Pair, Pair],
    degree: int,
    atol: float,
    centred: bool,
) -> tuple[float, float, np.ndarray]:
    """The value, a mean's correction in it, and each cell's share of the error of quadrature.

    `degree` is that of s and z. The value is `centred` in a guaranteed interval by (m, m*) / 2.
    """
    primal, dual = pairs
    problem, comm, selector = primal.problem, primal.problem.comm, functional.selector
    terms = [(_in_cells(operator, primal, dual, centred), problem.geometry.cells)]
    for side, condition in zip(sides, dual.problem.boundary, strict=True):
        terms.append((_on_side(operator, functional, side, condition, pairs), side.part.facets))
    if not functional.region:
        terms += _on_section(operator, functional, primal, dual)

    value, errors = 0.0, np.zeros(problem.geometry.count)
    for integrand, simplices in terms:
        noise = atol / len(terms) / total(comm, simplices.measures)
        found = integrals(problem.flow_weight * integrand, simplices, 2 * degree, RTOL / 10, noise)
        value += total(comm, found.values[:, 0])
        errors += simplices.sum_by_cell(found.errors)
    of_wells, well_errors = problem.loads.pair_discs(dual.s, degree, atol / 2)
    value, errors, means = value + of_wells, errors + well_errors, []
    if functional.region:
        if problem.floats:
            means.append((whole_domain(problem), -inner(selector, primal.s)))
        means.append((functional.region, inner(selector, primal.s)))
    correction = value
    for region, expression in means:
        mean, error = region.mean(expression, degree, atol / len(means))
        correction, value, errors = value, value + mean, errors + error
    return float(value), correction, errors


def _in_cells(operator: Operator, primal: Pair, dual: Pair, centred: bool) -> Expr:
    problem, q, s, z = primal.problem, primal.q, primal.s, dual.s
    flux = -weighted(grad(s), problem.diffusion.given) if operator.is_standard else q
    residual = problem.source - operator.lower_terms(flux, s)
    weight = (dual.q - weighted(grad(z), problem.diffusion.given)) / 2 if centred else dual.q
    return (
        inner(residual, z) + inner(q, grad(z)) + inner(grad(s) - problem.law.gradient(q, s), weight)
    )


def _on_side(
    operator: Operator,
    functional: Functional,
    side: Side,
    condition: BoundaryPart,
    pairs: tuple[Pair, Pair],
) -> Expr:
    (primal, dual), part = pairs, side.part
    normal, s, z = ufl.FacetNormal(primal.problem.mesh), part.own(primal.s), part.own(dual.s)
    carried = part.data if part.is_dirichlet and operator.has_total_flux else s
    integrand = inner(side.flow, advected(operator, functional, carried))
    if part.is_dirichlet:
        integrand += inner(dot(primal.q, normal), condition.data - z)
        integrand += inner(part.data - s, dot(dual.q, normal) + side.mean)
        z = condition.data
    if not part.has_given_value:
        flux = part.as_flux().data + (0 if part.transfer is None else part.transfer) * s
        integrand += inner(side.flow - z, flux)
    return integrand


def _on_section(
    operator: Operator, functional: Functional, primal: Pair, dual: Pair
) -> list[tuple[Expr, Simplices]]:
    """The advected flow, and that of q_h where the jump of z falls short of one."""
    problem, selector = primal.problem, functional.selector
    section = functional.facets & ~problem.domain.exterior
    if not anywhere(problem.comm, section):
        return []
    flux, step = dot(primal.q, ufl.FacetNormal(problem.mesh)), step_function(dual.problem)
    flow = inner(flux + advected(operator, functional, primal.s), selector)
    return [
        (flow, problem.geometry.facets(section & (functional.signs > 0))),
        (-inner(flux, step), problem.geometry.facets(section)),
    ]
