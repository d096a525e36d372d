"""A run's check of its own intervals."""

import math

import numpy as np
import pytest

from adaptpp import Case, Dirichlet, Flow, Flux, Mean, Shape, adapt
from adaptpp.certify.goals import assess
from adaptpp.certify.goals.verdict import Finding, verdict
from adaptpp.problems import Poisson


def judged(rows, value, width, crude=None):
    finding = Finding(value, np.array([width]), width, 0.0, is_proved_on_mesh=True, crude=crude)
    assessment = verdict("Q", finding, rows, "", "", "")
    rows.append(assessment.columns)
    return assessment


def test_intervals_that_share_a_point_stay_guaranteed():
    rows = []
    assert all(judged(rows, *level).goal.guaranteed for level in [(1, 1), (1.9, 0.5), (1.5, 0.1)])


def test_two_intervals_apart_withdraw_the_word_for_good():
    rows = []
    judged(rows, 1, 0.1)
    with pytest.warns(UserWarning, match="withdrawn"):
        assert not judged(rows, 2, 0.1).goal.guaranteed
    later = judged(rows, 2, 0.01)
    assert "check" in later.goal.reason and not later.is_settled
    assert all(math.isnan(row["goal_Q_lower"]) for row in rows)


def test_an_interval_apart_from_the_crude_one_is_withdrawn_at_once():
    with pytest.warns(UserWarning, match="withdrawn"):
        assert not judged([], -4.65, 0.08, crude=(0.3, 2)).goal.guaranteed


def test_a_false_interval_of_an_earlier_release_is_emptied():
    rows = [{"goal_Q": -4.65, "goal_Q_lower": -4.73, "goal_Q_upper": -4.57}]
    with pytest.warns(UserWarning, match="earlier release"):
        assert judged(rows, 0.3, 0.01).goal.guaranteed
    assert math.isnan(rows[0]["goal_Q_lower"]) and rows[0]["goal_Q"] == -4.65


@pytest.mark.parametrize("goal", [Flow("right"), Mean("*")])
def test_a_run_notices_a_wrong_value_on_its_first_level(monkeypatch, goal):
    right_value = assess.corrected_value

    def wrong_value(*arguments, **options):
        found = right_value(*arguments, **options)
        return type(found)(found.value + 0.3, found.errors, found.plain)

    monkeypatch.setattr(assess, "corrected_value", wrong_value)
    boundary = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Flux(0)}
    case = Case(Poisson("1 + x * y"), Shape("square"), boundary=boundary, goals={"Q": goal})
    with pytest.warns(UserWarning, match="withdrawn"):
        result = adapt(case, degree=2, levels=1)
    assert not result.goals["Q"].guaranteed and "(estimated)" in result.message
