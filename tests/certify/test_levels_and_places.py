"""Round-off that a high level of u, or a place far from the origin, makes large."""

from pathlib import Path

import pytest

from adaptpp import Case, Dirichlet, Flow, Flux, Mean, MeshFile, Robin, Shape, adapt
from adaptpp.problems import AdvectionDiffusion, Poisson

SQUARE = Shape("square", n=4)
MAP_DISC = Path(__file__).parent / "faults" / "map_disc.geo"


def assert_holds(case, value, known_to=0.0):
    result = adapt(case, levels=2, uniform=True)
    assert result.goals["goal"].guaranteed, result.message
    assert (result.history["goal_goal_lower"] <= value + known_to).all()
    assert (result.history["goal_goal_upper"] >= value - known_to).all()
    return result.goals["goal"]


def test_a_robin_condition_with_no_transfer_leaves_the_level_free():
    boundary = {"left": Flux(2 * (1 + 5e-7)), "*": Robin(0, 0)}
    case = Case(Poisson(), SQUARE, source=2, boundary=boundary, goals={"goal": Mean(on="left")})
    assert assert_holds(case, -2 / 3, known_to=1e-6).error < 0.1


@pytest.mark.parametrize("condition", [Dirichlet, Flux])
def test_data_that_vanish_on_a_side_but_are_steep_across_it(condition):
    boundary = {"bottom": condition("y - 5000000"), "top": Dirichlet(0), "*": Flux(0)}
    mesh = Shape("square", n=4, origin=(5e5, 5e6))
    goal = assert_holds(Case(Poisson(), mesh, boundary=boundary, goals={"goal": Mean()}), 0)
    assert goal.error < 1e-6


def test_data_that_vanish_on_a_circle_which_the_mesh_misses_by_round_off():
    mesh = MeshFile(MAP_DISC, order=2, size=0.15)
    boundary = {"rim": Dirichlet("(x - 500000)**2 + (y - 5000000)**2 - 1")}
    assert_holds(Case(Poisson(), mesh, boundary=boundary, goals={"goal": Mean()}), 0)


@pytest.mark.parametrize(("level", "step"), [(1e5, 1e-4), (300, 1e-8), (0, 1e-12)])
def test_a_small_step_on_a_high_level_has_an_infinite_flow(level, step):
    boundary = {"left": Dirichlet(level + step), "bottom": Dirichlet(level), "*": Flux(0)}
    result = adapt(Case(Poisson(), SQUARE, boundary=boundary, goals={"Q": Flow("left")}), levels=1)
    assert not result.goals["Q"].guaranteed
    assert "infinite" in result.goals["Q"].reason


@pytest.mark.parametrize(
    ("diffusion", "source", "value"), [(1, 1, "101325 + x * y"), (0.01, 0.01, 300)]
)
def test_advected_flows_that_cancel(diffusion, source, value):
    equation = AdvectionDiffusion(diffusion=diffusion, velocity=[1, 0.3])
    boundary = {"*": Dirichlet(value)}
    case = Case(equation, SQUARE, source=source, boundary=boundary, goals={"goal": Flow("*")})
    assert assert_holds(case, source).error < 1e-6
