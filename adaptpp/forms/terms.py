"""The advection and the reaction of each component of u, read from both equations.

    q = -A grad u + (law_velocity) u,    div q + (velocity) . grad u + (reaction) u = f.

With a weight W of the flows, div q stands for div(W q) / W. Terms that couple two components are
left out. For a nonlinear balance, a coefficient is its change from rest to a unit value or slope,
which is only a guide.
"""

from copy import copy
from functools import cached_property

import numpy as np
import ufl
from ufl.core.expr import Expr

from ..backend.algebra import from_entries, is_zero, jacobian, solve_linear, terms, unit
from ..backend.symbolic import gradient
from ..case.weights import inverse, weighted
from ..data.identity import Map
from .balance import Balance


class Terms:
    """A velocity has the shape of q, and a reaction that of u.

    Args:
        balance: The plugin's two equations, in the physical domain.
        mapping: The terms are those of the equivalent problem on its straight mesh.
        has_pressure: Whether the flux law ignores the trace of q, and so cannot be solved for q.
    """

    def __init__(self, balance: Balance, mapping: Map, has_pressure: bool = False) -> None:
        self._balance = balance
        self._map = mapping
        self._has_pressure = has_pressure
        self._shape = balance.shape
        self._flux_shape = balance.q.ufl_shape

    @cached_property
    def velocity(self) -> Expr:
        """b, in the balance's term b . grad u."""
        return self._map.straight_flux(self._map.pulled(self._physical_velocity))

    @cached_property
    def law_velocity(self) -> Expr:
        """b, in a total flux q = -A grad u + b u. It is zero unless the law is affine in both."""
        return self._map.straight_flux(self._map.pulled(self._physical_law_velocity()))

    @cached_property
    def transport(self) -> Expr:
        """The velocity with which each component is carried, by either equation."""
        return self.velocity + self.law_velocity

    @cached_property
    def reaction(self) -> Expr:
        """c, in the balance's term c u."""
        flat = ufl.zero(*self._flux_shape)
        rates = [
            self._response(component, unit(self._shape, component), flat)
            for component in np.ndindex(self._shape)
        ]
        return self._map.volume * self._map.pulled(from_entries(rates, self._shape))

    @cached_property
    def spreading(self) -> Expr:
        """The divergence of `velocity`."""
        dimension = self._balance.dimension
        slopes = gradient(self._physical_velocity, dimension)
        divergences = [
            sum(slopes[(*component, axis, axis)] for axis in range(dimension))
            for component in np.ndindex(self._shape)
        ]
        return self._map.volume * self._map.pulled(from_entries(divergences, self._shape))

    @cached_property
    def simplest_balance(self) -> Balance:
        """The balance to read a velocity from, with the flux -A grad u of its own A.

        If a tensor A is in the lower terms only as A^-1 q, it is that of the same plugin with
        A = 1. Read through A^-1 A, a zero in the velocity would not be exactly zero.
        """
        balance = self._balance
        q, u = balance.law.unknowns
        if len(balance.diffusion.ufl_shape) != 2:
            return balance
        flat = ufl.zero(*self._flux_shape, balance.dimension)
        slope = balance.weak.symbol(self._flux_shape)
        lower = balance(q, u, flat, slope)
        if q not in terms(lower) or self._has_only_weighted_divergence:
            return balance
        equation = copy(balance.equation)
        object.__setattr__(equation, "diffusion", ufl.Identity(balance.dimension))
        simpler = Balance(equation, balance.weak.mesh, self._shape)
        resisted = weighted(q, inverse(balance.diffusion))
        change = lower - balance.weight_term(q)
        change -= simpler(resisted, u, flat, slope) - simpler.weight_term(resisted)
        return simpler if is_zero(change, (q, u, slope)) else balance

    @cached_property
    def _physical_velocity(self) -> Expr:
        zero = ufl.zero(*self._shape)
        speeds = [
            self._response(index[:-1], zero, unit(self._flux_shape, index))
            for index in np.ndindex(self._flux_shape)
        ]
        return from_entries(speeds, self._flux_shape)

    def _response(self, component: tuple[int, ...], value: Expr, slope: Expr) -> Expr:
        """How a component of the balance changes from rest to this u and grad u, with div q = 0."""
        balance = self.simplest_balance
        flat = ufl.zero(*self._flux_shape, balance.dimension)
        at_rest = balance(0 * slope, 0 * value, flat, 0 * slope)
        flux = -weighted(slope, balance.diffusion)
        if self._has_only_weighted_divergence:
            flux = 0 * flux
        change = balance(flux, value, flat, slope) - at_rest - balance.weight_term(flux)
        return change[component] if component else change

    @cached_property
    def _has_only_weighted_divergence(self) -> bool:
        """Whether q is in the balance only as div(W q) / W. The terms in grad W / W then cancel,
        and are best left out, as they are infinite on an axis of revolution."""
        balance = self._balance
        if balance.equation.flow_weight() is None:
            return False
        q, u = balance.law.unknowns
        flat = ufl.zero(*self._flux_shape, balance.dimension)
        slope = balance.weak.symbol(self._flux_shape)
        change = balance(q, u, flat, slope) - balance(0 * q, u, flat, slope)
        return is_zero(change - balance.weight_term(q), (q, u, slope))

    def _physical_law_velocity(self) -> Expr:
        """With grad u = G(q, u), it is dq/du at a fixed gradient: (-dG/dq)^-1 dG/du."""
        law = self._balance.law
        zero = ufl.zero(*self._flux_shape)
        if not law.holds_u or not law.is_affine or self._has_pressure:
            return zero
        by_u = jacobian(law.gradient(law.q, law.u), law.u)
        for row in [*by_u, *law.resistance]:
            if any(not terms(entry).isdisjoint(law.unknowns) for entry in row):
                return zero
        dimension = self._balance.dimension
        speeds = []
        for component, column in enumerate(zip(*by_u, strict=True)):
            try:
                change = solve_linear(law.resistance, list(column))
            except ZeroDivisionError:
                return zero
            speeds += change[component * dimension : (component + 1) * dimension]
        return from_entries(speeds, self._flux_shape)
