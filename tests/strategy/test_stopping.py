"""The stopping rules and their messages, on made-up rows."""

import math

import pytest

from adaptpp.case.goals import GoalValue
from adaptpp.case.options import Options
from adaptpp.strategy.accuracy import Excess
from adaptpp.strategy.messages import Remarks, ending_of
from adaptpp.strategy.obstacles import is_at_floor, is_below_precision
from adaptpp.strategy.stopping import ALL_ZERO, NO_FLOW, StoppingRules


def estimated(eta, oscillation=0.0, q_norm=1.0, cells=100, **more):
    return {"cells": cells, "eta": eta, "oscillation": oscillation, "q_norm": q_norm, **more}


def bounded(bound, least_norm=0.9, **more):
    return estimated(bound / 2, bound=bound, _least_flux_norm=least_norm, **more)


def goal(value, error, guaranteed=True, settled=True, zero=False):
    """The entries of a row for the goal Q."""
    half_width = error if guaranteed else math.nan
    return {
        "goal_Q": value,
        "goal_Q_error": error,
        "goal_Q_lower": value - half_width,
        "goal_Q_upper": value + half_width,
        "_settled_Q": float(settled),
        "_zero_Q": float(zero),
    }


def halt_on(history, why_not_refine=None, **given):
    options = Options(**given)
    rules = StoppingRules(options, ["Q"] if options.has_goal_tolerance else [])
    return rules.after_level(history, why_not_refine, drawing_advice="Raise the order.")


def status_of(history, why_not_refine=None, **given):
    halt = halt_on(history, why_not_refine, **given)
    return halt and halt.status


def test_a_bound_meets_a_tolerance_on_the_first_level():
    assert status_of([bounded(0.1)], tol=0.1) == "done"
    assert status_of([bounded(0.1)], tol=0.099) is None


def test_a_relative_tolerance_is_taken_of_the_proved_norm():
    row = bounded(0.17, least_norm=0.5, q_norm=2.8)
    assert status_of([row], rtol=0.33) is None
    assert status_of([row], rtol=0.35) == "done"
    assert status_of([row], rtol=0.33, tol=0.2) == "done"


def test_a_row_without_the_notes_meets_only_an_absolute_tolerance_for_the_flux():
    row = bounded(1e-3, **goal(1, 1e-6))
    del row["_least_flux_norm"], row["_settled_Q"]
    assert status_of([row], rtol=0.1) is None
    assert status_of([row], goal_tol=0.1) is None
    assert status_of([row], tol=0.1) == "done"


def test_an_estimate_counts_the_oscillation_and_the_drawing():
    history = [estimated(0.2), estimated(0.03, 0.04, drawing=0.01)]
    assert status_of(history, tol=0.0601) == "done"
    assert status_of(history, tol=0.0599) is None
    assert status_of(history, rtol=0.0601 / 0.94) == "done"
    assert status_of(history, rtol=0.0599 / 0.94) is None


def test_an_estimate_needs_a_second_level_that_bears_it_out():
    first = estimated(0.01)
    assert status_of([first], tol=0.1) is None
    assert "before a second confirms" in halt_on([first], tol=0.1, levels=1).headline
    assert status_of([first], ALL_ZERO, tol=0.1) == "done"
    assert status_of([first, estimated(0.005, q_norm=1.029)], tol=0.1) == "done"
    assert status_of([first, estimated(0.005, q_norm=1.031)], tol=0.1) is None


def test_an_error_that_is_not_a_number_meets_nothing():
    assert status_of([estimated(0.1), estimated(math.nan)], tol=1) is None
    assert status_of([bounded(0.1, **goal(1, math.nan))], goal_tol=1) is None
    assert status_of([bounded(0.1, **goal(math.nan, 0.1))], goal_rtol=1) is None


def test_a_relative_tolerance_is_taken_of_the_least_size_of_a_goal():
    history = [bounded(0.5, **goal(-11, 1))]
    assert status_of(history, goal_rtol=0.101) == "done"
    assert status_of(history, goal_rtol=0.099) is None
    assert status_of(history, goal_rtol=0.101, tol=0.4) is None


def test_an_estimated_goal_must_have_settled_unless_the_solution_is_exact():
    settled = [bounded(0.1, **goal(1, 1e-6, guaranteed=False))]
    unsettled = [bounded(0.1, **goal(1, 1e-6, guaranteed=False, settled=False))]
    assert status_of(settled, goal_tol=1e-3) == "done"
    assert status_of(unsettled, goal_tol=1e-3) is None
    assert status_of(unsettled, ALL_ZERO, goal_tol=1e-3) == "done"
    assert status_of(unsettled, "the marking rule marks no cell", goal_tol=1e-3) == "missed"


def test_a_goal_that_is_zero_to_round_off_needs_no_relative_tolerance():
    zero = [bounded(0.1, **goal(1e-17, 1e-15, zero=True))]
    assert status_of(zero, goal_rtol=1e-3) == "done"
    assert status_of(zero, goal_tol=1e-20) is None
    assert status_of([bounded(0.1, **goal(1e-17, 1e-3))], goal_rtol=1e-3) is None


