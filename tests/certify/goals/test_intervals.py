"""Guaranteed intervals hold the exact values, and narrow at twice the rate of the flux error."""

import firedrake as fd
import numpy as np
import pytest
import ufl
from certify.goals.grids import holds_on_every_level, tagged_grid
from certify.goals.waves import misses
from reference_values import LSHAPE_ENERGY

from adaptpp import Case, Dirichlet, Flow, Flux, Mean, Robin, Shape, Well, adapt
from adaptpp.problems import AdvectionDiffusion, Poisson
from helpers import SQUARE, rate

DROP = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Flux(0)}


def test_no_interval_misses_on_random_problems(tmp_path):
    found = [misses(seed, 2, tmp_path, levels=2) for seed in range(4)]
    assert sum(missed for missed, _ in found) == 0
    assert sum(count for _, count in found) == 4 * 2 * 7


@pytest.mark.parametrize("degree", [1, 2])
def test_the_width_falls_at_twice_the_rate_of_the_flux_error(degree):
    case = Case(Poisson(), Shape("lshape", 2), source=1, goals={"mean": Mean()})
    history = adapt(case, degree=degree, goal_rtol=1e-12, theta=0.5, max_cells=2500).history
    assert holds_on_every_level(history, "mean", LSHAPE_ENERGY / 3)
    assert rate(history, "goal_mean_error", last=5) == pytest.approx(2 * (degree + 1), rel=0.1)


def test_the_l_resistor_reaches_eight_digits():
    ends = {"left": Dirichlet(1), "bottom": Dirichlet(0), "*": Flux(0)}
    case = Case(Poisson(), Shape("lshape", 2), boundary=ends, goals={"current": Flow("bottom")})
    result = adapt(case, degree=3, goal_rtol=1e-8, max_cells=10_000)
    assert result.status == "done" and result.goals["current"].guaranteed
    assert holds_on_every_level(result.history, "current", 1 / 2.5585231423)


def test_a_flow_and_a_point_value_with_robin_sides():
    """NAFEMS T4, whose point E is on the boundary."""
    case = Case(
        Poisson(52),
        Shape("square", (3, 5), (0.6, 1.0)),
        boundary={"bottom": Dirichlet(100), "left": Flux(0), "*": Robin(750, 0)},
        goals={"heat": Flow("bottom"), "e": Mean(near=(0.6, 0.2), radius=1e-5)},
    )
    result = adapt(case, degree=2, goal_rtol=1e-3)
    heat, corner = result.goals["heat"], result.goals["e"]
    assert abs(heat.value + 10287.949) <= heat.error + 5e-4 and heat.guaranteed
    # The half disc's centre of mass lies 4 r / 3 pi inside, where it is warmer by 263 K / m.
    assert abs(corner.value - 18.2537565 - 263.3e-5 * 4 / (3 * np.pi)) <= corner.error < 0.02


def test_a_well_has_its_rate_on_every_mesh_and_thiems_drawdown():
    place, rate, head = (512e3, 5403e3), -7.745804e-5, "1.232783 * ln(hypot(x - 512e3, y - 5403e3))"
    case = Case(
        Poisson(1e-5),
        Shape("square", 3, (1000, 1000), origin=(511_467, 5_402_637)),
        boundary={"*": Dirichlet(head)},
        wells={"pump": Well(place, 0.15, rate)},
        goals={"sensor": Mean(near=(512e3, 5_403_050), radius=1)},
    )
    result = adapt(case, degree=2, goal_tol=1e-3)
    np.testing.assert_allclose(result.history["flux_total"], rate, rtol=1e-9)
    assert holds_on_every_level(result.history, "sensor", 1.232783 * np.log(50))
    assert result.status == "done"


def test_a_well_in_3d_has_its_rate_and_the_potential_of_a_point_source():
    """Outside the ball u = Q / (4 pi r), and its mean over another ball is its central value."""
    potential = "1 / sqrt((x - 0.4)**2 + (y - 0.45)**2 + (z - 0.55)**2)"
    case = Case(
        Poisson(),
        Shape("cube", 2),
        boundary={"*": Dirichlet(potential)},
        wells={"pump": Well((0.4, 0.45, 0.55), 0.1, 4 * np.pi)},
        goals={"sensor": Mean(near=(0.7, 0.85, 0.55), radius=0.1)},
    )
    history = adapt(case, goal_tol=1e-6, theta=0.5, levels=2).history
    np.testing.assert_allclose(history["flux_total"], 4 * np.pi, rtol=1e-9)
    np.testing.assert_allclose(history["goal_sensor"], 2, rtol=0.01)
    assert holds_on_every_level(history, "sensor", 2)


def test_a_mean_without_a_fixed_level_is_that_of_the_solution_with_mean_zero():
    case = Case(
        Poisson(),
        SQUARE,
        exact="cos(pi * x) + 0 * y",
        boundary={"*": Flux(0)},
        goals={"end": Mean(on="left")},
    )
    history = adapt(case, levels=3, goal_tol=1e-9, theta=0.5).history
    assert holds_on_every_level(history, "end", 1) and history["goal_end_error"].iloc[-1] < 1e-3


def test_flows_include_the_advected_part(tmp_path):
    """In one dimension the total flux is the same everywhere: b / (1 - exp(-b))."""
    mesh = tagged_grid(tmp_path / "a.msh", middle=lambda x: x[0] == 0.5)
    goals = {"out": Flow("right"), "in": Flow("left", (1, 0)), "back": Flow("middle", (-1, 0.2))}
    case = Case(AdvectionDiffusion(velocity=(3, 0)), mesh, boundary=DROP, goals=goals)
    result, flow = adapt(case, goal_rtol=1e-5), 3 / (1 - np.exp(-3))
    for name, sign in (("out", 1), ("in", 1), ("back", -1)):
        assert holds_on_every_level(result.history, name, sign * flow)
    assert result.status == "done"


def test_goal_driven_refinement_needs_under_half_the_cells():
    goals = {"far": Mean(near=(0.7, 0.7), radius=0.05)}
    case = Case(Poisson(), Shape("lshape", 2), source=1, goals=goals)
    blind = adapt(case, max_cells=3000).history.iloc[-1]
    aimed = adapt(case, goal_tol=blind["goal_far_error"], theta=0.5).history.iloc[-1]
    assert aimed["cells"] <= blind["cells"] / 2


def test_an_interval_in_3d_across_a_section(tmp_path):
    mesh = tagged_grid(tmp_path / "a.msh", Shape("cube", 2), middle=lambda x: x[0] == 0.5)
    scale = fd.Constant(1.0)
    case = Case(
        Poisson(),
        mesh,
        exact=lambda x: ufl.exp(scale * x[0]),
        boundary={"left": Dirichlet(), "right": Dirichlet(), "*": Flux(0)},
        goals={"across": Flow("middle"), "there": Mean(on="middle")},
    )
    history = adapt(case, levels=2, goal_tol=1e-9, theta=0.5).history
    assert holds_on_every_level(history, "across", -np.exp(0.5))
    assert holds_on_every_level(history, "there", np.exp(0.5))
    assert history[["goal_across_error", "goal_there_error"]].max(axis=None) < 1e-2
