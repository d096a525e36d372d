"""Whether a goal's values bear out its estimate, and by what factor that estimate is too small.

If the error of a value J is C times its estimate e, then two levels differ by C times the fall of
the estimate. So the values measure C, as in Richardson's extrapolation. Near a strong singularity C
can be ten or more, and for an infinite flow the estimate does not fall at all.
"""

from collections.abc import Sequence
from dataclasses import dataclass

FALL = 2.0  # of the estimate, between two levels that are compared
SAFETY = 1.5  # on a measured factor
DRIFT = 2.0  # how far the values may move beyond what the factor allows
NEGLIGIBLE = 1e-9  # an estimate, relative to its value


@dataclass(frozen=True)
class Reading:
    """A goal's value on one level, and the estimate of its error that refinement can lower."""

    value: float
    estimate: float


@dataclass(frozen=True)
class Settling:
    """The last estimate times `factor` is the error to report. If the values have not settled,
    even that may be far too small."""

    is_settled: bool
    factor: float = 1.0


def settling(readings: Sequence[Reading], floor: float) -> Settling:
    """Judge the last reading by those before it.

    The estimate must have halved twice, and both times the value must have moved in proportion.

    Args:
        readings: One for each level, in order.
        floor: The part of the error that no refinement lowers, such as round-off.
    """
    if len(readings) < 2:
        return Settling(False)
    last = readings[-1]
    noise = max(floor, NEGLIGIBLE * abs(last.value))
    if last.estimate <= noise:
        return Settling(_stays_near(last, readings[-2:], 1.0, noise))

    middle = _before_fall(readings, len(readings) - 1)
    if middle is None:
        return Settling(False)
    late_factor = _factor(readings[middle], last, floor)
    first = _before_fall(readings, middle)
    if first is None:
        return Settling(False, late_factor)
    early_factor = _factor(readings[first], readings[middle], floor)
    factor = max(late_factor, _factor(readings[first], last, floor))
    keeps_rate = late_factor <= DRIFT * early_factor
    return Settling(keeps_rate and _stays_near(last, readings[middle:], factor, floor), factor)


def _before_fall(readings: Sequence[Reading], later: int) -> int | None:
    """The last level before `later` whose estimate is at least FALL times as large."""
    for level in reversed(range(later)):
        if readings[level].estimate >= FALL * readings[later].estimate:
            return level
    return None


def _factor(earlier: Reading, later: Reading, floor: float) -> float:
    change = abs(later.value - earlier.value) - 2 * floor
    return max(1.0, SAFETY * change / (earlier.estimate - later.estimate))


def _stays_near(last: Reading, readings: Sequence[Reading], factor: float, floor: float) -> bool:
    """Whether each of the readings agrees with the last, within both their errors."""
    return all(
        abs(last.value - other.value) <= factor * (last.estimate + other.estimate) + 2 * floor
        for other in readings
    )
