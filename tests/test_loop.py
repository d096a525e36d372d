"""Stopping, scaling and memory."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest

from adaptpp import Case, Dirichlet, Flow, Flux, InputError, Mean, Robin, Shape, adapt, load_case
from adaptpp.case.options import Options
from adaptpp.loop import run
from adaptpp.problems import Poisson
from helpers import SQUARE, rate


@pytest.mark.parametrize(
    ("name", "tol", "blind_eta"), [("sine", 2.0, 1e-10), ("hidden-peak", 0.1, 0.08)]
)
def test_a_tolerance_holds_where_eta_is_blind(name, tol, blind_eta):
    result = adapt(name, tol=tol)
    first, last = result.history.iloc[0], result.history.iloc[-1]
    assert first["eta"] < blind_eta < tol < first["err_q_l2"]
    assert last["err_q_l2"] <= last["bound"] <= tol
    assert result.status == "done" and "guaranteed" in result.message


def test_a_relative_tolerance_without_a_bound_is_estimated():
    with pytest.warns(UserWarning, match="no guaranteed bound"):
        result = adapt("smooth", family="HDG", rtol=0.02)
    last = result.history.iloc[-1]
    assert np.hypot(last["eta"], last["oscillation"]) <= 0.02 * last["q_norm"]
    assert "estimated" in result.message and "guaranteed" not in result.message


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"tol": 1e-30}, "round-off"),
        ({"tol": 1e-6, "levels": 2}, "2 level"),
        ({"tol": 1e-6, "max_cells": 110}, "110"),
    ],
)
def test_a_missed_tolerance_says_why(options, reason):
    with pytest.warns(UserWarning, match=reason):
        result = adapt("lshape", **options)
    assert result.status == "missed"
    assert len(result.history) <= 2
    assert result.history["cells"].max() <= options.get("max_cells", np.inf)


def test_a_tolerance_below_the_round_off_of_a_large_offset_is_given_up():
    case = Case(
        Poisson(),
        SQUARE,
        boundary={"left": Dirichlet(1e4), "right": Dirichlet(1e4 + 1), "*": Flux(0)},
    )
    with pytest.warns(UserWarning, match="round-off"):
        assert adapt(case, tol=1e-13).history["cells"].max() < 5000


def test_the_hard_checkerboard_converges_until_double_precision_ends():
    result = adapt("kellogg-hard", levels=200)
    history = result.history
    assert "double precision" in result.message and len(history) < 200
    assert history["err_q_l2"].iloc[-1] < history["err_q_l2"].iloc[0] / 15
    assert (history["bound"] >= history["err_q_l2"]).all()


@pytest.mark.parametrize(("a", "length"), [(1e-12, 1), (1, 1e5), (1e9, 1e-6)])
def test_units_change_the_results_only_by_their_factor(a, length):
    def history(a, length):
        boundary = {
            "left": Dirichlet(1),
            "top": Robin(3 * a / length, 2),
            "*": Flux(0.2 * a / length),
        }
        mesh = Shape("square", 3, (length, length))
        case = Case(Poisson(a), mesh, source=a / length**2, boundary=boundary)
        return adapt(case, levels=5).history

    plain, scaled = history(1, 1), history(a, length)
    assert scaled["cells"].tolist() == plain["cells"].tolist()
    for column, factor in {"eta": a**0.5, "bound": a**0.5, "flux_1": a}.items():
        np.testing.assert_allclose(scaled[column], factor * plain[column], rtol=1e-6)


@pytest.mark.parametrize("estimator", ["eta_tilde", "bound"])
def test_other_indicators_drive_the_optimal_rate(estimator):
    history = adapt("lshape", estimator=estimator, max_cells=4000).history
    assert rate(history, "err_q_l2", last=4) == pytest.approx(2, abs=0.25)


def test_zero_data_end_the_run():
    result = adapt(Case(Poisson(), SQUARE), levels=5)
    assert result.history["eta"].tolist() == [0] and "zero" in result.message


def test_a_goal_tolerance_below_double_precision_is_given_up_at_once():
    case = Case(Poisson(), SQUARE, source=1, goals={"mean": Mean()})
    with pytest.warns(UserWarning, match="round-off puts it out of reach"):
        result = adapt(case, goal_rtol=1e-18, levels=3)
    assert result.status == "missed" and len(result.history) == 1


def test_a_goal_that_is_zero_to_round_off_misses_no_relative_tolerance():
    boundary = {"left": Dirichlet(100), "*": Flux(0)}
    case = Case(Poisson(), SQUARE, source="x * y", boundary=boundary, goals={"top": Flow("top")})
    result = adapt(case, goal_rtol=1e-3, levels=3)
    assert result.status == "done" and len(result.history) == 1
    assert result.message.startswith("top = 0") and "zero to round-off" in result.message


def test_a_first_mesh_above_the_limit_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.delattr("adaptpp.mesh.shapes.build")
    with pytest.raises(InputError, match="18,000,000 cells, and the limit is 10,000"):
        adapt(Case(Poisson(), Shape("square", 3000)), max_cells=10_000)


def test_a_goal_that_was_removed_keeps_its_column_to_itself(tmp_path):
    def resume(levels, **goals):
        case = Case(Poisson(), SQUARE, source=1, goals=goals)
        return adapt(case, levels=levels, output=tmp_path, resume=True, fields="none").history

    resume(1, Q=Mean())
    resume(2)
    with pytest.raises(InputError, match="the goal 'Q'"):
        resume(3, Q=Flow("left"))
    assert resume(3, Q=Mean())["goal_Q"].notna().tolist() == [True, False, True]


def test_earlier_meshes_are_freed():
    meshes = []
    result = run(
        load_case("lshape-load"),
        Options(levels=8),
        lambda level: meshes.append(weakref.ref(level.problem.mesh)),
    )
    gc.collect()
    assert [mesh() for mesh in meshes[1:]] == [None] * 6 + [result.mesh]


def test_probes_and_flows_of_a_linear_solution():
    case = Case(
        Poisson(2.0),
        SQUARE,
        boundary={"left": Dirichlet(3), "right": Dirichlet(0), "*": Flux(0)},
        probes=[(0.3, 0.4), (0.5, 0.5), (1, 1)],
    )
    row = adapt(case, levels=1).history.iloc[0]
    columns = ["nu_at_1", "nu_at_2", "nu_at_3", "flux_1", "flux_2", "flux_3", "flux_total"]
    assert row[columns].tolist() == pytest.approx([2.1, 1.5, 0, -6, 6, 0, 0], abs=1e-12)
    with pytest.raises(InputError, match="outside the mesh"):
        adapt(replace(case, probes=[(2, 0)]))


@pytest.mark.parametrize(
    "options",
    [
        {"degree": 0},
        {"degree": 99},
        {"degree": 1.5},
        {"degree": "auto"},
        {"degree": "high", "tol": 1},
        {"theta": 0},
        {"theta": 1.1},
        {"tol": float("nan")},
        {"levels": True},
        {"family": "BMD"},
        {"resume": True},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        adapt("smooth", **options)
