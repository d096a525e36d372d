"""A problem on a curved domain, as the equivalent one on the straight mesh.

Each equation is multiplied by det J, and each flux condition by ds / dS. The flux becomes
det J J^-1 q, whose divergence is det J div q, and A becomes det J J^-1 A J^-T. Flows and energy
norms keep their values, so every stage and the bound apply as they are. What kind of equation it is
stays as the plugin's own form says.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import ufl
from ufl.classes import Grad, Restricted
from ufl.core.expr import Expr

from ..backend.algebra import from_entries, terms, unit
from ..backend.symbolic import expand, gradient
from ..data.mapping import CurvedMap
from ..forms.balance import Balance
from ..forms.discrete_form import solved_form
from ..forms.law import Law
from .metric import straight_diffusion, straight_weight
from .problem import Problem


def pulled_back(problem: Problem) -> Problem:
    if (mapping := problem.domain.curved_map) is None:
        return problem

    values = {name: getattr(problem, name) for name in Problem.__dataclass_fields__}
    if problem.exact is not None:
        values["exact"] = mapping.pulled(problem.exact)
        values["exact_flux"] = mapping.straight_flux(mapping.pulled(problem.exact_flux))
    values["diffusion"] = straight_diffusion(mapping, problem.diffusion)
    values["loads"] = problem.loads.pulled_back(mapping)
    values["conditions"] = tuple(part.pulled_back(mapping) for part in problem.conditions)
    return MappedProblem(**values, original=problem, map=mapping)


def with_weights_of(physical: Problem, problem: "MappedProblem") -> Problem:
    """`problem` with the diffusion and the tangent of another in the curved domain."""
    diffusion = straight_diffusion(problem.map, physical.diffusion)
    return replace(problem, diffusion=diffusion, tangent=physical.tangent, original=physical)


@dataclass(frozen=True)
class MappedProblem(Problem):
    """`equation` and `tangent` stay those of the curved domain."""

    original: Problem = field(kw_only=True)
    map: CurvedMap = field(kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.balance, MappedBalance):
            object.__setattr__(self, "balance", MappedBalance(self.balance, self.map))

    @cached_property
    def law(self) -> Law:
        same = self.equation is self.original.equation
        return MappedLaw(self.original.law if same else super().law, self.map)

    @cached_property
    def weight(self) -> Expr:
        return straight_weight(self.map, super().weight)

    @property
    def physical(self) -> Problem:
        return self.original

    @property
    def flow_weight(self) -> Expr:
        return self.map.pulled(super().flow_weight)

    def flux(self, q: Expr) -> Expr:
        return self.map.flux(q)

    def form(self, law: Law, q: Expr, u: Expr, p: Expr, v: Expr) -> ufl.Form:
        law, mapping = law.physical if isinstance(law, MappedLaw) else law, self.map
        weak = law.weak
        values = {weak.q: mapping.flux(q), weak.u: u, weak.p: mapping.flux(p), weak.v: v}
        # Where only a divergence is taken, the derivatives of J cancel.
        inside = values | {Grad(weak.p): _divergence_alone(p, mapping)}
        if self.balance.has_unit_divergence:
            inside[Grad(weak.q)] = _divergence_alone(q, mapping)

        def integrand(part: ufl.Integral) -> Expr:
            if part.integral_type() == "cell":
                return mapping.pulled(part.integrand(), inside) * mapping.volume
            if part.integral_type() == "exterior_facet":
                return mapping.pulled(part.integrand(), values) * mapping.surface
            return _on_both_sides(part.integrand(), values, mapping) * mapping.surface("+")

        form = solved_form(law, weak.q, weak.u, weak.p, weak.v)
        return ufl.Form([part.reconstruct(integrand(part)) for part in form.integrals()])


class MappedLaw(Law):
    """The gradient by X, from the flux on the straight mesh."""

    def __init__(self, physical: Law, mapping: CurvedMap) -> None:
        self.physical, self.map = physical, mapping

    def __getattr__(self, name: str) -> Any:
        return getattr(self.physical, name)

    @cached_property
    def is_fickian(self) -> bool:
        return self.physical.is_fickian

    def gradient(self, q: Expr, u: Expr) -> Expr:
        values = {self.q: self.map.flux(q), self.u: u}
        slope = self.map.pulled(self.physical.gradient(self.q, self.u), values)
        return ufl.dot(slope, self.map.jacobian)


class MappedBalance(Balance):
    def __init__(self, physical: Balance, mapping: CurvedMap) -> None:
        self.physical, self.map = physical, mapping
        self.law = MappedLaw(physical.law, mapping)
        self.diffusion = straight_weight(mapping, physical.diffusion)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.physical, name)

    def __call__(self, q: Expr, u: Expr, grad_q: Expr = None, grad_u: Expr = None) -> Expr:
        state = {self.q: q, self.u: u}
        for symbol, given in ((self.q, grad_q), (self.u, grad_u)):
            own = gradient(state[symbol], self.dimension)
            state[Grad(symbol)] = own if given is None else given
        return ufl.replace(self._strong, state)

    @cached_property
    def _strong(self) -> Expr:
        mapping, strong = self.map, self.physical(self.q, self.u)
        values = {self.q: mapping.flux(self.q)}
        if not self.has_unit_divergence:
            return expand(mapping.volume * mapping.pulled(strong, values))
        values[Grad(self.q)] = ufl.zero(*self.q.ufl_shape, self.dimension)
        return expand(ufl.div(self.q) + mapping.volume * mapping.pulled(strong, values))

    @cached_property
    def is_linear(self) -> bool:
        return self.physical.is_linear

    @cached_property
    def is_standard(self) -> bool:
        return self.physical.is_standard

    @cached_property
    def has_unit_divergence(self) -> bool:
        return self.physical.has_unit_divergence

    @cached_property
    def reaction(self) -> Expr:
        return self.map.volume * self.map.pulled(self.physical.reaction)

    @cached_property
    def velocity(self) -> Expr:
        return self.map.straight_flux(self.map.pulled(self.physical.velocity))

    @cached_property
    def spreading(self) -> Expr:
        return self.map.volume * self.map.pulled(self.physical.spreading)


def _divergence_alone(q: Expr, mapping: CurvedMap) -> Expr:
    """A stand-in for the gradient of the flux in the curved domain, with the right trace."""
    d, divergence = mapping.geometry.dimension, ufl.div(q) / mapping.volume
    rows = [divergence[row] if row else divergence for row in np.ndindex(divergence.ufl_shape)]
    corner = unit((d, d), (0, 0))
    entries = [row * corner[index] for row in rows for index in np.ndindex(d, d)]
    return from_entries(entries, (*q.ufl_shape, d))


def _on_both_sides(integrand: Expr, values: dict[Expr, Expr], mapping: CurvedMap) -> Expr:
    """The position needs no side in a plugin's dS term, but D is stored cell by cell."""
    integrand = expand(integrand)
    sided = {
        term: mapping.pulled(term.ufl_operands[0], values)(term.side())
        for term in terms(integrand)
        if isinstance(term, Restricted)
    }
    straight = ufl.SpatialCoordinate(mapping.geometry.mesh)
    position = {straight: mapping.position("+"), mapping.shift: ufl.zero(len(straight))}
    return ufl.replace(integrand, sided | position)
