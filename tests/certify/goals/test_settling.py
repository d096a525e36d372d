"""The rule for estimates, on made-up levels whose true error is known."""

import numpy as np
import pytest

from adaptpp.certify.goals.settling import Reading, settling


def converging(factor, fall, count):
    """Values whose error is `factor` times an estimate that falls by `fall` on each level."""
    estimates = float(fall) ** -np.arange(count)
    return [Reading(100 - factor * estimate, estimate) for estimate in estimates]


@pytest.mark.parametrize("fall", [1.05, 1.5, 4, 100])
@pytest.mark.parametrize("factor", [0.01, 1, 7, 90])
def test_a_settled_error_covers_the_true_one_and_is_not_far_above(factor, fall):
    readings = converging(factor, fall, 40 if fall < 2 else 4)
    found = settling(readings, floor=0)
    assert found.is_settled
    assert factor <= found.factor <= max(1, 1.6 * factor)


def test_the_estimate_must_have_halved_twice():
    assert not settling(converging(1, 100, 2), 0).is_settled
    assert not settling(converging(1, 1.2, 7), 0).is_settled
    assert settling(converging(1, 1.2, 9), 0).is_settled


@pytest.mark.parametrize("start", [[], [30, 9, 3]])
def test_values_that_grow_without_end_never_meet_a_tenth(start):
    estimates = start + [0.7] * 60
    readings = [Reading(4 + 0.9 * level, estimate) for level, estimate in enumerate(estimates)]
    for count in range(len(start) + 3, len(readings)):
        found = settling(readings[:count], 0)
        last = readings[count - 1]
        assert not found.is_settled or found.factor * last.estimate > 0.1 * last.value


def test_an_exact_value_settles_on_the_second_level():
    exact = [Reading(2.0, 1e-15), Reading(2.0 + 4e-16, 3e-15)]
    assert not settling(exact[:1], 1e-14).is_settled
    assert settling(exact, 1e-14).is_settled
    assert not settling([Reading(1.0, 1e-15), exact[1]], 1e-14).is_settled
