"""The range of a raster under a box, in a time that does not grow with the pixels under it."""

from functools import cache
from itertools import product
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..case.fields import Raster
from . import bernstein, reference
from .intervals import EPSILON
from .switches import zero_if_small

WINDOW = 4  # a box is looked up as at most this many blocks along each axis


class Blocks(NamedTuple):
    """The least and the greatest value in each block of pixels, indexed [x, y(, z)]."""

    low: np.ndarray
    high: np.ndarray

    def halved(self) -> "Blocks":
        """Those of blocks that are twice as wide."""
        low, high = self
        for axis, count in enumerate(low.shape):
            starts = np.arange(0, count, 2)
            low = np.minimum.reduceat(low, starts, axis)
            high = np.maximum.reduceat(high, starts, axis)
        return Blocks(low, high)


class PixelRanges:
    """A raster in which equal neighbouring rows of pixels are merged.

    Attributes:
        lines: For each axis, the coordinates of the borders that remain, in order.
        round_off: For each axis, the overlap of a box with a pixel that counts as none.
        pyramid: The merged pixels, and then blocks of 2, 4, 8, ... of them along each axis.
    """

    def __init__(self, raster: Raster) -> None:
        values = raster.values.T
        self.lines = []
        for axis, (start, end) in enumerate(raster.box.T):
            others = tuple(set(range(values.ndim)) - {axis})
            changes = 1 + np.flatnonzero(np.diff(values, axis=axis).any(axis=others))
            self.lines.append(start + changes * (end - start) / values.shape[axis])
            values = values.take([0, *changes], axis)
        self.round_off = 64 * EPSILON * np.abs(raster.box).max(axis=0)
        self.pyramid = [Blocks(values, values)]
        while max(self.pyramid[-1].low.shape) > WINDOW:
            self.pyramid.append(self.pyramid[-1].halved())

    def inner_box(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper corners of the boxes around (points, simplices, axes), less their
        round-off. Each is (simplices, axes)."""
        low = points.min(axis=0)
        high = points.max(axis=0)
        inset = np.minimum(self.round_off, (high - low) / 2)
        return low + inset, high - inset

    def spans(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last merged pixel under the boxes around (points, simplices, axes).
        Each is (axes, simplices)."""
        low, high = self.inner_box(points)
        first = self._indices(low)
        return first, np.maximum(first, self._indices(high))

    def _indices(self, points: np.ndarray) -> np.ndarray:
        return np.array([lines.searchsorted(points[:, i]) for i, lines in enumerate(self.lines)])

    def extremes(self, first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A lower and an upper bound on each span, from the smallest blocks that fit the window."""
        low = self.pyramid[0].low[tuple(first)]
        high = low.copy()
        pending = np.flatnonzero((last > first).any(axis=0))
        for level, blocks in enumerate(self.pyramid):
            start = first[:, pending] >> level
            end = last[:, pending] >> level
            fits = (end - start < WINDOW).all(axis=0)
            window = np.minimum(start[:, None, fits] + _offsets(len(first)), end[:, None, fits])
            low[pending[fits]] = blocks.low[tuple(window)].min(axis=0)
            high[pending[fits]] = blocks.high[tuple(window)].max(axis=0)
            pending = pending[~fits]
        return low, high

    def middle_line(self, vertices: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """The signed distances of (vertices, simplices, axes) from a border that halves their span
        along its widest axis: (vertices, simplices). They are zero within one pixel."""
        heights = np.zeros(vertices.shape[:2])
        widest = (last - first).argmax(axis=0)
        for axis, lines in enumerate(self.lines):
            rows = (widest == axis) & (last[axis] > first[axis])
            middle = lines[(first[axis, rows] + last[axis, rows] - 1) // 2]
            distances = vertices[:, rows, axis] - middle
            heights[:, rows] = zero_if_small(distances, self.round_off[axis] / 2)
        return heights


def displaced_hull(vertices: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Points whose hull holds curved simplices, from the shifts at their Lagrange nodes. All three
    are (points, simplices, axes)."""
    dimension = len(vertices) - 1
    degree = bernstein.degree_of(dimension, len(shifts))
    changes = np.tensordot(reference.to_bernstein(dimension, degree), shifts - shifts[0], 1)
    changes += np.tensordot(bernstein.nodes(dimension, degree), vertices - vertices[0], 1)
    return vertices[0] + (shifts[0] + changes)


@cache
def _offsets(dimension: int) -> np.ndarray:
    """Those of the window's blocks from its first: (axes, blocks, 1)."""
    return np.array(list(product(range(WINDOW), repeat=dimension))).T[..., None]


_KNOWN: WeakKeyDictionary[Raster, PixelRanges] = WeakKeyDictionary()


def pixel_ranges(raster: Raster) -> PixelRanges:
    """They are built once, and kept for as long as the raster is."""
    if raster not in _KNOWN:
        _KNOWN[raster] = PixelRanges(raster)
    return _KNOWN[raster]
