"""The adjoint of a plugin's operator, as one more equation.

With the weight W of the flows, the PDE is grad u = G(q, u) and div(W q) / W + B(q, u) = f. In the
inner product that W weights, the adjoint's law and lower terms are the derivatives of

    H = B . z + G : q*

by q and by u. For div q + b . grad u + c u it is written as advection by -b instead, with the
diffusive flux for q*, which keeps the bound and the upwinding.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import ufl
from ufl import div, dot, dx, inner
from ufl.core.expr import Expr

from ...backend.algebra import from_entries, is_zero, jacobian, terms
from ...backend.symbolic import gradient
from ...binding.coefficients import with_fields
from ...binding.problem import Problem
from ...case.equation import Equation
from ...case.exceptions import InputError
from ...case.fields import Field
from ...data.extremes import vanishes


class Operator:
    """`is_own_adjoint` is proved. `has_total_flux` says that q* includes the advected part.

    On a curved domain, the adjoint is that of the `physical` operator, pulled back in turn.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, balance = problem, problem.balance
        self.weak, self.law, name = balance.weak, balance.law, balance.weak.name
        if balance.has_facet_terms or not balance.has_unit_divergence:
            raise InputError(
                f"goals need a form without facet terms whose second equation begins with div(q). "
                f"Write that of {name} so, or remove the goals."
            )
        self.is_standard = balance.is_standard and problem.equation.flow_weight() is None
        self.physical = self if problem.physical is problem else Operator(problem.physical)
        if self.physical is not self:
            self.is_own_adjoint: bool = self.physical.is_own_adjoint
        elif self.is_standard:
            self.is_own_adjoint = vanishes(problem.terms.velocity, problem.geometry.cells)
        else:
            self.is_own_adjoint = self._is_symmetric()
        self.has_total_flux = not (self.is_standard or self.is_own_adjoint)
        if problem.floats and not self.is_own_adjoint:
            raise InputError(
                f"goals for {name} need a fixed level of u. Give some boundary a Dirichlet or "
                "Robin condition."
            )

    def lower_terms(self, q: Expr, u: Expr) -> Expr:
        """B(q, u), with the gradient of u that q implies."""
        dimension, weight = self.problem.dimension, self.problem.flow_weight
        flat = ufl.zero(*q.ufl_shape, dimension)
        lower = self.problem.balance(q, u, flat, self.law.gradient(q, u))
        if self.problem.equation.flow_weight() is None:
            return lower
        return lower - dot(q, gradient(weight, dimension)) / weight

    @cached_property
    def velocity(self) -> Expr | None:
        """b, with a row for each species. A vector's flows are those of q alone."""
        if self.is_own_adjoint or self.problem.equation.vector:
            return None
        if self.is_standard:
            return self.problem.terms.velocity
        if self.physical is not self:
            velocity, mapping = self.physical.velocity, self.problem.domain.map
            return None if velocity is None else mapping.straight_flux(mapping.pulled(velocity))
        q, u = self.law.unknowns
        if self._ignores(self.lower_terms(q, u), q):
            return None
        if self.law.is_affine:
            slope, d = self.weak.symbol(q.ufl_shape), self.problem.dimension
            matrix = jacobian(self.lower_terms(self.law.flux(slope, u), u), slope)
            own = [row[k * d + i] for k, row in enumerate(matrix) for i in range(d)]
            others = [e for k, row in enumerate(matrix) for i, e in enumerate(row) if i // d != k]
            velocity = from_entries(own, q.ufl_shape)
            if all(is_zero(entry, (u, slope)) for entry in others) and all(
                self._ignores(velocity, unknown) for unknown in (u, slope)
            ):
                states = {
                    x: ufl.as_tensor(np.ones(x.ufl_shape).tolist())
                    for x in (slope, u)
                    if x.ufl_shape
                }
                return ufl.replace(velocity, {u: ufl.as_ufl(1.0)} | states)
        raise InputError(
            f"the second equation of {self.weak.name} has a term in q or grad u that is not "
            "b . grad u, so the advected part of a flow is unknown. Put it into the flux law."
        )

    def adjoint(self, problem: Problem, q: Expr, u: Expr) -> Problem:
        """`problem` with the adjoint's equation, linearised at (q, u), and not yet its data."""
        if self.is_own_adjoint:
            return problem.derived()
        physical, flux = problem.physical, problem.flux(q)
        if self.is_standard:
            rate = physical.terms.reaction - physical.terms.spreading
            return problem.derived(
                _Upstream(physical.diffusion.given, -physical.terms.velocity, rate)
            )
        primal = problem.equation
        equation = with_fields(
            _Linearised(primal.diffusion),
            derivatives=lambda *dual: self.physical._derivatives(flux, u, *dual),
            weight=primal.flow_weight(),
            vector=primal.vector,
            components=primal.components,
        )
        return problem.derived(equation)

    def _derivatives(self, q: Expr, u: Expr, flux: Expr, z: Expr) -> list[Expr]:
        symbols = self.law.unknowns
        duals = [self.weak.symbol(symbol.ufl_shape) for symbol in symbols]
        pairing = inner(self.law.gradient(*symbols), duals[0])
        pairing += inner(self.lower_terms(*symbols), duals[1])
        values = dict(zip([*symbols, *duals], (q, u, flux, z), strict=True))
        slopes = (from_entries(jacobian(pairing, x)[0], x.ufl_shape) for x in symbols)
        return [ufl.replace(slope, values) for slope in slopes]

    def _is_symmetric(self) -> bool:
        """Whether it is linear and H is the same with the state and the adjoint's swapped."""
        if not self.problem.balance.is_linear:
            return False
        first = self.law.unknowns
        second = [self.weak.symbol(symbol.ufl_shape) for symbol in first]
        laws, lowers = (
            inner(part(*first), second[k]) - inner(part(*second), first[k])
            for k, part in enumerate((self.law.gradient, self.lower_terms))
        )
        unknowns = *first, *second
        return is_zero(lowers, unknowns) and (self.law.is_fickian or is_zero(laws, unknowns))

    def _ignores(self, expression: Expr, symbol: Expr) -> bool:
        other = self.weak.symbol(symbol.ufl_shape)
        return symbol not in terms(expression) or is_zero(
            expression - ufl.replace(expression, {symbol: other}),
            (symbol, other, *self.law.unknowns),
        )


@dataclass(frozen=True)
class _Upstream(Equation):
    velocity: Field = 0.0
    rate: Field = 0.0

    def form(self, q: Expr, u: Expr, p: Expr, v: Expr) -> ufl.Form:
        lower = dot(self.velocity, self.gradient(q)) + self.rate * u
        return self.constitutive(q, u, p) + (div(q) + lower) * v * dx


class _Linearised(Equation):
    derivatives: Callable[[Expr, Expr], list[Expr]]
    weight: Expr | None

    def form(self, q: Expr, u: Expr, p: Expr, v: Expr) -> ufl.Form:
        slope, lower = self.derivatives(q, u)
        divergence = div(q) if self.weight is None else div(self.weight * q) / self.weight
        return (inner(divergence + lower, v) - inner(slope, p) - inner(u, div(p))) * dx

    def flow_weight(self) -> Expr | None:
        return self.weight
