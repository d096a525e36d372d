"""Advice names a true cause, and only that."""

import warnings
from dataclasses import dataclass

import pytest
from ufl import as_vector, div, dot, dx

from adaptpp import Equation, Shape
from adaptpp.case.options import Options
from adaptpp.problems import AdvectionDiffusion, Elasticity, Poisson
from adaptpp.strategy.advice import advise
from helpers import SQUARE, problem_on


@dataclass(frozen=True)
class Carried(Equation):
    """The flux is q = -A grad u + b u, with b = (1, 0)."""

    def form(self, q, u, p, v):
        diffusive = q - as_vector([1, 0]) * u
        return (dot(diffusive, p) / self.diffusion - u * div(p) + div(q) * v) * dx


def advice_on(equation, mesh=SQUARE, **options):
    problem = problem_on(mesh, equation)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        advise(problem, Options(**options))
    return " ".join(str(warning.message) for warning in said)


@pytest.mark.parametrize("plugin", [Carried, lambda a: AdvectionDiffusion(a, velocity=(1, 0))])
def test_advection_in_either_equation_has_its_peclet_number(plugin):
    """The cells have the diameter sqrt(2) / 4."""
    assert "Peclet number 177" in advice_on(plugin(1e-3))
    assert advice_on(plugin(1e-3), family="HDG") == advice_on(plugin(0.1)) == ""


def test_only_an_anisotropic_diffusion_is_called_so():
    flat = Shape("square", 4, (1, 0.01))
    layered = Poisson([[1, 0], [0, 1e-4]])
    assert "anisotropy" in advice_on(layered)
    assert advice_on(layered, flat) == advice_on(Poisson([[1, 0], [0, 2]]), flat) == ""


@pytest.mark.parametrize(
    ("plugin", "name"), [(Poisson, "diffusion"), (lambda k: Elasticity(young=k), "stiffness")]
)
def test_only_a_jump_inside_cells_is_named(plugin, name):
    assert f"a jump in the {name} cuts" in advice_on(plugin("1 + 99 * (x > 0.3)"))
    assert advice_on(plugin("1 + 99 * (x > 0.5)")) == advice_on(plugin("1 + x")) == ""
