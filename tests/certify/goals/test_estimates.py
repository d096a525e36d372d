"""Where there is no interval, a goal's error is estimated, and the run says so."""

from dataclasses import dataclass

import numpy as np
import pytest
from certify.goals.grids import holds_on_every_level, tagged_grid
from ufl import div, dx

from adaptpp import Case, Dirichlet, Equation, Flow, Flux, Mean, Shape, TotalFlux, adapt
from adaptpp.problems import AdvectionDiffusion, Axisymmetric, Poisson, Stokes
from helpers import SQUARE

DROP = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Flux(0)}


@dataclass(frozen=True)
class Cubic(Equation):
    def form(self, q, u, p, v):
        return self.constitutive(q, u, p) + (div(q) + u**3) * v * dx


def assert_estimated(result, name, exact, reason):
    """The estimate covers the error on every level but the first, and ends below 1e-3."""
    history, goal = result.history.iloc[1:], result.goals[name]
    assert not goal.guaranteed and history[f"goal_{name}_lower"].isna().all()
    assert (abs(history[f"goal_{name}"] - exact) <= history[f"goal_{name}_error"]).all()
    assert len(history) and goal.error < 1e-3 * abs(exact)
    assert f"{name} = {goal}, with no interval as {reason}" in result.message


def test_hdg_with_advection():
    case = Case(AdvectionDiffusion(velocity=(3, 0)), SQUARE, boundary=DROP, goals={"in": Flow(1)})
    result = adapt(case, family="HDG", goal_rtol=1e-4)
    assert_estimated(result, "in", -3 / (1 - np.exp(-3)), "it is not proved for HDG")


def test_a_nonlinear_plugin():
    """u = sqrt(2) / (1 + x) solves u'' = u^3."""
    case = Case(
        Cubic(),
        SQUARE,
        boundary={"left": TotalFlux(-(2**0.5)), "right": Dirichlet(0.5**0.5), "*": Flux(0)},
        goals={"mean": Mean(), "out": Flow("right")},
    )
    result = adapt(case, goal_rtol=1e-6)
    assert_estimated(result, "mean", 2**0.5 * np.log(2), "it is not proved for Cubic")
    assert_estimated(result, "out", 2**0.5 / 4, "it is not proved for Cubic")


def test_dirichlet_parts_that_touch():
    case = Case(Poisson(), SQUARE, source=1, goals={"side": Flow("left")})
    assert_estimated(adapt(case, goal_rtol=1e-4), "side", 0.25, "its tag touches another")


def test_a_section_with_free_ends(tmp_path):
    mesh = tagged_grid(tmp_path / "a.msh", gap=lambda x: (x[0] == 0.5) & (abs(x[1] - 0.375) < 0.2))
    case = Case(Poisson(), mesh, exact="exp(x) * sin(y)", source=0, goals={"gap": Flow("gap")})
    exact = np.exp(0.5) * (np.cos(0.5) - np.cos(0.25))
    assert_estimated(adapt(case, goal_rtol=1e-4), "gap", exact, "its section ends inside")


def test_a_body_of_revolution_weights_its_goals():
    """Radial flow to a bore with the rate 2 pi has u = ln(r / 2)."""
    case = Case(
        Axisymmetric(),
        Shape("square", origin=(1, 0)),
        boundary={"left": TotalFlux(2 * np.pi), "right": Dirichlet(0), "*": Flux(0)},
        goals={"bore": Mean(on="left"), "mean": Mean()},
    )
    result = adapt(case, goal_rtol=1e-5)
    assert result.status == "done"
    assert holds_on_every_level(result.history, "bore", -np.log(2))
    assert holds_on_every_level(result.history, "mean", np.log(2) / 3 - 0.5)


def test_the_drag_of_a_channel_on_its_wall():
    case = Case(
        Stokes(),
        SQUARE,
        exact=["sin(pi * y)", 0],
        boundary={"left": Flux(), "right": Flux(), "*": Dirichlet(0)},
        goals={"drag": Flow("bottom", (1, 0)), "speed": Mean()},
    )
    result = adapt(case, goal_tol=1e-4)
    assert_estimated(result, "drag", np.pi, "it is not proved for Stokes")
    assert_estimated(result, "speed_x", 2 / np.pi, "it is not proved for Stokes")
    assert result.goals["speed_y"].value == pytest.approx(0, abs=1e-4)
