"""Whole runs in time, against closed forms."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import j1
from trial.in_time import TAGGED

from adaptpp import (
    Case,
    Dirichlet,
    Flow,
    Flux,
    InputError,
    Mean,
    MeshFile,
    Ramps,
    Robin,
    Shape,
    Steps,
    Time,
    Well,
    adapt,
    each_level,
)
from adaptpp.problems import Poisson
from adaptpp.transient import answers
from helpers import ROOT, command

TIMES = np.array([0.01, 0.1, 1])
SLAB = Case(
    Poisson(),
    Shape("square", n=2),
    boundary={"left": Dirichlet("g"), "right": Dirichlet(0), "*": Flux(0)},
    parameters={"g": Steps([[0, 1], [5, 0]])},
    goals={"mean": Mean()},
    probes=[[0.3, 0.4]],
    time=Time(1, 0, TIMES),
)

ON_TWO_RANKS = """
equation = "poisson"
mesh = { shape = "square", n = 2 }
source = "2 + (1 + y)"
probes = [[0.3, 0.3]]
parameters = { g = { file = "clock.csv", column = "g" } }
time = { capacity = "1 + y", initial = "x * (1 - x)", report = [0.5, 2] }
boundary = { "*" = { value = "g + x * (1 - x)" } }
goals = { mean = { mean = "*" }, near = { mean_near = [0.5, 0.5], radius = 0.1 } }
"""


def assert_holds(series, name, true):
    assert (series[f"goal_{name}_lower"] <= true).all()
    assert (true <= series[f"goal_{name}_upper"]).all()


def test_a_sudden_start_meets_its_tolerance_and_resumes(tmp_path):
    n = np.pi * np.arange(1, 200)[:, None]
    decays = np.exp(-(n**2) * TIMES)
    options = {"degree": 2, "goal_rtol": 2e-3, "output": tmp_path}
    with pytest.warns(UserWarning, match="missed"):
        adapt(SLAB, levels=2, **options)
    other = replace(SLAB, parameters={"g": Steps([[0, 1], [0.5, 0]])})
    with pytest.raises(InputError, match="the schedule g"):
        adapt(other, resume=True, **options)
    result = adapt(SLAB, resume=True, **options)

    series = pd.read_csv(tmp_path / "series.csv")
    assert result.status == "done"
    assert series.to_numpy() == pytest.approx(result.series.to_numpy())
    assert_holds(series, "mean", 0.5 - (4 / n**2 * decays)[::2].sum(axis=0))
    assert series["goal_mean_error"].max() <= 2e-3 * 0.5
    assert result.goals["mean"].value == result.series["goal_mean"].iloc[-1]
    probe = 0.7 - (2 / n * np.sin(0.3 * n) * decays).sum(axis=0)
    assert series["nu_at_1"].to_numpy() == pytest.approx(probe, abs=2e-3)
    assert series["flux_1"].to_numpy() == pytest.approx(-1 - 2 * decays.sum(axis=0), rel=2e-3)
    assert result.at([0.3, 0.4]) == pytest.approx(series["nu_at_1"].iloc[-1])
    steps = re.findall(r'timestep="(.*?)" file="(.*?)"', (tmp_path / "series.pvd").read_text())
    assert [float(time) for time, file in steps if (tmp_path / file).exists()] == list(TIMES)
    assert "at each reported time" in (tmp_path / "report.html").read_text()


def test_varying_coefficients_and_data_along_the_boundary():
    """u = y + g sin(x + 2 y) for the ramp g = t, with a tensor A and a varying c and h."""
    wave = "sin(x + 2 * y)"
    across = "cos(x + 2 * y)"
    outflow = f"-(0.5 + g * (1 + exp(x)) * {across})"
    case = Case(
        Poisson([["exp(x)", 0.5], [0.5, 2]]),
        Shape("square", n=2),
        source=f"{wave} / (1 + x * y) + g * ((exp(x) + 10) * {wave} - exp(x) * {across})",
        boundary={
            "right": Robin("2 + cos(y)", f"y + g * {wave} - ({outflow}) / (2 + cos(y))"),
            "*": Dirichlet(f"y + g * {wave}"),
        },
        parameters={"clock": Ramps([[0, 0], [2, 1]]), "g": "2 * clock"},
        goals={"mean": Mean(), "top": Mean(on="top"), "right": Flow("right")},
        time=Time("1 / (1 + x * y)", "y", TIMES),
    )
    true = {
        "mean": 0.5 + TIMES * (np.sin(1) + np.sin(2) - np.sin(3)) / 2,
        "top": 1 + TIMES * (np.cos(2) - np.cos(3)),
        "right": -0.5 - TIMES * (1 + np.e) * (np.sin(3) - np.sin(1)) / 2,
    }
    errors = []
    for result in each_level(case, uniform=True, levels=3):
        for name, values in true.items():
            assert_holds(result.series, name, values)
        errors.append(result.series["goal_mean_error"].max())
    assert 10 < errors[1] / errors[2] < 40  # the square of the flux's order 2


def test_a_well_that_stops_in_a_closed_basin():
    """Nothing fixes a steady level here. The mean follows from the volume that was pumped."""
    case = Case(
        Poisson(),
        Shape("square", n=3),
        boundary={"*": Flux(0)},
        parameters={"rate": Steps([[0, -2], [0.1, 0]])},
        wells={"well": Well((0.4, 0.55), 0.1, "rate")},
        goals={"mean": Mean(), "near": Mean(near=(0.7, 0.3), radius=0.15)},
        time=Time(4, 1, TIMES),
    )
    m, n = np.pi * np.mgrid[:400, :400]
    size = np.hypot(m, n) + 1e-30
    rates = size**2 / 4

    def disc(x, y, radius):
        return np.cos(m * x) * np.cos(n * y) * 2 * j1(size * radius) / (size * radius)

    terms = (1 + (m > 0)) * (1 + (n > 0)) * disc(0.4, 0.55, 0.1) * disc(0.7, 0.3, 0.15)
    true = []
    for time in TIMES:
        pumped = min(time, 0.1)
        integrals = -np.expm1(-rates * pumped) * np.exp(-rates * (time - pumped)) / rates
        true.append(1 - np.sum(terms * integrals) / 2)
    for result in each_level(case, degree=2, levels=3):
        assert_holds(result.series, "mean", 1 - np.minimum(TIMES, 0.1) / 2)
        assert_holds(result.series, "near", true)


def test_a_wall_parts_two_closed_rooms(tmp_path):
    (tmp_path / "rooms.geo").write_text(TAGGED)
    case = Case(
        Poisson(),
        MeshFile(tmp_path / "rooms.geo", size=0.8),
        source={"first": 1, "second": 3},
        boundary={"middle": Flux(0), "*": Flux(0)},
        goals={"second": Mean("second")},
        time=Time(1, 0, TIMES),
    )
    series = adapt(case, levels=1).series
    assert_holds(series, "second", 3 * TIMES)
    assert series["goal_second_error"].max() < 1e-9

    stepped = adapt(replace(case, time=replace(case.time, method="steps")), levels=2).series
    assert stepped["goal_second"].to_numpy() == pytest.approx(3 * TIMES, rel=1e-9)


def test_the_wall_of_iso_13786():
    result = adapt(ROOT / "examples/wall.toml", degree=3, goal_rtol=1e-8)
    frequency = 2 * np.pi / 86400
    matrix = np.array([[1, 0.13], [0, 1]])
    for width, k, c in [(0.2, 1.8, 2.4e6), (0.1, 0.04, 4.2e4), (0.005, 1.0, 1.8e6)]:
        m = np.sqrt(1j * frequency * c / k)
        sinh = np.sinh(m * width)
        matrix = matrix @ [[np.cosh(m * width), sinh / (k * m)], [k * m * sinh, np.cosh(m * width)]]
    gain = 0.05 * 10 / (matrix @ [[1, 0.04], [0, 1]])[0, 1]
    true = {
        "gain": -0.05 * 15 / (0.17 + 0.2 / 1.8 + 2.5 + 0.005),
        "gain_amplitude": abs(gain),
        "gain_peak": 54000 - np.angle(gain) / frequency,
    }
    for name, value in true.items():
        goal = result.goals[name]
        assert goal.guaranteed
        assert abs(goal.value - value) <= goal.error <= 1e-8 * abs(value)


def test_without_goals_the_field_meets_its_tolerance():
    result = adapt(replace(SLAB, goals={}), degree=2, rtol=0.05)
    assert result.status == "done"
    assert "estimated" in result.message
    assert result.series["flux_1"][0] == pytest.approx(-1 / np.sqrt(np.pi * 0.01), rel=0.02)


def test_intervals_that_part_at_an_early_time_lose_their_guarantee(monkeypatch):
    summed = answers._plus
    faults = iter([0, 0, 0, 50])

    def faulty(*arguments):
        answer = summed(*arguments)
        return replace(answer, values=answer.values + np.array([next(faults), 0, 0]))

    monkeypatch.setattr(answers, "_plus", faulty)
    with pytest.warns(UserWarning, match="withdrawn"):
        result = adapt(SLAB, degree=2, levels=2)
    assert not result.goals["mean"].guaranteed
    assert result.series["goal_mean_lower"].isna().all()
    assert result.history["goal_mean_lower"].isna().all()


@pytest.mark.mpi
def test_a_record_from_a_file_resumes_on_two_ranks(tmp_path):
    """All the sides follow the ramp g = t, and the source keeps u = t + x (1 - x) up with them."""
    (tmp_path / "clock.csv").write_text("A clock\n\ntime;g\n0;0\n0,5;0,5\n2;2\n")
    (tmp_path / "case.toml").write_text(ON_TWO_RANKS)
    arguments = ["run", "case.toml", "--output", "out", "--uniform"]
    assert command(*arguments, "--levels", 1, cwd=tmp_path).returncode == 0
    done = command(*arguments, "--levels", 2, "--resume", ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    series = pd.read_csv(tmp_path / "out/series.csv")
    assert series["cells"].tolist() == [32, 32]
    assert_holds(series, "mean", series["time"] + 1 / 6)
    assert_holds(series, "near", series["time"] + 0.25 - 0.01 / 4)
    assert series["nu_at_1"].to_numpy() == pytest.approx(series["time"] + 0.21, abs=0.01)
    assert len(list(tmp_path.glob("out/fields/time_*.vtu"))) == 4
