"""Goals that are formulas, flows through several tags, resistances and units."""

from dataclasses import replace

import numpy as np
import pytest

from adaptpp import (
    Case,
    Cosine,
    Dirichlet,
    Flow,
    Flux,
    Formula,
    InputError,
    Mean,
    Robin,
    Shape,
    Steps,
    Time,
    adapt,
    load_case,
)
from adaptpp.problems import Poisson
from helpers import assert_same_history

# u = sin(pi x) sin(pi y), with a flow of 2 through each side.
MEAN = 4 / np.pi**2
HILL = Case(
    Poisson(),
    Shape("square", n=2),
    source="2 * pi^2 * sin(pi * x) * sin(pi * y)",
    goals={"out": Flow(["left", "right", "top", "bottom"], unit="W/m"), "mean": Mean()},
)
WALL = """
equation = "poisson"
mesh = { shape = "square", n = 2 }

[parameters]
Rsi = 0.25

[boundary]
left = { resistance = "Rsi", ambient = 20 }
right = { resistance = 0.75, ambient = 0 }
"*" = { flux = 0 }

[goals]
U = { formula = "loss / 20", unit = "W/(m2 K)" }
loss = { flow = ["right", "top"], unit = "W/m" }
R = "1 / U - Rsi"
"""


def hill_with(parameters=None, **formulas):
    return replace(HILL, goals=HILL.goals | formulas, parameters=parameters or {})


def holds(table, name, truth):
    """On every row that has an interval, and the last must have one."""
    lower = table[f"goal_{name}_lower"]
    upper = table[f"goal_{name}_upper"]
    inside = (lower <= truth) & (truth <= upper)
    return inside.iloc[-1] and (inside | lower.isna()).all()


def test_a_wall_with_resistances_gives_its_formulas_with_their_units(tmp_path):
    (tmp_path / "wall.toml").write_text(WALL)
    result = adapt(tmp_path / "wall.toml", goal_rtol=1e-6, output=tmp_path / "out", fields="none")
    assert list(result.goals) == ["U", "loss", "R"]
    for name, truth in {"U": 0.5, "loss": 10, "R": 1.75}.items():
        assert holds(result.history, name, truth)
    assert " W/(m2 K) (guaranteed)\nloss = " in result.message
    assert "<td>" + str(result.goals["loss"]) in (tmp_path / "out/report.html").read_text()
    boundary = {
        "left": Robin(resistance="Rsi", ambient=20),
        "right": Robin(None, 0, resistance=0.75),
    }
    assert boundary.items() <= load_case(tmp_path / "wall.toml").boundary.items()


def test_intervals_hold_near_a_pole_at_a_kink_and_with_a_goal_twice():
    truths = {
        "1 / (mean - near)": 1 / 1e-3,
        "mean / (mean + out) - mean": MEAN / (MEAN + 8) - MEAN,
        "abs(out - 8) + max(mean, 4 / pi^2)": MEAN,
        "where(mean > near, out, -out)": 8,
    }
    formulas = {f"f{number}": text for number, text in enumerate(truths)}
    result = adapt(hill_with({"near": MEAN - 1e-3}, **formulas), uniform=True, levels=4)
    for name, text in formulas.items():
        assert holds(result.history, name, truths[text]), text
    assert result.history.goal_f0_error.iloc[0] == np.inf
    assert result.history.goal_f3_error.iloc[0] >= 16


def test_the_tolerance_is_for_the_formula_too_and_its_shares_sum_to_its_error():
    plain = adapt(HILL, goal_rtol=1e-2)
    result = adapt(hill_with(small="mean - 0.4 + 1e-6 * out"), goal_rtol=1e-2)
    small = result.goals["small"]
    assert result.status == "done" and holds(result.history, "small", MEAN - 0.4 + 8e-6)
    assert small.error <= 1e-2 * small.value < plain.goals["mean"].error
    shares = result.squares("goal_small_error").dat.data_ro
    assert shares.sum() == pytest.approx(small.error, rel=1e-3)
    assert shares == pytest.approx(result.squares("goal_mean_error").dat.data_ro, rel=1e-2)


def test_a_formula_of_an_estimate_is_an_estimate():
    result = adapt(hill_with(left=Flow("left"), sum="left + mean", twice="2 * mean"), levels=1)
    assert result.goals["twice"].guaranteed and not result.goals["sum"].guaranteed
    assert "estimate of 'left'" in result.goals["sum"].reason
    assert result.history.goal_sum_lower.isna().all()


@pytest.mark.parametrize("text", ["sqrt(-out)", "out / nothing"])
def test_a_formula_without_a_value_ends_the_run(text, tmp_path):
    case = hill_with({"nothing": 0}, bad=text, other="nothing")
    with pytest.warns(UserWarning, match="the formula of 'bad' has no finite value"):
        result = adapt(case, goal_rtol=1e-3, output=tmp_path, fields="none")
    assert result.status == "missed" and len(result.history) == 1


