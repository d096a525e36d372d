from dataclasses import dataclass

from ufl import Form, dev, div, dx, inner, tr
from ufl.core.expr import Expr

from adaptpp import Equation, Field


@dataclass(frozen=True)
class Stokes(Equation):
    """-div(A grad u) + grad(pressure) + drag u = f and div u = 0, with a scalar viscosity A.

    The flux is q = pressure I - A grad u, whose trace-free part gives the gradient.
    """

    drag: Field = 0.0
    vector = True

    def form(self, q: Expr, u: Expr, p: Expr, v: Expr) -> Form:
        return self.constitutive(q, u, p) + inner(div(q) + self.drag * u, v) * dx

    def gradient(self, q: Expr) -> Expr:
        return -dev(q) / self.diffusion

    def outputs(self, q: Expr, u: Expr) -> dict[str, Expr]:
        return {"pressure": tr(q) / len(u)}
