"""The quick part of the trial's axis of time. `make effectivity` runs all of it."""

import pytest
from trial.in_time import draw, misses, stepped_misses


@pytest.mark.parametrize("number", range(7))
def test_each_interval_holds_the_truth_at_each_time(number, tmp_path):
    found = draw(number, tmp_path)
    for ratios in misses(found, levels=2):
        assert (ratios <= 1).all(), found.title
        assert ratios.max() > 1e-3, f"{found.title}: the intervals are far too wide"


@pytest.mark.parametrize("number", [2, 4])
def test_stepped_values_lie_in_the_intervals_widened_by_their_estimates(number, tmp_path):
    found = draw(number, tmp_path)
    from_truth, from_proved = stepped_misses(found, goal_rtol=1e-3)
    assert (from_proved <= 1).all(), found.title
    assert (from_truth <= 1).all(), found.title
    assert from_truth.max() > 1e-4, f"{found.title}: the estimates are far too wide"
