"""Whether conditions hold on pieces of cells, and where to cut the pieces on which they change.

A plane through a piece is given by its heights at the vertices: (vertices, pieces). Heights that
are all zero stand for no plane.
"""

from typing import Any

import numpy as np

from .intervals import Interval


class Switches:
    """Decides the conditions of one enclosure, and collects what it learns on the way.

    Args:
        shape: The numbers of vertices and of pieces.
        lenient: Take the branch that holds on most of a piece that a curved switch crosses.
        closed: Count a piece's border as a part of it. Otherwise a condition that changes only
            on the border is decided.

    Attributes:
        cuts: For each piece, a plane that lies on a straight switch or along a steep front.
        chords: For each piece, a plane that is close to a curved switch.
        is_curved: Whether a curved switch may cross each piece: (pieces,).
        margins: If lenient, for each condition a t on each piece such that it is misjudged only
            where some barycentric coordinate is below t.
    """

    def __init__(self, shape: tuple[int, ...], lenient: bool, closed: bool) -> None:
        self.lenient = lenient
        self.closed = closed
        self.cuts = np.zeros(shape)
        self.chords = np.zeros(shape)
        self.is_curved = np.zeros(shape[1], dtype=bool)
        self.margins: list[np.ndarray] = []

    def decide(self, value: Interval, corners: np.ndarray, noise: Any, or_equal: bool) -> Interval:
        """The interval of the condition v > 0, or v >= 0: [1, 1], [0, 0] or [0, 1].

        Args:
            value: The interval of v.
            corners: v at the vertices: (vertices, pieces).
            noise: The size of one rounding error in v.
            or_equal: Whether the condition holds where v is zero.
        """
        holds = value.low >= 0 if or_equal else value.low > 0
        fails = value.high < 0 if or_equal else value.high <= 0
        varies = value.degree > 0
        if self.closed:
            holds = np.where(varies, value.low > 2 * noise, holds)
            fails = np.where(varies, value.high < -2 * noise, fails)
            return _truth(holds, fails)
        bend = value.taylor_term(2)  # how far v can be from its linear interpolant
        is_smooth = np.isfinite(bend) & varies
        if not np.any(is_smooth):
            return _truth(holds, fails)

        # An analytic function that is not zero throughout is so almost nowhere.
        heights = zero_if_small(corners, 16 * noise)
        above = heights.max(axis=0)
        below = -heights.min(axis=0)
        holds = holds | (is_smooth & (above > 0) & (value.low >= -16 * noise))
        fails = fails | (is_smooth & (below > 0) & (value.high <= 16 * noise))

        is_curved = is_smooth & ~holds & ~fails & (bend > 0)
        major = np.maximum(above, below)
        minor = np.minimum(above, below)
        self.propose_cut(heights, is_smooth & (bend == 0))
        _propose(self.chords, heights, is_curved & (minor > 2 * bend))
        self.is_curved |= is_curved
        if not self.lenient:
            return _truth(holds, fails)

        margin = (bend + minor) / (major + minor)
        prevails = is_curved & (margin < 1)
        self.margins.append(np.where(prevails, np.maximum(margin, 0), 0))
        return _truth(holds | (prevails & (above > below)), fails | (prevails & (above <= below)))

    def propose_cut(self, heights: np.ndarray, wanted: Any) -> None:
        _propose(self.cuts, heights, wanted)

    def propose_front(self, corners: np.ndarray) -> None:
        """Cut along a steep straight front or ridge: first at its two ends, then in the middle.

        Args:
            corners: At the vertices, an affine function that is -1 and 1 at the front's ends.
        """
        low = corners.min(axis=0)
        high = corners.max(axis=0)
        # The odd numbers keep a piece that has just been cut from being cut there again.
        is_steep = (low < 0.99) & (high > -0.99) & (high - low > 0.21)
        if is_steep.any():
            level = np.where(low < -1.01, -1, np.where(high > 1.01, 1, (low + high) / 2))
            self.propose_cut(zero_if_small(corners - level, 1e-6), is_steep)


def zero_if_small(values: np.ndarray, least: Any) -> np.ndarray:
    """NaN stays as it is."""
    return np.where(np.abs(values) <= least, 0, values)


def _truth(holds: Any, fails: Any) -> Interval:
    return Interval.rough(np.where(holds, 1.0, 0.0), np.where(fails, 0.0, 1.0))


def _propose(planes: np.ndarray, heights: np.ndarray, wanted: Any) -> None:
    """The first plane that really cuts a piece is kept."""
    crosses = (heights.min(axis=0) < 0) & (heights.max(axis=0) > 0)
    taken = crosses & wanted & ~planes.any(axis=0)
    planes[:, taken] = heights[:, taken]
