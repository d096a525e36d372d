"""A plugin's weak form on symbols, and its two equations integrated by parts."""

import inspect
from functools import cached_property

import numpy as np
import ufl
from finat.ufl import FiniteElement, TensorElement
from ufl.classes import ComplexValue, Grad
from ufl.core.expr import Expr

from ..backend.algebra import from_entries, terms, unit
from ..backend.symbolic import Symbol, expand, gradient
from ..case.equation import Equation
from ..case.exceptions import InputError


class WeakForm:
    """The form of a plugin whose fields are UFL, for a u of this shape.

    Attributes:
        q, u, p, v: Symbols for the flux, the potential and their test functions.
        integrand: That of the cells, with its derivatives multiplied out.
        terms: All its subexpressions.
        facet_integrals: The ds and dS terms.
    """

    def __init__(self, equation: Equation, mesh: ufl.Mesh, shape: tuple[int, ...]) -> None:
        self.equation = equation
        self.name = type(equation).__name__
        self.mesh = mesh
        self.shape = shape
        self.dimension = mesh.geometric_dimension
        self.q = self.symbol((*shape, self.dimension))
        self.u = self.symbol(shape)
        self.p = self.symbol((*shape, self.dimension))
        self.v = self.symbol(shape)
        self.form = self._call()
        self._check_integrals()
        on_cells = self.form.integrals_by_type("cell")
        self.integrand = expand(sum(part.integrand() for part in on_cells))
        self.terms = terms(self.integrand)
        self.facet_integrals = [
            part for part in self.form.integrals() if part.integral_type() != "cell"
        ]
        if any(Grad(Grad(symbol)) in self.terms for symbol in self.symbols):
            raise InputError(
                f"{self.name}.form has second derivatives, which the method cannot treat. Write "
                "them as derivatives of the flux, as in div(q)."
            )

    @property
    def symbols(self) -> tuple[Expr, Expr, Expr, Expr]:
        """The form's arguments."""
        return self.q, self.u, self.p, self.v

    def symbol(self, shape: tuple[int, ...]) -> Expr:
        """A new unknown function, which has a gradient."""
        element = FiniteElement("DG", self.mesh.ufl_cell(), 1)
        if shape:
            element = TensorElement(element, shape=shape)
        return Symbol(ufl.FunctionSpace(self.mesh, element))

    def factor(self, test: Expr, state: dict[Expr, Expr] | None = None) -> Expr:
        """What multiplies p, v or the gradient of one, with `state` in place of the symbols."""
        shape = test.ufl_shape
        if test not in self.terms:
            return ufl.zero(*shape)
        tests = [self.p, Grad(self.p), self.v, Grad(self.v)]
        values = (state or {}) | {other: ufl.zero(*other.ufl_shape) for other in tests}
        scalars = [
            ufl.replace(self.integrand, values | {test: unit(shape, index)})
            for index in np.ndindex(shape)
        ]
        return from_entries(scalars, shape)

    def strong(self, test: Expr, state: dict[Expr, Expr] | None = None) -> Expr:
        """The equation that p or v tests, with no derivative left on it."""
        if Grad(test) not in self.terms:
            return self.factor(test, state)
        slopes = gradient(self.factor(Grad(test), state), self.dimension)
        divergence = []
        for index in np.ndindex(test.ufl_shape):
            divergence.append(sum(slopes[(*index, axis, axis)] for axis in range(self.dimension)))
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
            inspect.signature(self.equation.form).bind(*self.symbols)
        except TypeError:
            raise InputError(
                f"{self.name}.form must take (self, q, u, p, v): a flux, a potential and their "
                "test functions. For several potentials, set components and index u."
            ) from None
        try:
            form = self.equation.form(*self.symbols)
        except (ValueError, IndexError, TypeError) as error:
            raise InputError(
                f"{self.name}.form failed: {str(error).rstrip('.')}. Check the form, that it takes "
                "its functions from ufl, and that each coefficient has the right shape for this "
                "mesh."
            ) from error
        if not isinstance(form, ufl.Form) or not form.integrals_by_type("cell"):
            raise InputError(f"{self.name}.form must return a UFL form. Multiply its terms by dx.")
        return form

    def _check_integrals(self) -> None:
        for part in self.form.integrals():
            if any(isinstance(term, ComplexValue) for term in terms(part.integrand())):
                raise InputError(
                    f"{self.name}.form has a complex number. Set components = 2, and write the "
                    "equations of the real and the imaginary part."
                )
            if part.subdomain_id() == "everywhere":
                continue
            if part.integral_type() == "cell":
                cure = "Use a coefficient given by material."
            else:
                cure = "Give that tag a flux or Robin condition. A flux may depend on u."
            raise InputError(f"{self.name}.form integrates over a tagged part. {cure}")
