"""Cases in which features meet, each with its true value. The inputs are in faults/."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import j1

from adaptpp import Case, Flow, Flux, Mean, Raster, Shape, adapt, load_case
from adaptpp.problems import Poisson

pytestmark = pytest.mark.filterwarnings("ignore:a jump in the diffusion", "ignore:Tolerance")

INPUTS = Path(__file__).parent / "faults"
RING = 2 * math.pi / math.log(2)  # the flow between the radii 1 and 2


def case_of(name, **changes):
    return replace(load_case(INPUTS / f"{name}.toml"), **changes)


def run(case, **options):
    return adapt(case, **{"degree": 2, "max_cells": 5000} | options)


def assert_holds(result, name, value, known_to=None):
    """On every level the goal has an interval, which meets value +- known_to."""
    if known_to is None:
        known_to = 1e-15 * abs(value)
    assert result.goals[name].guaranteed, result.message
    assert (result.history[f"goal_{name}_lower"] <= value + known_to).all(), result.message
    assert (result.history[f"goal_{name}_upper"] >= value - known_to).all(), result.message


def assert_ends_early(result, *causes):
    """It misses its tolerance for one of these causes, and not at a limit on the work."""
    assert result.status == "missed", result.message
    assert any(cause in result.message for cause in causes), result.message
    assert "max-cells" not in result.message


@pytest.mark.parametrize("family", ["BDM", "RT"])
def test_layers_that_cut_through_cells(family):
    goals = {"Q": Flow("right"), "mean": Mean(), "top": Mean(on="top")}
    result = run(case_of("layers_in_cells", goals=goals), family=family, goal_rtol=0.02, levels=3)
    assert_holds(result, "Q", 0.307)
    assert_holds(result, "mean", 0.5)
    assert_holds(result, "top", 0.5)


def test_a_raster_on_triangles_that_ignore_its_pixels():
    result = run(case_of("raster_on_triangles"), goal_rtol=0.02, levels=3)
    assert_holds(result, "Q", 0.95565, known_to=0.00715)


def test_rows_of_pixels_on_the_same_triangles():
    rows = np.load(INPUTS / "raster_on_triangles.npy")[:, :1]
    case = case_of("raster_on_triangles", equation=Poisson(Raster(rows, [(0, 0), (1, 1)])))
    assert_holds(run(case, levels=2), "Q", rows.mean())


def test_a_relative_tolerance_is_relative_to_the_true_norm():
    norm = math.sqrt(0.3 + 0.7e-4)
    result = run(case_of("rtol_wrong_norm"), rtol=0.1)
    history = result.history
    assert (history["err_q_l2"] <= history["bound"]).all()
    assert ((history["q_norm"] - norm).abs() <= history["bound"]).all()
    assert result.status == "missed" or history["bound"].iloc[-1] <= 0.1 * norm


def test_a_direction_that_grazes_a_circle_inside_a_facet():
    result = run(case_of("direction_on_circle"), goal_rtol=1e-6)
    assert_holds(result, "a", -4 / math.hypot(1, 0.2))
    assert_holds(result, "b", -4)
    assert result.status == "done"


def test_the_interval_of_a_loosely_meshed_ring_is_for_the_drawing():
    result = run(case_of("ring"), goal_rtol=1e-3)
    assert_holds(result, "loss", RING)
    assert result.status == "done"


def test_a_loosely_meshed_ring_rules_out_a_tight_tolerance():
    result = run(case_of("ring"), goal_rtol=1e-9)
    assert_holds(result, "loss", RING)
    assert_ends_early(result, "size", "order")


def test_the_length_of_a_wavy_spline_counts_where_the_adjoint_is_constant():
    goal = run(case_of("wavy_spline"), goal_rtol=1e-5).goals["out"]
    assert abs(goal.value - 102.4205271) <= goal.error + 1e-7


def test_the_area_of_a_disc_of_order_2_counts_where_the_adjoint_is_constant():
    result = run(case_of("order2_estimated"), goal_rtol=1e-7)
    assert_holds(result, "loss", 10 * math.pi)
    assert_holds(result, "T", 70.003125)
    assert_ends_early(result, "size", "order")


def test_the_volume_of_a_sphere_counts_where_the_adjoint_is_constant():
    result = run(case_of("balance"), degree=1, goal_rtol=1e-6)
    assert_holds(result, "q", 4 * math.pi / 3)
    if result.status != "done":
        assert_ends_early(result, "size", "order")


def test_the_line_of_a_curved_mesh_file_says_which_domain_it_is_for():
    result = run(case_of("order2_msh"), goal_rtol=1e-5)
    assert_holds(result, "Q", 9.0640285, known_to=5e-7)
    (line,) = (line for line in result.message.splitlines() if line.startswith("Q = "))
    assert "for the domain of the curved mesh" in line


def test_a_narrow_inlet_at_map_coordinates():
    result = run(case_of("map_round_off"), rtol=1e-2, goal_rtol=1e-7)
    assert_holds(result, "Q", 0.5)
    if result.status != "done":
        assert_ends_early(result, "round-off")


def test_a_checkerboard_with_darcy():
    assert_holds(run(case_of("darcy_checkerboard"), goal_rtol=0.05, levels=6), "Q", 100)


def test_an_estimate_on_a_checkerboard_meets_no_tolerance_while_it_is_far_off():
    case = case_of("darcy_checkerboard")
    case = replace(case, equation=Poisson(case.equation.diffusion))
    result = run(case, family="HDG", goal_rtol=0.05, levels=12)
    goal = result.goals["Q"]
    assert not goal.guaranteed
    assert result.status == "missed" or abs(goal.value - 100) <= 2 * goal.error


@pytest.mark.parametrize(("family", "rtol"), [("BDM", 0.1), ("HDG", 0.5)])
def test_an_infinite_flow_meets_no_tolerance(family, rtol):
    result = run(case_of("infinite_flow"), family=family, goal_rtol=rtol, levels=20)
    assert not result.goals["Q"].guaranteed
    assert_ends_early(result, "infinite")


def test_a_body_of_revolution_that_contains_its_axis():
    case = case_of("axisymmetric_axis", goals={"m": Mean(), "out": Flow("*")})
    result = run(case, goal_rtol=1e-2)
    assert_holds(result, "m", 0.0402397, known_to=1e-7)
    assert_holds(result, "out", math.pi)
    assert result.status == "done"


def test_a_drain_that_cuts_the_domain_in_two():
    """u = 1 - 2.05 x - x^2 / 2 on the left, and on the right all that enters goes to the drain."""
    result = run(case_of("drain_not_connected"), goal_rtol=1e-4)
    assert_holds(result, "D", 2.55 + 2.5)
    assert_holds(result, "Dx", 0.05)
    assert_holds(result, "U", (-0.15 - 1 / 6) / 2)
    assert_holds(result, "E", 23 / 24)
    assert result.status == "done"


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("contrast", [1e8, 1e9])
def test_a_conducting_layer_between_two_insulators(contrast, solver):
    case = case_of("contrast_1e8", equation=Poisson({"m2": 1, "*": 1 / contrast}))
    result = run(case, solver=solver, levels=2)
    flow = 1 / (0.75 * contrast + 0.25)
    surface = 294 - 0.25 * contrast * flow
    assert_holds(result, "Q", flow)
    assert_holds(result, "S", flow)
    assert_holds(result, "U", surface)
    assert_holds(result, "T", surface - 0.125 * flow)


def test_a_flow_along_the_curved_wall_of_a_pipe():
    """u = z - (exp(z) - 1) / e."""
    result = run(case_of("pipe_flow_3d"), degree=1, levels=1)
    assert_holds(result, "m", 1 / math.e)
    assert np.isfinite(result.history["bound"]).all()


def test_a_plume_with_little_diffusion_has_an_interval_of_some_use():
    decay = 0.009869506993921055
    turn = 0.1 * math.sqrt(math.pi**2 - decay**2)
    mean = math.exp(-0.7 * decay) * math.cos(0.2 * math.pi) * 2 * j1(turn) / turn
    result = run(case_of("plume_wide"), goal_rtol=1e-4, levels=6, max_cells=None)
    assert_holds(result, "c", mean)
    assert result.goals["c"].error < 0.1


@pytest.mark.parametrize("jump", [0, 1e-9])
def test_a_tiny_jump_in_the_diffusion_leaves_a_thin_absorber_resolved(jump):
    root = math.sqrt(1000)
    inflow = 1 / (0.02 + 1 / (root * math.tanh(0.02 * root)))
    case = case_of("tiny_jump", parameters={"jump": jump}, goals={"Q": Flow("left")})
    result = run(case, levels=1)
    assert result.history["flux_total"].iloc[0] == pytest.approx(-inflow, rel=2e-3)
    assert_holds(result, "Q", -inflow)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize(
    "tensor",
    [np.diag([1, 1, 1000]), np.array([[1442, -57, 654], [-57, 11859, 3524], [654, 3524, 1619]])],
)
def test_an_exact_solution_with_only_flux_conditions_keeps_its_level(tensor, solver):
    """Nothing fixes the constant in the reconstruction, and its residual is all round-off."""
    slab = Shape("cube", (4, 2, 1), (1, 1, 0.25))
    goals = {"end": Mean(on="right")}
    case = Case(Poisson(tensor / 1024), slab, exact="1 - x", boundary={"*": Flux()}, goals=goals)
    result = run(case, solver=solver, levels=1)
    assert_holds(result, "end", -0.5)
    assert result.history["bound"].iloc[0] < 1e-6


def test_a_thick_tube_in_3d():
    assert_holds(run(case_of("crash_3d"), degree=1, levels=2), "q", RING)
