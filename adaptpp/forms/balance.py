"""The strong form of a plugin's second equation, read from its weak form."""

from copy import copy
from functools import cached_property

import numpy as np
import ufl
from ufl.classes import Grad
from ufl.core.expr import Expr

from ..backend.algebra import entries, from_entries, generic, is_affine, is_zero, jacobian
from ..backend.symbolic import expand, gradient
from ..case.equation import Equation
from ..data.identity import Map
from .law import Law
from .weak import WeakForm


class Balance:
    """The operator L in L(q, u) = f, such as div q + c u. `law` is the first equation.

    It is made in the physical domain. `pulled_back` gives det J L, for a flux on the straight mesh.
    What kind of form it is stays as the plugin's own says.

    Args:
        equation: A plugin whose fields are UFL.
        shape: That of u.
    """

    def __init__(self, equation: Equation, mesh: ufl.Mesh, shape: tuple[int, ...]) -> None:
        self.equation = equation
        self.diffusion = equation.diffusion
        self.dimension = mesh.geometric_dimension
        self.shape = shape
        self.weak = WeakForm(equation, mesh, shape)
        self.law = Law(self.weak)
        self.q = self.weak.q
        self.u = self.weak.u
        self.has_facet_terms = bool(self.weak.facet_integrals)
        self._original: Balance | None = None
        self._map: Map | None = None

    def pulled_back(self, mapping: Map) -> "Balance":
        if not mapping.is_curved:
            return self
        pulled = copy(self)
        pulled.law = self.law.pulled_back(mapping)
        pulled._original = self
        pulled._map = mapping
        return pulled

    @property
    def physical(self) -> "Balance":
        """The one that this is pulled back from, or itself."""
        return self._original or self

    def __call__(self, q: Expr, u: Expr, grad_q: Expr = None, grad_u: Expr = None) -> Expr:
        """L(q, u). The gradients are those of q and u unless they are given."""
        state = {
            self.q: q,
            self.u: u,
            Grad(self.q): gradient(q, self.dimension) if grad_q is None else grad_q,
            Grad(self.u): gradient(u, self.dimension) if grad_u is None else grad_u,
        }
        if self._original is not None:
            return ufl.replace(self._pulled_strong, state)
        if self.has_facet_terms:
            return self.weak.strong(self.weak.v, state)
        return ufl.replace(self._strong, state)

    @cached_property
    def is_linear(self) -> bool:
        """Whether both equations are affine in q and u."""
        integrands = [part.integrand() for part in self.weak.facet_integrals]
        integrands.insert(0, self.weak.integrand)
        return all(is_affine(integrand, self.law.unknowns) for integrand in integrands)

    @cached_property
    def is_standard(self) -> bool:
        """Whether the form is q = -A grad u and div q + b . grad u + c u, for a scalar u.

        It is proved from the form's terms, and so holds for all values of the coefficients.
        """
        if self.shape or self.has_facet_terms or not (self.is_linear and self.law.is_fickian):
            return False
        at_rest = self.physical(ufl.zero(*self.q.ufl_shape), ufl.zero())
        if not (self.has_unit_divergence and is_zero(at_rest, ())):
            return False
        if type(self.equation).gradient is Equation.gradient:
            return True
        change = self.equation.gradient(self.q) - Equation.gradient(self.equation, self.q)
        return is_zero(change, [self.q])

    @cached_property
    def has_unit_divergence(self) -> bool:
        """Whether the only derivatives of q in L are div q, with a factor of exactly one."""
        if self._original is not None:
            return self._original.has_unit_divergence
        first = self.weak.symbol(self._slopes_shape)
        second = self.weak.symbol(self._slopes_shape)
        change = self(self.q, self.u, first) - self(self.q, self.u, second)
        axis = ufl.Index()
        divergence = [(first - second)[(*row, axis, axis)] for row in np.ndindex(self.shape)]
        unknowns = (self.q, self.u, first, second)
        return is_zero(change - from_entries(divergence, self.shape), unknowns)

    @cached_property
    def is_self_adjoint(self) -> bool:
        """Whether it is linear, and G(q, u) . q* + B(q, u) u* is symmetric in the two states."""
        if self._original is not None:
            return self._original.is_self_adjoint
        if self.has_facet_terms or not (self.is_linear and self.has_unit_divergence):
            return False
        dual_q = self.weak.symbol(self.q.ufl_shape)
        dual_u = self.weak.symbol(self.shape)
        unknowns = (self.q, self.u, dual_q, dual_u)
        lower = _pairing(self._without_divergence(self.q, self.u), dual_u)
        swapped_lower = _pairing(self._without_divergence(dual_q, dual_u), self.u)
        if not is_zero(lower - swapped_lower, unknowns):
            return False
        if self.law.is_fickian:
            return True
        law = _pairing(self.law.gradient(self.q, self.u), dual_q)
        swapped_law = _pairing(self.law.gradient(dual_q, dual_u), self.q)
        return is_zero(law - swapped_law, unknowns)

    @cached_property
    def lacks_weight(self) -> bool:
        """Whether the flows have a weight W that varies, while q is in L only as div q."""
        if self._original is not None:
            return self._original.lacks_weight
        if is_zero(self.weight_term(self.q), [self.q]):
            return False
        flat = ufl.zero(*self._slopes_shape)
        slope = self.weak.symbol(self.q.ufl_shape)
        change = self(self.q, self.u, flat, slope) - self(0 * self.q, self.u, flat, slope)
        return is_zero(change, (self.q, self.u, slope))

    def weight_term(self, q: Expr) -> Expr:
        """q . grad W / W in the physical domain, by which div(W q) / W exceeds div q.

        It is zero without a weight W of the flows, or if the balance does not begin with div q.
        """
        weight = self.equation.flow_weight()
        if weight is None or not self.has_unit_divergence:
            return ufl.zero(*self.shape)
        return ufl.dot(q, gradient(ufl.as_ufl(weight), self.dimension)) / weight

    def divergence_factor(self, q: Expr, u: Expr) -> Expr:
        """What multiplies div q in each component of L, as a mean over the axes."""
        slopes = self.weak.symbol(self._slopes_shape)
        matrix = jacobian(self(self.q, self.u, slopes), slopes)
        size = self.dimension**2
        factors = []
        for component, row in enumerate(matrix):
            own_block = row[component * size : (component + 1) * size]
            diagonal = own_block[:: self.dimension + 1]
            factors.append(sum(diagonal) / self.dimension)
        state = {self.q: q, self.u: u, slopes: ufl.grad(q)}
        return ufl.replace(from_entries(factors, self.shape), state)

    def lower_terms(self, shift: Expr = None) -> Expr:
        """L without the derivatives of q, at a state with no special values, with u shifted."""
        q = generic(self.q.ufl_shape, 1)
        u = generic(self.shape, 2)
        if shift is not None:
            u = u + shift
        return self(q, u, ufl.zero(*self._slopes_shape), generic(self.q.ufl_shape, 3))

    @property
    def _slopes_shape(self) -> tuple[int, ...]:
        """That of the gradient of q."""
        return (*self.q.ufl_shape, self.dimension)

    @cached_property
    def _strong(self) -> Expr:
        strong = self.weak.strong(self.weak.v)
        return expand(strong) if Grad(self.weak.v) in self.weak.terms else strong

    @cached_property
    def _pulled_strong(self) -> Expr:
        mapping = self._map
        assert mapping is not None
        strong = self.physical(self.q, self.u)
        values = {self.q: mapping.flux(self.q)}
        if not self.has_unit_divergence:
            return expand(mapping.volume * mapping.pulled(strong, values))
        # det J times the physical divergence is that on the straight mesh.
        values[Grad(self.q)] = ufl.zero(*self._slopes_shape)
        return expand(ufl.div(self.q) + mapping.volume * mapping.pulled(strong, values))

    def _without_divergence(self, q: Expr, u: Expr) -> Expr:
        """B in L = div(W q) / W + B(q, u), with the law's G for grad u."""
        flat = ufl.zero(*self._slopes_shape)
        return self(q, u, flat, self.law.gradient(q, u)) - self.weight_term(q)


def _pairing(first: Expr, second: Expr) -> Expr:
    """The inner product, without the complex conjugate that UFL's would hide a factor in."""
    return sum(a * b for a, b in zip(entries(first), entries(second), strict=True))
