"""The energy norm |A^-1/2 q_h| of the flux, with A as the case gives it."""

from firedrake import Function

from ..backend.parallel import anywhere, root_of_total
from ..binding.problem import Problem
from ..binding.regions import integrals
from ..case.weights import energy, inverse
from .estimate import Indicators

RTOL = 1e-4


def flux_norm(problem: Problem, q: Function, indicators: Indicators) -> float:
    """Where A is rough, the indicators have its cell mean, which can be far off. Collective."""
    squares = indicators.flux_energy.copy()
    rough = problem.diffusion.rough
    if not problem.layout.is_vector and problem.tangent is None and anywhere(problem.comm, rough):
        integrand = energy(q, inverse(problem.diffusion.given))
        degree = 2 * q.ufl_element().embedded_superdegree
        found = integrals(integrand, problem.geometry.cells[rough], degree, RTOL)
        squares[rough] = problem.norm_weights[rough] * found.values[:, 0]
    return root_of_total(problem.comm, squares)
