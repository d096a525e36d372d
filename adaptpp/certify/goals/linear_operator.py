"""The operator of a scalar linear problem, with the case's own coefficients, and its adjoint.

The adjoint is written as advection by -b, with the diffusive flux for q*. That keeps the bound,
and HDG's upwinding.
"""

from dataclasses import dataclass

import numpy as np
import ufl
from ufl import div, dot, dx
from ufl.core.expr import Expr

from ...backend.local import piecewise_constant
from ...binding.coefficients import with_fields
from ...binding.problem import Problem
from ...case.equation import Equation
from ...case.fields import Field
from ...case.weights import weighted
from ...data.extremes import vanishes
from ..statement.statement import Statement


class LinearOperator:
    """`velocity` is b, or None if it vanishes. The operator then `is_own_adjoint`."""

    has_total_flux = False

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.loads = statement.loads
        self.is_own_adjoint = vanishes(statement.velocity, statement.geometry.cells)
        self.velocity = None if self.is_own_adjoint else statement.velocity
        self.is_homogeneous = statement.physical.form.is_homogeneous

    def check_flows(self) -> None:
        """Every flow of such an operator has a meaning."""

    def lower_terms(self, q: Expr, s: Expr) -> Expr:
        """The second equation at (q, s), without its divergence."""
        return self.statement.lower_terms(s)

    def mismatch(self, q: Expr, s: Expr) -> Expr:
        """grad s less the gradient that the flux law gives."""
        return self.statement.driving_slope(s) + self.statement.resisted(q)

    def centred_flux(self, flux: Expr, z: Expr) -> Expr:
        """The mean of the adjoint's two fluxes, which centres the value in its bounds."""
        return (flux - weighted(ufl.grad(z), self.statement.diffusion.given)) / 2

    def adjoint(self, problem: Problem, q: Expr, u: Expr) -> Problem:
        """`problem` with the adjoint's equation, and not yet its data."""
        if self.is_own_adjoint and self.is_homogeneous:
            return problem
        return self._adjoint_with(problem, self.statement.physical.diffusion.given)

    def smoothed_adjoint(self, problem: Problem, extra: np.ndarray) -> Problem:
        """The same with `extra` diffusion on each cell. Its solution does not oscillate."""
        diffusion = self.statement.physical.diffusion.given
        added = piecewise_constant(problem.mesh, extra)
        if diffusion.ufl_shape:
            added = added * ufl.Identity(problem.dimension)
        return self._adjoint_with(problem, diffusion + added)

    def _adjoint_with(self, problem: Problem, diffusion: Expr) -> Problem:
        form = self.statement.physical.form
        equation = _Upstream(diffusion, -form.velocity, form.reaction - form.spreading)
        weight = problem.physical.balance.equation.flow_weight()
        return problem.derived(with_fields(equation, weight=weight))


@dataclass(frozen=True)
class _Upstream(Equation):
    velocity: Field = 0.0
    rate: Field = 0.0
    weight = None

    def form(self, q: Expr, u: Expr, p: Expr, v: Expr) -> ufl.Form:
        lower = dot(self.velocity, self.gradient(q)) + self.rate * u
        return self.constitutive(q, u, p) + (weighted_divergence(q, self.weight) + lower) * v * dx

    def flow_weight(self) -> Expr | None:
        return self.weight


def weighted_divergence(q: Expr, weight: Expr | None) -> Expr:
    return div(q) if weight is None else div(weight * q) / weight
