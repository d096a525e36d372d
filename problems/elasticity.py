from dataclasses import dataclass, field
from typing import Literal

from ufl import Form, Identity, as_matrix, dev, div, dx, inner, sqrt, sym, tr
from ufl.core.expr import Expr

from adaptpp import Equation, Field, InputError


@dataclass(frozen=True)
class Elasticity(Equation):
    """-div(stress) = f with Hooke's law, for the displacement u. The flux q is minus the stress.

    Args:
        young: Young's modulus.
        poisson: Poisson's ratio.
        plane: In 2D, "strain" for a long body or "stress" for a thin plate.
    """

    diffusion: Field = field(default=1.0, init=False, repr=False)  # Hooke's law has none
    young: Field = 1.0
    poisson: Field = 0.3
    plane: Literal["strain", "stress"] = "strain"
    vector = True
    symmetric = True

    def form(self, q: Expr, u: Expr, p: Expr, v: Expr) -> Form:
        return self.constitutive(q, u, p) + inner(div(q), v) * dx

    def gradient(self, q: Expr) -> Expr:
        lateral = self.poisson * tr(self.stress(q)) * Identity(q.ufl_shape[0])
        return -((1 + self.poisson) * q + lateral) / self.young

    def stress(self, q: Expr) -> Expr:
        """All 3 x 3 entries."""
        if q.ufl_shape == (3, 3):
            if self.plane == "stress":
                raise InputError('plane = "stress" is for 2D meshes. Remove it.')
            return -q
        across = self.poisson * tr(q) if self.plane == "strain" else 0
        return -as_matrix([[q[0, 0], q[0, 1], 0], [q[1, 0], q[1, 1], 0], [0, 0, across]])

    def outputs(self, q: Expr, u: Expr) -> dict[str, Expr]:
        stress = self.stress(sym(q))
        return {"stress": stress, "von_mises": sqrt(1.5 * inner(dev(stress), dev(stress)))}