@pytest.mark.parametrize(
    ("goals", "cause"),
    [
        ({"a": "maen / 2"}, "Did you mean 'mean'"),
        ({"a": "mean * x"}, "unknown goal or parameter 'x'"),
        ({"a": "b", "b": "a + mean"}, "lead back to themselves"),
        ({"a": "mean +"}, "is no formula"),
        ({"a": "__import__('os')"}, "unknown goal or parameter"),
        ({"k": Mean(), "a": "k"}, "a goal and a parameter too"),
        ({"mean": "k", "out": "2"}, "all the goals are formulas"),
        ({"mean_error": "k"}, "share the column"),
    ],
)
def test_a_bad_formula_is_refused(goals, cause):
    with pytest.raises(InputError, match=cause):
        adapt(hill_with({"k": 1}, used="k", **goals))


def test_a_resumed_run_keeps_its_formulas_and_may_change_their_units(tmp_path):
    case = hill_with({"k": 2}, half="out / k")
    options = {"goal_rtol": 1e-3, "theta": 0.5, "output": tmp_path, "fields": "none"}
    with pytest.warns(UserWarning, match="missed"):
        adapt(case, levels=2, **options)
    for other in (hill_with({"k": 3}, half="out / k"), hill_with({"k": 2}, half="out * k")):
        with pytest.raises(InputError, match="differs: the goal 'half'"):
            adapt(other, resume=True, **options)
    resumed = adapt(hill_with({"k": 2}, half=Formula("out/k", unit="W")), resume=True, **options)
    assert_same_history(resumed.history, adapt(case, goal_rtol=1e-3, theta=0.5).history)


def test_a_resumed_run_sees_a_change_in_a_formula_that_is_the_same_at_the_start(tmp_path):
    def case(power, factor):
        parameters = {"s": Steps([[0, 0], [0.1, 1]]), "a": factor, "power": power}
        goals = {"mean": Mean(), "share": "mean / power"}
        time = Time(1, 0, [1])
        return Case(
            Poisson(), Shape("square", 1), source="s", parameters=parameters, goals=goals, time=time
        )

    options = {"degree": 1, "output": tmp_path, "fields": "none"}
    adapt(case("a * s", 2), levels=1, **options)
    for other in (case("a * s", 3), case("2 * a * s", 2)):
        with pytest.raises(InputError, match="differs: the goal 'share'"):
            adapt(other, levels=2, resume=True, **options)


def test_a_formula_has_its_interval_at_each_time_and_reads_schedules():
    times = np.array([0.02, 0.1, 0.3])
    case = Case(
        Poisson(),
        Shape("square", n=2),
        source="g * sin(pi * x) * sin(pi * y)",
        parameters={"g": Steps([[0, 3], [0.1, 5]])},
        goals={"rest": "(g * 4 / pi^2 - out) / t", **HILL.goals},
        time=Time(1, 0, times),
    )
    rate = 2 * np.pi**2
    heights = 3 * -np.expm1(-rate * times) - 2 * np.expm1(-rate * np.maximum(times - 0.1, 0))
    outflows = 8 * heights / rate
    result = adapt(case, degree=2, goal_rtol=1e-3)
    assert result.status == "done" and result.goals["out"].unit == "W/m"
    rests = (np.array([3, 3, 5]) * MEAN - outflows) / times
    assert holds(result.series, "out", outflows) and holds(result.series, "rest", rests)
    assert result.series.goal_rest_lower.notna().all()
    assert result.series.goal_rest_error.max() <= 1e-3 * rests.max()


def test_time_steps_estimate_a_formula_at_each_time():
    times = np.array([0.05, 0.1])
    time = Time(1, "sin(pi * x) * sin(pi * y)", times, method="steps")
    case = replace(hill_with(rate="-ln(mean * pi^2 / 4) / t"), source=0, time=time)
    result = adapt(case, degree=2, goal_rtol=1e-2)
    series = result.series
    assert result.status == "done" and series.goal_rate_lower.isna().all()
    assert (abs(series.goal_rate - 2 * np.pi**2) <= series.goal_rate_error).all()
    assert (series.goal_rate_error <= 0.2).all()


def test_a_periodic_formula_takes_amplitudes_and_peaks():
    case = Case(
        Poisson(),
        Shape("square", n=2),
        boundary={"left": Dirichlet("air"), "right": Dirichlet(0), "*": Flux(0)},
        parameters={"air": Cosine(mean=2, amplitude=1)},
        goals={"q": Flow("right", unit="W"), "f": "q_amplitude * air / q", "lag": "q_peak"},
        time=Time(1, period=1),
    )
    root = np.sqrt(2j * np.pi)
    phasor = root / np.sinh(root)
    result = adapt(case, degree=2, levels=1)
    assert holds(result.history, "f", abs(phasor))
    assert holds(result.history, "lag", -np.angle(phasor) / (2 * np.pi))
    assert [goal.unit for goal in result.goals.values()] == ["W", "W", "", "", ""]


def test_a_facet_in_two_of_the_tags_counts_once():
    result = adapt(replace(HILL, goals={"all": Flow(["left", "*"])}), levels=1)
    assert holds(result.history, "all", 8)
