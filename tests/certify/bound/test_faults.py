"""Cases on which samples of the data mislead, or on which a simple bound is of no use."""

from dataclasses import replace

import numpy as np
import pytest
from reference_values import LSHAPE_ENERGY

from adaptpp import Case, Dirichlet, Flux, Raster, Robin, Shape, adapt, load_case
from adaptpp.problems import AdvectionDiffusion, Poisson
from helpers import ROOT, SQUARE

DROP = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Flux(0)}
ENDS = {"left": Dirichlet(0), "right": Dirichlet(0), "*": Flux(0)}
FIELD = Shape("square", 4, (1000, 1000))
PIXELS = np.where(abs(np.arange(100) - 29) <= 2, 1e-3, 1)[None]


@pytest.mark.parametrize(
    ("diffusion", "resistance"),
    [
        ("1e-3 if x > 0.26 and x < 0.32 else 1", 0.94 + 60),
        (Raster(PIXELS, [(0, 0), (1, 1)]), 0.95 + 50),
        ("1e-4 if x > 0.333 and x < 0.334 else 1", 0.999 + 10),
    ],
)
def test_a_thin_wall_has_its_whole_resistance(diffusion, resistance):
    with pytest.warns(UserWarning, match="mesh that is fitted"):
        history = adapt(Case(Poisson(diffusion), SQUARE, boundary=DROP), levels=2).history
    np.testing.assert_allclose(history["flux_2"], 1 / resistance, rtol=1e-8)


def test_a_velocity_that_jumps_inside_cells_has_no_bound():
    equation = AdvectionDiffusion(velocity=["-10 if x < 0.45 else 10", 0])
    result = adapt(Case(equation, SQUARE, source=1, boundary=ENDS), degree=2, levels=5)
    assert "(estimated), with no bound as the normal part of the velocity" in result.message
    assert result.history["flux_1"].iloc[-1] == pytest.approx(13.059, rel=0.02)


@pytest.mark.parametrize("place", ["(x - 533)^2 + (y - 363)^2", "(x - 723)^2 + (y - 211)^2"])
def test_a_small_well_enters_the_solve_and_the_bound(place):
    """On this mesh the flux cannot follow the well, whose own energy is over 0.6."""
    head = Dirichlet(f"-ln({place}) / (4 * pi) - 0.01 * x")
    source = f"1 / (4 * pi) if {place} < 4 else 0"
    row = adapt(Case(Poisson(), FIELD, source=source, boundary={"*": head}), levels=1).history
    assert row["flux_total"][0] == pytest.approx(1, rel=1e-4) and row["bound"][0] > 0.8


def test_a_short_screen_lets_all_its_flow_in():
    boundary = {**ENDS, "left": Flux("-1 if y > 420 and y < 423 else 0")}
    history = adapt(Case(Poisson(), FIELD, boundary=boundary), levels=1).history
    assert history["flux_1"][0] == pytest.approx(-3, rel=1e-10)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        ({"boundary": {"*": Dirichlet("1 if x > 0.30 and x < 0.32 else 0")}}, "data jump"),
        (
            {"source": 0, "exact": "(x^2 + y^2)^0.125 * cos(0.25 * atan2(y, x))"},
            "the Dirichlet data on",
        ),
        ({"source": "((x - 0.3)^2 + (y - 0.4)^2)^-0.25"}, "source is unbounded"),
    ],
)
@pytest.mark.filterwarnings("ignore:err_")
def test_the_last_line_says_why_there_is_no_bound(data, reason):
    result = adapt(Case(Poisson(), SQUARE, **data), levels=1)
    assert result.history["bound"].isna().all()
    assert "(estimated)" in result.message and reason in result.message


def test_wild_data_end_with_a_figure_that_holds():
    """The true flux is far below 1e-3, so whatever q_h has beyond that is error."""
    result = adapt(Case(Poisson(), SQUARE, source="sin(1e7 * x * y)"), levels=1)
    assert not result.history["bound"][0] < result.history["q_norm"][0] - 1e-3


def test_a_switch_on_the_boundary_itself_is_reported():
    case = Case(Poisson(), SQUARE, boundary={"*": Dirichlet("1 if y >= 1 else 0")})
    with pytest.warns(UserWarning, match="switches on the boundary itself"):
        adapt(case, levels=1)


def test_quadrature_doubt_does_not_stop_a_well_or_a_heater():
    well = Case(
        Poisson(),
        FIELD,
        source="1 / (100 * pi) if (x - 430)^2 + (y - 570)^2 < 100 else 0",
        boundary={"left": Dirichlet(0), "*": Flux(0)},
    )
    heater = Case(
        Poisson({"steel": 50, "air": 0.03}),
        ROOT / "examples/plate.msh",
        source="1e6 if (x - 1.75)^2 + (y - 0.5)^2 < 0.05^2 else 0",
        boundary={"cold": Dirichlet(0), "top": Robin(25, 200), "*": Flux(0)},
    )
    for case in (well, heater):
        assert adapt(case, rtol=0.01, max_cells=12_000).message.endswith("(guaranteed).")


def test_the_bound_is_sharp_with_a_strong_robin_condition():
    case = Case(Poisson(), Shape("lshape", 2), source=1, boundary={"*": Robin(1e8, 0)})
    last = adapt(case, rtol=0.01, max_cells=12_000).history.iloc[-1]
    assert 1 <= last["bound"] / np.sqrt(last["q_norm"] ** 2 - LSHAPE_ENERGY) < 1.25


def test_a_tiny_mass_does_not_spoil_the_bound():
    bounds = [
        adapt(Case(AdvectionDiffusion(velocity=b), SQUARE, source=1, boundary=ENDS), levels=1)
        for b in ([10, 0], ["10 - 1e-6 * x", 0])
    ]
    assert bounds[1].history["bound"][0] == pytest.approx(bounds[0].history["bound"][0], rel=0.05)


def test_the_bound_follows_the_metric_of_the_diffusion():
    case = Case(Poisson([1, 1e-6]), Shape("square", 32), exact="sin(pi * x) * sin(pi * y)")
    with pytest.warns(UserWarning, match="not stretched"):
        row = adapt(case, levels=1).history.iloc[0]
    assert 1 <= row["bound"] / row["err_q_l2"] < 1.5


def test_a_problem_without_flow_stops_at_once():
    case = Case(Poisson(), SQUARE, boundary={"left": Dirichlet(1), "*": Flux(0)})
    result = adapt(case, rtol=0.01)
    assert result.status == "done" and len(result.history) == 1


@pytest.mark.parametrize("name", ["smooth", "reaction"])
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_bound_is_sharp_on_a_smooth_source(name, degree):
    case = replace(load_case(name), mesh=Shape("square", 16))
    row = adapt(case, degree=degree, levels=1).history.iloc[0]
    assert 1 <= row["bound"] / row["err_q_l2"] <= 1.25


def test_advection_that_the_mesh_does_not_resolve_gets_advice():
    with pytest.warns(UserWarning, match="Use --family HDG"):
        adapt(Case(AdvectionDiffusion(velocity=[1000, 0]), SQUARE, source=1), levels=1)
