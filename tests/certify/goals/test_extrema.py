"""The least and the greatest u, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from adaptpp import Case, Dirichlet, Flux, InputError, Max, Min, Shape, Time, adapt, load_case
from adaptpp.problems import Axisymmetric, Poisson
from user_plugins import NonlinearA

BUMP = "exp(-4 * (x - 0.37)^2 - 3 * (y - 0.61)^2)"


def assert_found(goal, value, place, tolerance):
    assert not goal.guaranteed
    assert abs(goal.value - value) <= goal.error <= tolerance
    assert goal.place == pytest.approx(place, abs=3 * tolerance**0.5)


@pytest.mark.filterwarnings("ignore:there is no guaranteed bound")
@pytest.mark.parametrize("equation", [Poisson(), NonlinearA()])
def test_extremes_inside_on_a_side_and_in_a_corner(equation):
    goals = {"top": Max(), "side": Max(on=["left", "bottom"]), "low": Min(), "span": "top - low"}
    flux = None
    if isinstance(equation, NonlinearA):
        flux = [f"(1 + {BUMP}^2) * {BUMP} * {slope}" for slope in ("8*(x-0.37)", "6*(y-0.61)")]
    boundary = {"right": Dirichlet(), "*": Flux()}
    case = Case(equation, Shape("square"), exact=BUMP, exact_flux=flux, boundary=boundary)
    result = adapt(replace(case, goals=goals), degree=2, goal_tol=1e-4)
    lowest = np.exp(-4 * 0.63**2 - 3 * 0.61**2)
    assert result.status == "done"
    assert_found(result.goals["top"], 1, (0.37, 0.61), 1e-4)
    assert_found(result.goals["side"], np.exp(-4 * 0.37**2), (0, 0.61), 1e-4)
    assert_found(result.goals["low"], lowest, (1, 0), 1e-4)
    assert abs(result.goals["span"].value - 1 + lowest) <= result.goals["span"].error <= 1e-4
    assert " at (1, 0) (estimated)" in result.message


def test_a_place_has_six_digits_of_the_domain():
    bowl = "(x - 3e-6)^2 + (y - 0.1234567)^2"
    case = Case(Poisson(), Shape("square", 2), exact=bowl, goals={"a": Min()})
    assert adapt(case, degree=2, levels=1).goals["a"].place == (0, 0.12346)


@pytest.mark.parametrize(("goal", "sign"), [(Max(on="left"), 1), (Min(), -1)])
def test_a_narrow_peak_of_the_given_values_is_found(goal, sign):
    peaked = Dirichlet(f"{sign} * (0.1 * y + exp(-((y - 0.37) / 1e-4)^2))")
    boundary = {"left": peaked, "*": Flux(0)}
    case = Case(Poisson(), Shape("square", 2), boundary=boundary, goals={"a": goal})
    result = adapt(case, degree=2, goal_tol=1e-2)
    assert_found(result.goals["a"], sign * 1.037, (0, 0.37), 1e-2)


def test_the_hottest_point_may_lie_on_the_axis():
    boundary = {"left": Flux(0), "*": Dirichlet()}
    exact = "exp(-x^2 - 3 * (y - 0.61)^2)"
    source = f"(10 - 4 * x^2 - 36 * (y - 0.61)^2) * {exact}"
    case = Case(Axisymmetric(), Shape("square"), source=source, exact=exact, boundary=boundary)
    result = adapt(replace(case, goals={"a": Max()}), degree=2, goal_tol=1e-4, levels=8)
    assert_found(result.goals["a"], 1, (0, 0.61), 1e-4)


def test_a_case_file_names_them(tmp_path):
    (tmp_path / "a.toml").write_text(
        'equation = "poisson"\nmesh = { shape = "square" }\n[goals]\n'
        'a = { min_on = "left", unit = "K" }\nb = { max = "*" }'
    )
    assert load_case(tmp_path / "a.toml").goals == {"a": Min(on="left", unit="K"), "b": Max()}


def test_they_are_refused_in_a_periodic_state():
    with pytest.raises(InputError, match="only by shifts, and here a goal is a least or greatest"):
        adapt(Case(Poisson(), Shape("square"), goals={"a": Max()}, time=Time(1, period=1)))
