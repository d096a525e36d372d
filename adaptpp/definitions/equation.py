"""The base class of PDE plugins."""

from dataclasses import dataclass
from typing import ClassVar

from ufl import Form, div, dot, dx, inner, inv
from ufl.core.expr import Expr

from .fields import Field


@dataclass(frozen=True)
class Equation:
    """A PDE with the flux q = -A grad u, given by its mixed weak form.

    Every dataclass field is a `Field`, and is UFL on the current mesh inside the methods.
    """

    diffusion: Field = 1.0

    vector: ClassVar[bool] = False
    """Whether u is a vector. Then q is a tensor with a row for each component."""

    bounded: ClassVar[bool] = False
    """Whether the PDE is -div(A grad u) + b . grad u + c u = f, for which the bound is proved.
    It counts only in the class that defines `form`."""

    def form(self, q: Expr, u: Expr, p: Expr, v: Expr) -> Form:
        """The weak form with test functions p and v, without source and boundary terms."""
        raise NotImplementedError

    def gradient(self, q: Expr) -> Expr:
        """The gradient of u that the flux q implies: -A^-1 q."""
        return -weighted(q, inv(self.diffusion))

    def constitutive(self, q: Expr, u: Expr, p: Expr) -> Form:
        """(A^-1 q, p) - (u, div p)."""
        return -(inner(self.gradient(q), p) + inner(u, div(p))) * dx

    def outputs(self, q: Expr, u: Expr) -> dict[str, Expr]:
        """Further fields for the ParaView files, by name."""
        return {}


def weighted(vector: Expr, weight: Expr) -> Expr:
    """A scalar or a symmetric tensor applied to a vector, or to each row of a tensor."""
    return dot(vector, weight) if weight.ufl_shape else weight * vector


def energy(vector: Expr, weight: Expr) -> Expr:
    """The squared length of `vector` in the inner product that `weight` defines."""
    return inner(weighted(vector, weight), vector)
