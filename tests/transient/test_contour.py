"""The way back to time, for H = 1 / (z + rate), whose answers have closed forms."""

import numpy as np
import pytest

from adaptpp import Ramps, Steps
from adaptpp.transient.contour import ANGLE, POINTS, RULE_ERROR, STEP, transient_contour

POINTS_OF_SCHEDULE = [[0, 1], [0.3, 4], [1, -2], [1.001, 0], [7, 3]]
TIMES = np.array([0.2, 0.3, 0.31, 1.0005, 2, 64.3])


def step_response(rate, delays):
    return -np.expm1(-rate * np.maximum(delays, 0)) / rate


def ramp_response(rate, delays):
    return (np.maximum(delays, 0) - step_response(rate, delays)) / rate


@pytest.mark.parametrize("rate", [0.05, 3.0, 1e5])
@pytest.mark.parametrize("kind", [Steps, Ramps])
def test_a_schedule_of_one_mode(kind, rate):
    schedule = kind(POINTS_OF_SCHEDULE)
    delays = TIMES[:, None] - schedule.times
    if kind is Steps:
        true = step_response(rate, delays[:, 1:]) @ np.diff(schedule.values)
    else:
        slopes = np.diff(schedule.values) / np.diff(schedule.times)
        true = ramp_response(rate, delays) @ np.diff(slopes, prepend=0, append=0)
    contour = transient_contour([schedule.changes()], TIMES)
    found = (contour.weights[0].values @ (1 / (contour.nodes + rate))).real
    assert found == pytest.approx(true, abs=1e-10 / rate)


def test_the_constant_of_the_rule_bounds_its_integrals():
    """The terms of docs/time-proof.md, integrated along the lines of the strip."""
    strip = 0.42
    u = np.linspace(-9, 9, 20001)

    def integrand(points, angle):
        z = 1 + np.sin(1j * points - angle)
        size = np.abs(z)
        growth = (2 * size + 1) * np.maximum(1, 0.5 / size) / np.cos(np.angle(z) / 2)
        exponential = np.maximum(np.exp(z.real), np.exp(2 * z.real))
        return growth * exponential * np.abs(np.cos(1j * points - angle)) / (2 * np.pi * size)

    angles = ANGLE + np.linspace(-strip, strip, 43)
    greatest = max(np.trapezoid(integrand(u, angle), u) for angle in angles)
    tail = 2 * STEP * integrand(POINTS[-1] + STEP * np.arange(1, 50), ANGLE).sum()
    assert 2 * greatest / np.expm1(2 * np.pi * strip / STEP) + tail < RULE_ERROR / 5


def test_the_weights_of_a_long_record_do_not_grow_with_its_variation():
    hours = np.arange(2001.0)
    record = Ramps(np.column_stack([hours, np.sin(hours * np.pi / 12)]))
    weights = transient_contour([record.changes()], np.array([100.0, 2000.0])).weights[0]
    early, late = np.abs(weights.values).sum(axis=1)
    assert late < 3 * early
