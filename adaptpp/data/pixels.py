"""The range of a raster under a box."""

from functools import cache
from itertools import product
from weakref import WeakKeyDictionary

import numpy as np

from ..case.fields import Raster
from . import bernstein
from .intervals import to_bernstein

WINDOW = 4


class PixelRanges:
    """Equal neighbouring rows are merged, and `lines` has the borders that remain on each axis.

    Each level of the pyramid holds the extremes over blocks that are twice as wide as the last.
    """

    def __init__(self, raster: Raster) -> None:
        values, self.lines = raster.values.T, []
        for axis, (start, end) in enumerate(raster.box.T):
            others = tuple(set(range(values.ndim)) - {axis})
            changes = 1 + np.flatnonzero(np.diff(values, axis=axis).any(axis=others))
            self.lines.append(start + changes * (end - start) / values.shape[axis])
            values = values.take([0, *changes], axis)
        self.round_off = 64 * np.finfo(float).eps * np.abs(raster.box).max(axis=0)
        self.pyramid = [(values, values)]
        while max(self.pyramid[-1][0].shape) > WINDOW:
            low, high = self.pyramid[-1]
            for axis, count in enumerate(low.shape):
                starts = np.arange(0, count, 2)
                low = np.minimum.reduceat(low, starts, axis)
                high = np.maximum.reduceat(high, starts, axis)
            self.pyramid.append((low, high))

    def spans(self, vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and last merged pixel under (vertices, simplices, axes): (axes, simplices)."""
        low, high = vertices.min(axis=0), vertices.max(axis=0)
        inset = np.minimum(self.round_off, (high - low) / 2)
        first, last = (
            np.array([np.searchsorted(*pair) for pair in zip(self.lines, end.T, strict=True)])
            for end in (low + inset, high - inset)
        )
        return first, np.maximum(first, last)

    def extremes(self, first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        low = self.pyramid[0][0][tuple(first)]
        high, (pending,) = low.copy(), np.nonzero((last > first).any(axis=0))
        for level, (lows, highs) in enumerate(self.pyramid):
            start, end = first[:, pending] >> level, last[:, pending] >> level
            fits = (end - start < WINDOW).all(axis=0)
            window = np.minimum(start[:, None, fits] + _offsets(len(first)), end[:, None, fits])
            low[pending[fits]] = lows[tuple(window)].min(axis=0)
            high[pending[fits]] = highs[tuple(window)].max(axis=0)
            pending = pending[~fits]
        return low, high

    def middle_line(self, vertices: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """The vertices' distances from a border that halves the pixels under them, or zeros."""
        levels, widest = np.zeros(vertices.shape[:2]), (last - first).argmax(axis=0)
        for axis, lines in enumerate(self.lines):
            rows = (widest == axis) & (last[axis] > first[axis])
            distances = vertices[:, rows, axis] - lines[(first + last - 1)[axis, rows] // 2]
            levels[:, rows] = distances * (np.abs(distances) > self.round_off[axis] / 2)
        return levels


def displaced_hull(vertices: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Points whose hull holds curved simplices, from the shifts at their Lagrange nodes. All are
    (points, simplices, axes)."""
    dimension = len(vertices) - 1
    degree = bernstein.degree_of(dimension, len(shifts))
    changes = np.tensordot(to_bernstein(dimension, degree), shifts - shifts[0], 1)
    changes += np.tensordot(bernstein.nodes(dimension, degree), vertices - vertices[0], 1)
    return vertices[0] + (shifts[0] + changes)


@cache
def _offsets(dimension: int) -> np.ndarray:
    return np.array(list(product(range(WINDOW), repeat=dimension))).T[..., None]


_KNOWN: WeakKeyDictionary[Raster, PixelRanges] = WeakKeyDictionary()


def pixel_ranges(raster: Raster) -> PixelRanges:
    if raster not in _KNOWN:
        _KNOWN[raster] = PixelRanges(raster)
    return _KNOWN[raster]
