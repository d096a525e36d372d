from dataclasses import dataclass, field

from ufl import Form, div, dot, dx
from ufl.core.expr import Expr

from adaptpp import Equation, Field


@dataclass(frozen=True)
class AdvectionDiffusion(Equation):
    """-div(A grad u) + velocity . grad u = f."""

    velocity: Field = field(kw_only=True)

    def form(self, q: Expr, u: Expr, p: Expr, v: Expr) -> Form:
        return self.constitutive(q, u, p) + (div(q) + dot(self.velocity, self.gradient(q))) * v * dx
