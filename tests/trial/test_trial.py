"""The quick part of the crossed trial. `make effectivity` runs all of it."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from trial import rules
from trial.axes import IMPOSSIBLE, all_pairs, goals_of, matches, pairs_of
from trial.box import BORE_RADIUS
from trial.judge import Experiment, Outcome, judge_bound, judge_estimate, judge_interval
from trial.plan import all_draws, quick_draws
from trial.run import report, run_draws
from trial.truth import Known


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.mpi)])
def test_the_aimed_draws_are_guaranteed_and_true(ranks, tmp_path):
    draws = {number: draw for number, draw in quick_draws().items() if draw["ranks"] == ranks}
    outcomes = run_draws(draws, tmp_path / "outcomes.jsonl")
    assert [outcome.number for outcome in outcomes] == list(draws)
    assert not any(outcome.failures for outcome in outcomes), report("trial", draws, outcomes)
    for outcome in outcomes:
        assert outcome.bounds >= 1
        assert outcome.intervals == outcome.bounds * len(goals_of(draws[outcome.number]))


def test_every_pair_meets_in_the_whole_trial():
    draws = [draw for draw in all_draws().values() if "singular" not in draw]
    assert not any(matches(draw, IMPOSSIBLE) for draw in draws)
    assert set().union(*map(pairs_of, draws)) == set(all_pairs())


def test_the_rules_are_exact_across_a_jump():
    height = 0.02  # above the centre
    angle = math.acos(height / BORE_RADIUS)
    level = 0.75 + height
    cap = BORE_RADIUS - height
    for rule, size in (
        (rules.bore_surface(2, [level]), 2 * angle * BORE_RADIUS),
        (rules.bore(2, [level]), BORE_RADIUS**2 * (angle - math.sin(2 * angle) / 2)),
        (rules.ball((0, 0.75, 0), BORE_RADIUS, [level]), np.pi * cap**2 * (BORE_RADIUS - cap / 3)),
    ):
        assert rule.weights @ (rule.points[1] > level) == pytest.approx(size, rel=1e-14)


def test_nothing_passes_by_being_nan():
    case = SimpleNamespace(exact="x")
    truths = {"known": Known(1.0), "lost": Known(math.nan)}
    experiment = Experiment(case, {}, truths, proved=("known",), has_bound=True)
    outcome = Outcome(0)
    judge_bound(outcome, experiment, {"level": 0, "bound": math.nan, "err_q_l2": 1.0}, "")
    judge_bound(outcome, experiment, {"level": 0, "bound": 1.0, "err_q_l2": math.nan}, "")
    row = {"level": 0, "goal_known_lower": 0.0, "goal_known_upper": math.nan}
    judge_interval(outcome, experiment, row, "known", "")
    row = {"level": 0, "goal_lost_lower": 0.0, "goal_lost_upper": 2.0}
    judge_interval(outcome, experiment, row, "lost", "")
    judge_estimate(outcome, "known", SimpleNamespace(value=1.0, error=math.nan), truths["known"])
    assert len(outcome.unguaranteed) == 2
    assert len(outcome.false) == 2
    assert len(outcome.far_off) == 1
