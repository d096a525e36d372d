"""HDG upwinds each component with the velocity that carries it."""

from dataclasses import dataclass

import numpy as np
import pytest
from ufl import div, dot, dx, inner

from adaptpp import Case, Dirichlet, Equation, Field, Flux, Shape, adapt
from helpers import rate


@dataclass(frozen=True)
class TwoWinds(Equation):
    first: Field = (-1.0, 0.0)
    second: Field = (1.0, 0.0)
    components = 2

    def form(self, q, u, p, v):
        slope = self.gradient(q)
        advection = dot(self.first, slope[0, :]) * v[0] + dot(self.second, slope[1, :]) * v[1]
        return self.constitutive(q, u, p) + (inner(div(q), v) + advection) * dx


@dataclass(frozen=True)
class Total(Equation):
    velocity: Field = (1.0, 0.0)

    def form(self, q, u, p, v):
        return self.constitutive(q - self.velocity * u, u, p) + div(q) * v * dx


@pytest.mark.parametrize(
    ("equation", "upstream"),
    [(TwoWinds(1e-4), [2, 1]), (Total(1e-4), [1])],
    ids=["species", "total"],
)
def test_the_upstream_value_fills_a_channel_whose_layer_is_unresolved(equation, upstream):
    def each(value):
        return value if len(upstream) == 1 else (value, value)

    boundary = {"left": Dirichlet(each(1)), "right": Dirichlet(each(2)), "*": Flux(each(0))}
    case = Case(equation, Shape("square", 8), boundary=boundary)
    result = adapt(case, family="HDG", levels=1)
    for x in (0.2, 0.55, 0.8):
        assert np.ravel(result.at([x, 0.52])) == pytest.approx(upstream, abs=0.01)


def test_upwinding_a_total_flux_keeps_the_rate():
    case = Case(Total(1.0), Shape("square", 2), exact="sin(2 * x + y)")
    history = adapt(case, family="HDG", uniform=True, levels=4).history
    assert rate(history, "err_q_l2") == pytest.approx(2, abs=0.15)
