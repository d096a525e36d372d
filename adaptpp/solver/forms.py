"""The plugin's form, and the terms that tie it to the trace.

With the numerical flux q.n + tau (u - lambda), where tau = 0 except for HDG, a cell's equations are

    form(q, u, p, v) + <lambda, p.n> + <tau (u - lambda), v> = (f, v),

and the numerical fluxes of the cells at a facet sum to zero, or meet the boundary condition.
"""

from copy import copy
from typing import Any

import numpy as np
import ufl
from firedrake import Constant, Function, TestFunctions, TrialFunction, derivative
from ufl import dot, inner
from ufl.core.expr import Expr

from ..backend.local import CellTensors, piecewise_constant
from ..backend.symbolic import expand, gradient
from ..binding.problem import Problem
from ..case.weights import energy, for_each_row, has_rows, rows, weighted
from ..data.extremes import vanishes
from ..data.sampling import sample
from ..forms.law import Law
from ..forms.weak import WeakForm
from .flow_weight import FlowWeight
from .projected_coefficients import projected_equation
from .spaces import Spaces

PRESSURE_PENALTY = 1e-6


class Forms:
    """Here `ds` runs over all the facets of a cell, except in the plugin's own form."""

    def __init__(self, problem: Problem, spaces: Spaces) -> None:
        self.problem, self.spaces = problem, spaces
        self.state = Function(spaces.mixed)
        p, v = TestFunctions(spaces.mixed)
        self.weight = FlowWeight(problem, spaces)
        v = self.weight.test_factor * v
        q, u = ufl.split(self.state)
        equation, law = projected_equation(problem, spaces.degree), problem.law
        if equation is not problem.equation:
            law = Law(WeakForm(equation, problem.mesh, problem.shape))
        self.plugin = problem.form(law, q, u, p, v)
        self.jacobian = expand(derivative(self.plugin, self.state))
        self.is_linear = problem.balance.is_linear
        at_rest = ufl.replace(expand(self.plugin), self._zero_state())
        self.is_homogeneous = self.is_linear and at_rest.empty()

        q, u = ufl.split(TrialFunction(spaces.mixed))
        trace, test = ufl.TrialFunction(spaces.trace), ufl.TestFunction(spaces.trace)
        normal, ds = ufl.FacetNormal(problem.mesh), ufl.ds(problem.mesh)
        tau = stabilisation(problem) if spaces.is_hdg else ufl.zero()
        self.into_cell = self.tensors(inner(trace, dot(p, normal) - weighted(v, tau)) * ds)
        self.from_cell = self.on_trace = self.in_cell = self.penalty = None
        if spaces.is_hdg:
            self.from_cell = self.tensors(inner(dot(q, normal) + weighted(u, tau), test) * ds)
            self.on_trace = self.tensors(inner(weighted(trace, tau), test) * ds)
            self.in_cell = inner(weighted(u, tau), v) * ds
        if problem.has_pressure:
            # One cell cannot determine its constant pressure. The outer iteration undoes this term.
            viscosity = problem.physical.diffusion.cellwise
            weight = Constant(PRESSURE_PENALTY) / viscosity[(0,) * len(viscosity.ufl_shape)]
            self.penalty = weight * ufl.tr(problem.flux(q)) * ufl.tr(problem.flux(p)) * ufl.dx

    def for_problem(self, problem: Problem) -> "Forms":
        """Those of a problem with the same operator. Its terms without q and u may differ."""
        if problem.equation is not self.problem.equation:
            return Forms(problem, self.spaces)
        forms = copy(self)
        forms.problem = problem
        return forms

    def _zero_state(self) -> dict[Expr, Expr]:
        return {term: ufl.zero(*term.ufl_shape) for term in (self.state, ufl.grad(self.state))}

    def tensors(self, expression: Any, unknowns: np.ndarray | None = None) -> CellTensors:
        """The element tensors, with the state taken from each cell's `unknowns`."""
        given = {}
        if unknowns is not None:
            parts = np.split(unknowns, [self.spaces.flux_size], axis=1)
            given = dict(zip(self.state.subfunctions, parts, strict=True))
        return CellTensors(expression, self.problem.mesh, self.spaces.max_quadrature, given)


def stabilisation(problem: Problem) -> Expr:
    """HDG's tau = n.A.n / (size of the domain) + max(b.n, 0), which upwinds the advection."""
    normal, length = ufl.FacetNormal(problem.mesh), Constant(problem.geometry.length)
    velocity = _velocity(problem)
    upwind = (
        0 if vanishes(velocity, problem.geometry.cells) else ufl.max_value(dot(velocity, normal), 0)
    )
    return for_each_row(lambda a: energy(normal, a) / length + upwind, problem.diffusion.cellwise)


def _velocity(problem: Problem) -> Expr:
    """b, without the term q . grad W / W of a flow weight W, which is no advection."""
    balance = problem.balance
    if problem.equation.flow_weight() is None or not balance.has_unit_divergence:
        return balance.velocity
    diffusion = rows(balance.diffusion)[0] if has_rows(balance.diffusion) else balance.diffusion
    slope = gradient(problem.flow_weight, problem.dimension) / problem.flow_weight
    # W vanishes on the axis, so the facets take the value at the centre of their cell.
    centres = sample(balance.velocity + weighted(slope, diffusion), problem.geometry.cells)[:, 0]
    return piecewise_constant(problem.mesh, centres)
