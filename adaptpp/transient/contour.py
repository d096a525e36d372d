"""From the answers H(z) at complex shifts to the answers at the reported times.

The response to a unit step after a delay from T to 2 T is the integral of
exp(z delay) H(z) / (2 pi i z) along the hyperbola z = (1 + sin(i u - ANGLE)) / T. A schedule is cut
where its delay passes from one such window to the next, and its pieces are summed at each node.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ..case.exceptions import InputError
from ..case.schedules import Changes, Cosine
from ..data.chunks import chunks_by_cost

# docs/time-proof.md bounds the rule's error for these five together.
ANGLE = math.pi / 6
STEP = 0.06
POINTS = STEP * (np.arange(86) + 0.5)
RULE_ERROR = 1e-15  # with its tail, over the growth of H that docs/time-proof.md bounds
RAMP_VARIATION = 6  # the most that 1 / (z T) is in the strip of that bound
GREATEST_SHIFT = 20  # over the shortest delay
WIDEST_RANGE = 1e10  # of the delays
PIECES_PER_STEP = 100_000

SUDDEN_START = Changes(np.zeros(1), np.zeros(1), np.ones(1))


@dataclass(frozen=True)
class Weights:
    """How one drive's answers follow from its H. Each array is (times, nodes).

    Attributes:
        values: The answers are the real part of these times H.
        sizes: The sums of the moduli of the terms in `values`, to which round-off is relative.
        variations: At each hyperbola's real node, the variation of the schedule in its window.
    """

    values: np.ndarray
    sizes: np.ndarray
    variations: np.ndarray


@dataclass(frozen=True)
class Contour:
    """The `nodes` z, each drive's `weights`, and the range of the real shifts that suits them."""

    nodes: np.ndarray
    weights: list[Weights]
    least_shift: float
    greatest_shift: float


def periodic_contour(cosines: Sequence[Cosine], times: np.ndarray, period: float) -> Contour:
    """One node, i omega, for the parts of the cosines beside their means."""
    frequency = 2 * math.pi / period
    weights = []
    for cosine in cosines:
        delays = times[:, None] - cosine.peak % period
        values = cosine.amplitude * np.exp(1j * frequency * delays)
        weights.append(Weights(values, np.abs(values), np.zeros(values.shape)))
    return Contour(np.array([1j * frequency]), weights, frequency / 8, frequency * 8)


def transient_contour(schedules: Sequence[Changes], times: np.ndarray) -> Contour:
    """Each schedule must have a change before the last time."""
    shortest = min(_shortest_delay(changes, times) for changes in schedules)
    longest = times[-1] - min(changes.starts[0] for changes in schedules)
    if longest > WIDEST_RANGE * shortest:
        raise InputError(
            f"a time is reported only {shortest:g} after a change of the data, and another "
            f"{longest:g} after one. Keep the ratio below {WIDEST_RANGE:g}."
        )
    nodes = []
    windows = []
    window = shortest
    while window <= longest:
        found = [_window(changes, times, window, window == shortest) for changes in schedules]
        if any(weights.variations.any() for weights in found):
            nodes.append(_nodes(window))
            windows.append(found)
        window *= 2
    weights = [_joined(parts) for parts in zip(*windows, strict=True)]
    return Contour(np.concatenate(nodes), weights, nodes[-1][0].real, GREATEST_SHIFT / shortest)


def _joined(parts: Sequence[Weights]) -> Weights:
    return Weights(
        values=np.hstack([part.values for part in parts]),
        sizes=np.hstack([part.sizes for part in parts]),
        variations=np.hstack([part.variations for part in parts]),
    )


def _shortest_delay(changes: Changes, times: np.ndarray) -> float:
    """The least time from a break of the schedule to a later reported time."""
    breaks = np.union1d(changes.starts, changes.ends)
    latest = np.searchsorted(breaks, times) - 1
    return float((times - breaks[latest])[latest >= 0].min())


def _nodes(window: float) -> np.ndarray:
    """The hyperbola's real point, which bounds the rule's error, and then the rule's nodes."""
    return (1 + np.sin(1j * np.append(0, POINTS) - ANGLE)) / window


def _window(changes: Changes, times: np.ndarray, window: float, is_first: bool) -> Weights:
    """The weights of the changes whose delay is from `window` to twice that.

    The first window also takes the ramps that are under way, for all shorter delays.
    """
    z = _nodes(window)[1:]
    sums = np.zeros((len(times), len(z)), dtype=complex)
    variations = np.zeros(len(times))
    firsts = np.maximum(np.searchsorted(changes.ends, times - 2.001 * window) - 1, 0)
    counts = np.maximum(np.searchsorted(changes.starts, times - 0.999 * window) - firsts, 0)
    for chunk in chunks_by_cost(counts, PIECES_PER_STEP):
        own = counts[chunk]
        rows = np.repeat(np.arange(len(own)), own)
        index = np.arange(len(rows)) + (firsts[chunk] - np.cumsum(own) + own)[rows]
        pieces = _cut(changes[index], times[chunk][rows], window)
        # Regular records and reports have few distinct pieces, so each is worked out once.
        distinct, columns = np.unique(pieces.starts + 1j * pieces.ends, return_inverse=True)
        rises = csr_array((pieces.rises, (rows, columns)), shape=(len(own), len(distinct)))
        sums[chunk] = rises @ _mean_exponentials(distinct.real, distinct.imag, z)
        variations[chunk] = np.bincount(rows, np.abs(pieces.rises), len(own))

    if is_first:
        rises = window * _present_slopes(changes, times)
        sums += np.outer(rises, np.exp(z * window) / (z * window))
        variations += RAMP_VARIATION * np.abs(rises)

    factors = STEP * np.cos(1j * POINTS - ANGLE) / (np.pi * z * window)
    greatest = np.maximum(np.exp(z.real * window), np.exp(z.real * 2 * window))
    sizes = np.outer(variations, greatest * np.abs(factors))
    at_real_point = ((0, 0), (1, 0))
    return Weights(
        values=np.pad(sums * factors, at_real_point),
        sizes=np.pad(sizes, at_real_point),
        variations=np.pad(variations[:, None], ((0, 0), (0, len(z)))),
    )


def _cut(changes: Changes, times: np.ndarray, window: float) -> Changes:
    """What each change has in the window of its time, with delays in place of times."""
    nearest = times - changes.ends
    farthest = times - changes.starts
    starts = np.clip(nearest, window, 2 * window)
    ends = np.clip(farthest, window, 2 * window)
    is_step = nearest == farthest
    is_inside = (window <= nearest) & (nearest < 2 * window)
    parts = (ends - starts) / np.where(is_step, 1, farthest - nearest)
    return Changes(starts, ends, changes.rises * np.where(is_step, is_inside, parts))


def _mean_exponentials(starts: np.ndarray, ends: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The mean of exp(z delay) over each range of delays: (ranges, nodes)."""
    spans = np.outer(ends - starts, z)
    is_point = spans == 0
    means = np.where(is_point, 1, np.expm1(spans) / np.where(is_point, 1, spans))
    return np.exp(np.outer(starts, z)) * means


def _present_slopes(changes: Changes, times: np.ndarray) -> np.ndarray:
    """The schedule's slope just before each time."""
    index = np.searchsorted(changes.starts, times) - 1
    latest = changes[index]
    is_under_way = (index >= 0) & (latest.ends >= times)
    return np.where(is_under_way, latest.rises, 0) / np.where(
        is_under_way, latest.ends - latest.starts, 1
    )
