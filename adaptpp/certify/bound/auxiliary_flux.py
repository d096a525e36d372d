"""Fluxes with a given divergence, which turn (source, v) into a product with grad v.

They leave only through the Dirichlet boundary. Callers measure their divergence and do not rely on
the solve.
"""

from dataclasses import dataclass
from math import comb

import numpy as np
import ufl
from firedrake import Function
from ufl.core.expr import Expr

from ...backend.local import cell_integrals, piecewise_constant
from ...backend.numbers import Number
from ...backend.parallel import total
from ...binding.conditions import GivenFlux, GivenValue
from ...binding.loads import Loads
from ...binding.problem import Problem
from ...case.equation import Equation
from ...case.exceptions import SolveError
from ...case.fields import Field
from ...method.solve import solve
from .hypotheses import NoBoundError


class _Diffusion(Equation):
    def form(self, q: Expr, u: Expr, p: Expr, v: Expr) -> ufl.Form:
        return self.constitutive(q, u, p) + ufl.div(q) * v * ufl.dx


@dataclass(frozen=True)
class _Absorbing(Equation):
    rate: Field = 0.0
    offset: Field = 0.0

    def form(self, q: Expr, u: Expr, p: Expr, v: Expr) -> ufl.Form:
        first = self.constitutive(q, u, p) + ufl.dot(self.offset, p) / self.diffusion * ufl.dx
        return first + (ufl.div(q) + self.rate * u) * v * ufl.dx


def carrying_flux(
    problem: Problem, source: Function, diffusion: np.ndarray, closed: bool = False
) -> Function:
    """The flux of least energy whose divergence is `source`, a piecewise polynomial.

    If it is `closed` in, or has no way out, it carries the source less its mean.
    """
    walls = [closed or not part.has_given_value for part in problem.boundary]
    degree = source.ufl_element().degree()
    if all(walls):
        net = total(problem.comm, cell_integrals([source], problem.mesh, degree)[:, 0])
        source = source.copy(deepcopy=True)
        source.dat.data[:] -= net / total(problem.comm, problem.geometry.cells.measures)
    equation = _Diffusion(piecewise_constant(problem.mesh, diffusion))
    return _solve(problem, equation, source, walls, all(walls))


def absorbed_flux(
    problem: Problem, source: Function, rate: np.ndarray, offset: np.ndarray
) -> Function:
    """The tau with the least |A^-1/2 (tau + offset)|^2 + |source - div tau|^2 / rate."""
    fields = (piecewise_constant(problem.mesh, f) for f in (problem.diffusion.least, rate, offset))
    walls = [not part.has_given_value for part in problem.boundary]
    return _solve(problem, _Absorbing(*fields), source, walls, False)


def _solve(
    problem: Problem, equation: Equation, source: Function, walls: list[bool], floats: bool
) -> Function:
    degree = source.ufl_element().degree()
    boundary = [
        (GivenFlux if is_wall else GivenValue)(part.name, part.facets, Number(0))
        for part, is_wall in zip(problem.boundary, walls, strict=True)
    ]
    auxiliary = problem.derived(equation, Loads(source), boundary, floats, mapped=False)
    try:
        flux = solve(auxiliary, "RT", degree + 1).q
    except SolveError:
        raise NoBoundError("the domain is not connected") from None
    nodes, on_facet = (
        flux.function_space().cell_node_map().values,
        comb(degree + problem.dimension - 1, degree),
    )
    for part in boundary:
        if not part.is_dirichlet:
            columns = on_facet * part.facets.facet_numbers[:, None] + np.arange(on_facet)
            flux.dat.data[nodes[part.facets.cells[:, None], columns]] = 0
    return flux
