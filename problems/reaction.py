from dataclasses import dataclass

from ufl import Form, div, dx
from ufl.core.expr import Expr

from adaptpp import Equation, Field


@dataclass(frozen=True)
class Reaction(Equation):
    """-div(A grad u) + rate u = f."""

    rate: Field = 1.0

    def form(self, q: Expr, u: Expr, p: Expr, v: Expr) -> Form:
        return self.constitutive(q, u, p) + (div(q) + self.rate * u) * v * dx
