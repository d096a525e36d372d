"""A plugin's weak form on symbols, and its two equations integrated by parts."""

from functools import cached_property

import numpy as np
import ufl
from finat.ufl import FiniteElement, TensorElement
from ufl.classes import Grad
from ufl.core.expr import Expr

from ..backend.algebra import from_entries, terms, unit
from ..backend.symbolic import expand, gradient
from ..case.equation import Equation
from ..case.exceptions import InputError


class WeakForm:
    """`integrand` is that of the cells, and `terms` are all its subexpressions."""

    def __init__(self, equation: Equation, mesh: ufl.Mesh, shape: tuple[int, ...]) -> None:
        self.equation, self.name = equation, type(equation).__name__
        self.mesh, self.shape, self.dimension = mesh, shape, mesh.geometric_dimension
        self.q, self.u, self.p, self.v = map(self.symbol, [(*shape, self.dimension), shape] * 2)
        self.form = self._call()
        self.integrand = expand(
            sum(part.integrand() for part in self.form.integrals_by_type("cell"))
        )
        self.terms = terms(self.integrand)
        self.facet_integrals = [i for i in self.form.integrals() if i.integral_type() != "cell"]
        symbols = self.q, self.u, self.p, self.v
        if any(Grad(Grad(symbol)) in self.terms for symbol in symbols):
            raise InputError(
                f"{self.name}.form has second derivatives, which the method cannot treat. Write "
                "them as derivatives of the flux, as in div(q)."
            )

    def symbol(self, shape: tuple[int, ...]) -> Expr:
        element = FiniteElement("DG", self.mesh.ufl_cell(), 1)
        return ufl.Coefficient(
            ufl.FunctionSpace(self.mesh, TensorElement(element, shape=shape) if shape else element)
        )

    def factor(self, test: Expr, state: dict[Expr, Expr] | None = None) -> Expr:
        """What multiplies p, v or the gradient of one, with `state` in place of the symbols."""
        tests = [self.p, Grad(self.p), self.v, Grad(self.v)]
        others = (state or {}) | {other: ufl.zero(*other.ufl_shape) for other in tests}
        shape = test.ufl_shape
        if test not in self.terms:
            return ufl.zero(*shape)
        scalars = [
            ufl.replace(self.integrand, others | {test: unit(shape, index)})
            for index in np.ndindex(shape)
        ]
        return from_entries(scalars, shape)

    def strong(self, test: Expr, state: dict[Expr, Expr] | None = None) -> Expr:
        """The equation that p or v tests, with no derivative left on it."""
        if Grad(test) not in self.terms:
            return self.factor(test, state)
        slopes = gradient(self.factor(Grad(test), state), self.dimension)
        divergence = [
            sum(slopes[(*index, axis, axis)] for axis in range(self.dimension))
            for index in np.ndindex(test.ufl_shape)
        ]
        return self.factor(test, state) - from_entries(divergence, test.ufl_shape)

    @cached_property
    def couples_cells(self) -> bool:
        """Whether u has terms on the inner facets, as in a discontinuous Galerkin form."""
        inner = self.form.integrals_by_type("interior_facet")
        return any(self.u in terms(part.integrand()) for part in inner)

    def _call(self) -> ufl.Form:
        if type(self.equation).form is Equation.form:
            raise InputError(
                f"{self.name} has no weak form. Define its method form(self, q, u, p, v)."
            )
        try:
            form = self.equation.form(self.q, self.u, self.p, self.v)
        except (ValueError, IndexError) as error:
            raise InputError(
                f"{self.name}.form failed: {error} Check the form, and that each coefficient has "
                "the right shape for this mesh."
            ) from error
        if not isinstance(form, ufl.Form) or not form.integrals_by_type("cell"):
            raise InputError(f"{self.name}.form must return a UFL form. Multiply its terms by dx.")
        if any(part.subdomain_id() != "everywhere" for part in form.integrals()):
            raise InputError(
                f"{self.name}.form integrates over a tagged part. Use a coefficient given by "
                "material."
            )
        return form
