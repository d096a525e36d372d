"""The flux law grad u = G(q, u, x), read from a plugin's first equation."""

from copy import copy
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
import ufl
from ufl.classes import Grad
from ufl.core.expr import Expr

from ..backend import algebra
from ..backend.algebra import entries, from_entries, is_zero, terms
from ..backend.symbolic import expand, flatten
from ..case.equation import Equation, is_symmetric
from ..case.exceptions import InputError
from ..data.identity import Map
from .weak import WeakForm

CURE = "Write it as -(inner(G, p) + inner(u, div(p))) * dx, for the law grad u = G(q, u)."


class Law:
    """It is made in the physical domain. Only `gradient` changes when it is `pulled_back`.

    Attributes:
        unknowns: The symbols q and u.
        is_plain: Whether the first equation is self.constitutive(q, u, p), term for term.
        is_symmetric: Whether G is the symmetric gradient. It then reads only the symmetric part of
            q and gives a symmetric tensor, however the plugin has written it.
    """

    def __init__(self, weak: WeakForm) -> None:
        self.weak = weak
        self.equation = weak.equation
        self.q = weak.q
        self.u = weak.u
        self.unknowns = (weak.q, weak.u)
        if weak.p not in weak.terms:
            raise InputError(
                f"{weak.name}.form lacks its first equation. Add self.constitutive(q, u, p)."
            )
        self.is_plain = self._is_constitutive()
        self._gradient = self.equation.gradient(self.q) if self.is_plain else self._solved()
        self.is_symmetric = is_symmetric(self.equation)
        if self.is_symmetric:
            self._gradient = ufl.sym(ufl.replace(self._gradient, {self.q: ufl.sym(self.q)}))
            self.is_plain = False
        self._is_default = self.is_plain and type(self.equation).gradient is Equation.gradient
        if not self._is_default:
            self._refuse_derivatives(expand(self._gradient))
        self._original: Law | None = None
        self._map: Map | None = None

    def pulled_back(self, mapping: Map) -> "Law":
        """The law that gives the gradient on the straight mesh from the flux there."""
        if not mapping.is_curved:
            return self
        pulled = copy(self)
        pulled._original = self
        pulled._map = mapping
        return pulled

    @property
    def physical(self) -> "Law":
        """The one that this is pulled back from, or itself."""
        return self._original or self

    def gradient(self, q: Expr, u: Expr) -> Expr:
        """G(q, u)."""
        if self._map is not None:
            physical = self.physical.gradient(self.q, self.u)
            state = {self.q: self._map.flux(q), self.u: u}
            return self._map.straight_slope(self._map.pulled(physical, state))
        if self.is_plain:
            return self.equation.gradient(q)
        return ufl.replace(self._gradient, {self.q: q, self.u: u})

    @cached_property
    def is_fickian(self) -> bool:
        """Whether the law is q = -A grad u, with the plugin's `diffusion` for A."""
        if self._is_default:
            return True
        return is_zero(self._gradient - Equation.gradient(self.equation, self.q), self.unknowns)

    @cached_property
    def has_tangent_a(self) -> bool:
        """Whether dG/dq is -A^-1, as it is for q = -A (grad u - g)."""
        if self.is_fickian:
            return True
        # `is_zero` opens only sums with an unknown in them, so both tangents act on one.
        change = self.weak.symbol(self.q.ufl_shape)
        response = ufl.dot(ufl.as_matrix(self.resistance), flatten(change))
        fickian = flatten(Equation.gradient(self.equation, change))
        return is_zero(response + fickian, [change])

    @cached_property
    def holds_u(self) -> bool:
        """Whether G depends on u."""
        return self.u in terms(self._gradient)

    @cached_property
    def is_affine(self) -> bool:
        """Whether G is affine in q."""
        return self._is_default or algebra.is_affine(self._gradient, [self.q])

    @cached_property
    def resistance(self) -> list[list[Expr]]:
        """The tangent -dG/dq, by the entries of G and of q."""
        return algebra.jacobian(-self._gradient, self.q)

    def flux(self, slope: Expr, u: Expr) -> Expr:
        """The q with G(q, u) = slope, for an affine law that can be inverted.

        For a symmetric law, it is the symmetric q that gives the symmetric part of the slope.
        """
        shape = slope.ufl_shape
        offset = self.physical.gradient(ufl.zero(*shape), u) - slope
        matrix = []
        for row in self.resistance:
            matrix.append([ufl.replace(entry, {self.u: u}) for entry in row])
        if self.is_symmetric:
            return _solve_symmetric(matrix, ufl.sym(offset))
        right = [offset[index] for index in np.ndindex(shape)]
        return from_entries(algebra.solve_linear(matrix, right), shape)

    def _is_constitutive(self) -> bool:
        """Signatures ignore the names of indices, and number the other terminals in order."""
        weak = self.weak
        tested = [part for part in weak.form.integrals() if weak.p in terms(part.integrand())]
        first = ufl.Form(tested)
        try:
            model = Equation.constitutive(self.equation, weak.q, weak.u, weak.p)
        except ValueError:
            return False
        return (
            first.terminal_numbering() == model.terminal_numbering()
            and first.signature() == model.signature()
        )

    def _solved(self) -> Expr:
        """The strong form is W grad u + R = 0, so G = -W^-1 R."""
        weak = self.weak
        shape = self.q.ufl_shape
        slope = weak.symbol(shape)
        strong = ufl.replace(expand(weak.strong(weak.p)), {Grad(self.u): slope})
        self._refuse_derivatives(strong)
        fault = f"the first equation of {weak.name} does not give grad u from q. {CURE}"
        if self.q not in terms(strong) or not algebra.is_affine(strong, [slope]):
            raise InputError(fault)
        rest = entries(-ufl.replace(strong, {slope: ufl.zero(*shape)}))
        try:
            law = from_entries(algebra.solve_linear(algebra.jacobian(strong, slope), rest), shape)
        except ZeroDivisionError:
            raise InputError(fault) from None
        # The product rule leaves terms in u that cancel, as it does for u div(r p).
        other = weak.symbol(weak.shape)
        if is_zero(law - ufl.replace(law, {self.u: other}), (*self.unknowns, other)):
            return ufl.replace(law, {self.u: ufl.zero(*weak.shape)})
        return law

    def _refuse_derivatives(self, expression: Expr) -> None:
        if Grad(self.q) in terms(expression):
            raise InputError(f"the first equation of {self.weak.name} differentiates q. {CURE}")


def _solve_symmetric(matrix: list[list[Expr]], right: Expr) -> Expr:
    """The symmetric tensor that a matrix, by the tensors' entries, takes to a symmetric one."""
    dimension = right.ufl_shape[0]
    pairs = list(combinations_with_replacement(range(dimension), 2))
    reduced = []
    for i, j in pairs:
        row = matrix[i * dimension + j]
        # An unknown off the diagonal stands for two entries.
        reduced.append([(1 if k == m else 2) * row[k * dimension + m] for k, m in pairs])
    solution = algebra.solve_linear(reduced, [right[pair] for pair in pairs])
    by_pair = dict(zip(pairs, solution, strict=True))
    found = [by_pair[min(i, j), max(i, j)] for i, j in np.ndindex(right.ufl_shape)]
    return from_entries(found, right.ufl_shape)