def test_a_goal_is_given_up_once_little_but_its_floor_is_left():
    options = Options(goal_rtol=1e-8)
    assert not is_at_floor(GoalValue(1, 1e-4, True), 1e-6, options)
    assert is_at_floor(GoalValue(1, 2e-6, True), 1e-6, options)
    assert not is_at_floor(GoalValue(1, 1.2e-8, True), 0.6e-8, options)
    assert is_below_precision(GoalValue(1, 1e6, True), Options(goal_rtol=1e-18))
    assert not is_below_precision(GoalValue(1, 1e6, True), Options(goal_tol=1e-12))
    assert not is_below_precision(GoalValue(1, 0.5, True), Options(goal_rtol=1e-14))


def test_a_tolerance_below_the_drawing_ends_the_run_when_little_else_is_left():
    assert status_of([bounded(1e-2, drawing=1e-4)], tol=1e-5) is None
    assert status_of([bounded(3e-4, drawing=1e-4)], tol=2e-4) is None
    halt = halt_on([bounded(3e-4, drawing=1e-4)], rtol=1e-5)
    assert halt.status == "missed" and "drawing" in halt.headline
    assert halt.advice == "Raise the order."


def test_round_off_ends_a_run_at_once_or_when_a_tiny_error_stalls():
    assert "round-off" in halt_on([bounded(0.1)], rtol=1e-16).headline
    stalled = [bounded(1e-12, cells=100 * 2**level) for level in range(4)]
    falling = [bounded(1e-12 / 1.2**level, cells=100 * 2**level) for level in range(4)]
    large = [bounded(1e-3, cells=100 * 2**level) for level in range(4)]
    assert "round-off" in halt_on(stalled, tol=1e-13).headline
    assert status_of(falling, tol=1e-13) is None and status_of(large, tol=1e-13) is None


def test_where_nothing_flows_a_relative_tolerance_is_no_miss():
    history = [bounded(1e-15, least_norm=0, q_norm=1e-16)]
    assert status_of(history, NO_FLOW, rtol=0.1) == "done"
    assert status_of(history, NO_FLOW, tol=1e-20) == "missed"


@pytest.mark.parametrize(
    ("given", "levels", "max_cells"),
    [
        ({}, 12, 50_000),
        ({"levels": 30}, 30, None),
        ({"max_cells": 10}, None, 10),
        ({"tol": 1}, None, 2_000_000),
        ({"tol": 1, "levels": 30}, 30, 2_000_000),
        ({"tol": 1, "max_cells": 5_000_000}, None, 5_000_000),
    ],
)
def test_the_limits(given, levels, max_cells):
    rules = StoppingRules(Options(**given), ranks=2)
    assert (rules.levels, rules.max_cells) == (levels, max_cells)
    if max_cells:
        assert rules.before_level(max_cells) is None
        assert rules.before_level(max_cells + 1).status == ("missed" if "tol" in given else "done")


def test_the_excess_of_the_flux_is_squared_and_that_of_a_goal_is_not():
    excess = Excess.of(bounded(0.3, **goal(1, 0.05)), Options(tol=0.1, goal_tol=0.01), ["Q"])
    assert excess.flux == pytest.approx(9) and excess.goals == pytest.approx({"Q": 5})


def message_for(row, value, **given):
    halt = halt_on([row], levels=1, **given)
    return ending_of(halt, [row], Options(**given), Remarks(goals={"Q": value})).message


def test_the_message_leads_with_the_goals_and_gives_the_flux_error_where_it_counts():
    value = GoalValue(2, 0.01, True)
    row = bounded(0.12341, **goal(2, 0.01))
    flux = "flux error is at most 1.235e-01 (guaranteed)."
    assert message_for(row, value, tol=1) == f"Q = {value}\nTolerance 1 met: the {flux}"
    assert message_for(row, value, goal_tol=1) == f"Q = {value}\nTolerance 1 for the goals met."
    assert message_for(row, value, tol=2, goal_tol=1) == (
        f"Q = {value}\nTolerance 2 and 1 for the goals met. The {flux}"
    )


def test_the_line_of_a_goal_says_what_keeps_it_from_its_tolerance():
    value = GoalValue(2, 0.01, False, "it is not proved")
    row = bounded(0.1, **goal(2, 0.01, guaranteed=False, settled=False))
    assert "not proved, and its values have not settled\n" in message_for(row, value, goal_tol=1)


@pytest.mark.parametrize(("earlier", "is_advised"), [(4e-3, True), (1.1e-3, False)])
def test_a_goal_that_tends_to_zero_is_advised_an_absolute_tolerance(earlier, is_advised):
    history = [bounded(0.1, **goal(value, 0.01)) for value in (earlier, 1e-3)]
    halt = halt_on(history, goal_rtol=0.1, levels=2)
    remarks = Remarks(goals={"Q": GoalValue(1e-3, 0.01, True)})
    message = ending_of(halt, history, Options(goal_rtol=0.1), remarks).message
    assert ("give an absolute tolerance" in message) == is_advised
