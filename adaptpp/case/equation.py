"""The base class of PDE plugins."""

from dataclasses import dataclass
from typing import ClassVar

from ufl import Form, div, dx, inner
from ufl.core.expr import Expr

from .fields import Field
from .weights import inverse, weighted


@dataclass(frozen=True)
class Equation:
    """A PDE for a flux q and a potential u, given by its mixed weak form.

    Every dataclass field is a `Field`, and is UFL on the current mesh inside the methods.
    """

    diffusion: Field = 1.0

    vector: ClassVar[bool] = False
    """Whether u is a vector. Then q is a tensor with a row for each component."""

    components: ClassVar[int | None] = None
    """The number of coupled species in u. Each has a row of q, and may have its own diffusion and
    boundary conditions."""

    bounded: ClassVar[bool] = False
    """It has no effect, and is accepted for older plugins. What is proved is read from the form."""

    def form(self, q: Expr, u: Expr, p: Expr, v: Expr) -> Form:
        """The weak form with test functions p and v, without source and boundary terms."""
        raise NotImplementedError

    def gradient(self, q: Expr) -> Expr:
        """The law of `constitutive`: the gradient of u that the flux q implies, -A^-1 q."""
        return -weighted(q, inverse(self.diffusion))

    def constitutive(self, q: Expr, u: Expr, p: Expr) -> Form:
        """-(gradient(q), p) - (u, div p)."""
        return -(inner(self.gradient(q), p) + inner(u, div(p))) * dx

    def flow_weight(self) -> Expr | None:
        """What q.n is multiplied by in the flows that are reported, such as 2 pi r."""
        return None

    def outputs(self, q: Expr, u: Expr) -> dict[str, Expr]:
        """Further fields for the ParaView files, by name."""
        return {}
