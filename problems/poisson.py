from dataclasses import dataclass

from ufl import Form, div, dx
from ufl.core.expr import Expr

from adaptpp import Equation


@dataclass(frozen=True)
class Poisson(Equation):
    """-div(A grad u) = f."""

    def form(self, q: Expr, u: Expr, p: Expr, v: Expr) -> Form:
        return self.constitutive(q, u, p) + div(q) * v * dx
