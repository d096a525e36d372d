"""The strong form of a plugin's second equation, read from its weak form."""

from functools import cached_property

import numpy as np
import ufl
from ufl.classes import Grad
from ufl.core.expr import Expr

from ..backend.algebra import entries, from_entries, generic, is_affine, is_zero, jacobian, unit
from ..backend.symbolic import expand, gradient
from ..case.equation import Equation
from ..case.weights import weighted
from .law import Law
from .weak import WeakForm


class Balance:
    """The operator L in L(q, u) = f, such as div q + c u. `law` is the first equation."""

    def __init__(self, equation: Equation, mesh: ufl.Mesh, shape: tuple[int, ...]) -> None:
        self.equation, self.diffusion = equation, equation.diffusion
        self.dimension, self.shape = mesh.geometric_dimension, shape
        self.weak = WeakForm(equation, mesh, shape)
        self.law = Law(self.weak)
        self.q, self.u = self.weak.q, self.weak.u
        self.has_facet_terms = bool(self.weak.facet_integrals)

    def __call__(self, q: Expr, u: Expr, grad_q: Expr = None, grad_u: Expr = None) -> Expr:
        """L(q, u). The gradients are those of q and u unless they are given."""
        state = {self.q: q, self.u: u}
        for symbol, given in ((self.q, grad_q), (self.u, grad_u)):
            state[Grad(symbol)] = (
                gradient(state[symbol], self.dimension) if given is None else given
            )
        if self.has_facet_terms:
            return self.weak.strong(self.weak.v, state)
        return ufl.replace(self._strong, state)

    @cached_property
    def _strong(self) -> Expr:
        strong = self.weak.strong(self.weak.v)
        return expand(strong) if Grad(self.weak.v) in self.weak.terms else strong

    @cached_property
    def is_linear(self) -> bool:
        """Whether both equations are affine in q and u."""
        on_facets = [part.integrand() for part in self.weak.facet_integrals]
        return all(is_affine(part, (self.q, self.u)) for part in [self.weak.integrand, *on_facets])

    @cached_property
    def is_standard(self) -> bool:
        """Whether the form is q = -A grad u and div q + b . grad u + c u, for a scalar u.

        It is proved from the form's terms, and so holds for all values of the coefficients.
        """
        if self.shape or self.has_facet_terms or not (self.is_linear and self.law.is_fickian):
            return False
        at_rest = self(*(ufl.zero(*symbol.ufl_shape) for symbol in (self.q, self.u)))
        stated = self.equation.gradient(self.q) - Equation.gradient(self.equation, self.q)
        overridden = type(self.equation).gradient is not Equation.gradient
        return (
            self.has_unit_divergence
            and is_zero(at_rest, ())
            and (not overridden or is_zero(stated, [self.q]))
        )

    @cached_property
    def has_unit_divergence(self) -> bool:
        """Whether the only derivatives of q in L are div q, with a factor of exactly one."""
        slopes, others = (self.weak.symbol((*self.q.ufl_shape, self.dimension)) for _ in range(2))
        change = self(self.q, self.u, slopes) - self(self.q, self.u, others)
        axis = ufl.Index()
        divergence = [(slopes - others)[(*row, axis, axis)] for row in np.ndindex(self.shape)]
        unknowns = self.q, self.u, slopes, others
        return is_zero(change - from_entries(divergence, self.shape), unknowns)

    @cached_property
    def is_self_adjoint(self) -> bool:
        """Whether it is linear, and G(q, u) . q* + B(q, u) u* is symmetric in the two states."""
        if self.has_facet_terms or not (self.is_linear and self.has_unit_divergence):
            return False
        state = self.law.unknowns
        dual_q = self.weak.symbol(self.q.ufl_shape)
        dual_u = self.weak.symbol(self.shape)
        unknowns = (*state, dual_q, dual_u)
        lower = _pairing(self.without_divergence(*state), dual_u)
        swapped_lower = _pairing(self.without_divergence(dual_q, dual_u), self.u)
        if not is_zero(lower - swapped_lower, unknowns):
            return False
        if self.law.is_fickian:
            return True
        law = _pairing(self.law.gradient(*state), dual_q)
        swapped_law = _pairing(self.law.gradient(dual_q, dual_u), self.q)
        return is_zero(law - swapped_law, unknowns)

    def without_divergence(self, q: Expr, u: Expr) -> Expr:
        """B in L = div(W q) / W + B(q, u), with W the weight of the flows and G for grad u."""
        flat = ufl.zero(*q.ufl_shape, self.dimension)
        return self(q, u, flat, self.law.gradient(q, u)) - self.weight_term(q)

    def weight_term(self, q: Expr) -> Expr:
        """q . grad W / W, by which div(W q) / W exceeds div q, for a balance that begins so."""
        weight = self.equation.flow_weight()
        if weight is None or not self.has_unit_divergence:
            return ufl.zero(*self.shape)
        return ufl.dot(q, gradient(ufl.as_ufl(weight), self.dimension)) / weight

    def divergence_factor(self, q: Expr, u: Expr) -> Expr:
        """What multiplies div q in each component of L, as a mean over the axes."""
        slopes = self.weak.symbol((*self.q.ufl_shape, self.dimension))
        matrix = jacobian(self(self.q, self.u, slopes), slopes)
        size, diagonal = self.dimension**2, slice(None, None, self.dimension + 1)
        factors = [
            sum(row[k * size : (k + 1) * size][diagonal]) / self.dimension
            for k, row in enumerate(matrix)
        ]
        state = {self.q: q, self.u: u, slopes: ufl.grad(q)}
        return ufl.replace(from_entries(factors, self.shape), state)

    @cached_property
    def reaction(self) -> Expr:
        """c, where L is div q + b . grad u + c u. For a vector u, that of its first component."""
        return self._response(unit(self.shape, (0,) * len(self.shape)), ufl.zero(*self.q.ufl_shape))

    @cached_property
    def velocity(self) -> Expr:
        """b, in the same sense."""
        slopes = (
            unit(self.q.ufl_shape, (*[0] * len(self.shape), i)) for i in range(self.dimension)
        )
        return ufl.as_vector([self._response(ufl.zero(*self.shape), slope) for slope in slopes])

    @cached_property
    def spreading(self) -> Expr:
        """div b."""
        return ufl.tr(gradient(self.velocity, self.dimension))

    def _response(self, value: Expr, slope: Expr) -> Expr:
        flat = ufl.zero(*self.q.ufl_shape, self.dimension)
        at_rest = self(0 * slope, 0 * value, flat, 0 * slope)
        change = self(-weighted(slope, self.diffusion), value, flat, slope) - at_rest
        return change[0] if self.shape else change

    def lower_terms(self, shift: Expr = None) -> Expr:
        """L without the derivatives of q, at a state with no special values, with u shifted."""
        shape, u = self.q.ufl_shape, generic(self.shape, 2)
        flat = ufl.zero(*shape, self.dimension)
        return self(generic(shape, 1), u if shift is None else u + shift, flat, generic(shape, 3))


def _pairing(first: Expr, second: Expr) -> Expr:
    """The inner product, without the complex conjugate that UFL's would hide a factor in."""
    return sum(a * b for a, b in zip(entries(first), entries(second), strict=True))
