"""A piece of the boundary, while the user's condition on it is being read."""

from dataclasses import dataclass

import ufl
from firedrake import Constant
from ufl.core.expr import Expr

from ..case.fields import Field
from ..data.simplices import Simplices
from .binder import Binder
from .layout import Layout


@dataclass(frozen=True)
class Side:
    """What a kind of condition needs to turn the user's fields into UFL.

    Attributes:
        component: The one component of u that the condition concerns, or None for all.
        exact: The case's exact u, from which missing data are derived, if it has one.
    """

    name: str
    facets: Simplices
    component: int | None
    binder: Binder
    layout: Layout
    exact: Expr | None
    exact_flux: Expr | None

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the user's data."""
        return self.layout.shape if self.component is None else ()

    @property
    def exact_outflow(self) -> Expr:
        """q.n of the exact solution."""
        return ufl.dot(self.exact_flux, ufl.FacetNormal(self.binder.domain.mesh))

    def takes_exact(self, given: Field) -> bool:
        """Whether this datum is left out, and so comes from the exact solution."""
        return given is None and self.exact is not None

    def data(self, given: Field) -> Expr:
        """The user's field in the shape of u. One that is left out is zero."""
        field = 0 if given is None else given
        return self.widened(self.binder.shaped(field, self.name, self.shape))

    def widened(self, data: Expr) -> Expr:
        """From the shape of the user's data to that of u, with zeros in the other components."""
        if self.component is None:
            return data
        return data * Constant(self.layout.axis(self.component))
