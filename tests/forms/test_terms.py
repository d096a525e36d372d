"""What is read from a form without a flag: its traits, and each component's b and c."""

from dataclasses import dataclass

import numpy as np
import pytest
from ufl import div, dot, dx, inner
from ufl.classes import Zero

import user_plugins as user
from adaptpp import Equation, Field
from adaptpp.data.sampling import sample
from adaptpp.problems import AdvectionDiffusion, Axisymmetric, Forchheimer, Reaction, Stokes
from helpers import problem_on


@dataclass(frozen=True)
class TwoWinds(Equation):
    """The first species is carried by the balance, and the second by its total flux."""

    first: Field = (1.0, 2.0)
    second: Field = (3.0, 4.0)
    components = 2

    def form(self, q, u, p, v):
        carried = dot(self.second, p[1, :]) * u[1] / self.diffusion
        advected = dot(self.first, self.gradient(q)[0, :]) * v[0]
        reaction = 5 * u[0] * v[0] + (6 * u[1] + 7 * u[0]) * v[1]
        return self.constitutive(q, u, p) + (inner(div(q), v) + advected + reaction - carried) * dx


def test_each_species_has_its_own_terms_from_both_equations():
    problem = problem_on(equation=TwoWinds(diffusion=0.5))
    expected = {
        "velocity": [1, 2, 0, 0],
        "law_velocity": [0, 0, 3, 4],
        "transport": [1, 2, 3, 4],
        "reaction": [5, 6],
        "spreading": [0, 0],
    }
    for name, values in expected.items():
        found = sample(getattr(problem.terms, name), problem.geometry.cells)[0, 0]
        np.testing.assert_allclose(found, values, atol=1e-14, err_msg=name)
    assert problem.layout.suffixes == ["_1", "_2"]


@pytest.mark.parametrize(
    ("equation", "is_self_adjoint"),
    [
        (Reaction(), True),
        (Stokes(), True),
        (Axisymmetric(radius="1 + x"), True),
        (AdvectionDiffusion(velocity=(1, 0)), False),
        (user.TotalFlux(), False),
        (Forchheimer(), False),
    ],
)
def test_symmetry_is_proved_from_the_form(equation, is_self_adjoint):
    assert problem_on(equation=equation).traits.is_self_adjoint == is_self_adjoint


def test_the_weight_of_a_body_of_revolution_is_no_advection():
    assert isinstance(problem_on(equation=Axisymmetric()).terms.transport, Zero)
