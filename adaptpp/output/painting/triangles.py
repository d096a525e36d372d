"""The pixels that flat triangles cover, and linear interpolation onto them."""

from dataclasses import dataclass

import numpy as np

OVERLAP = 1e-6  # of a pixel, so that round-off opens no crack between triangles


@dataclass(frozen=True)
class Spans:
    """Runs of pixels along a row. Each has its triangle, row, first column and length."""

    triangles: np.ndarray
    rows: np.ndarray
    starts: np.ndarray
    lengths: np.ndarray


class Coverage:
    """The pixels whose centres lie in some triangles.

    Args:
        x: The corners' distances from the left of the image, in pixels: (3, triangles).
        y: Those from its top.
        size: The image's width and height.

    Attributes:
        pixels: The index of each in the flattened image, once for each triangle that covers it.
        triangles: The triangle of each of those.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray, size: tuple[int, int]) -> None:
        self._dx = x[1:] - x[0]
        self._dy = y[1:] - y[0]
        determinant = self._dx[0] * self._dy[1] - self._dx[1] * self._dy[0]
        has_area = np.abs(determinant) > 1e-12
        self._inverse = np.divide(1, determinant, out=np.zeros_like(determinant), where=has_area)
        spans = _spans(x, y, has_area, size)
        steps = _counting(spans.lengths)
        self.pixels = (spans.rows * size[0] + spans.starts).repeat(spans.lengths) + steps
        self.triangles = spans.triangles.repeat(spans.lengths)
        self._spans = spans
        self._steps = steps.astype(np.float32)
        # From a triangle's first corner to the centre of each span's first pixel.
        self._across = spans.starts + 0.5 - x[0, spans.triangles]
        self._down = spans.rows + 0.5 - y[0, spans.triangles]

    def gradient(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By x and by y on each triangle, from the values at its corners: (3, triangles)."""
        rises = values[1:] - values[0]
        by_x = self._inverse * (rises[0] * self._dy[1] - rises[1] * self._dy[0])
        by_y = self._inverse * (rises[1] * self._dx[0] - rises[0] * self._dx[1])
        return by_x, by_y

    def interpolate(self, values: np.ndarray) -> np.ndarray:
        """At `pixels`, in single precision, from the values at the corners: (3, triangles)."""
        owners = self._spans.triangles
        lengths = self._spans.lengths
        by_x, by_y = self.gradient(values)
        slopes = by_x[owners]
        firsts = values[0, owners] + slopes * self._across + by_y[owners] * self._down
        rises = slopes.astype(np.float32).repeat(lengths) * self._steps
        return firsts.astype(np.float32).repeat(lengths) + rises


def first_pixel(low: np.ndarray) -> np.ndarray:
    """The first whose centre is not before `low`."""
    return np.ceil(low - 0.5 - OVERLAP)


def last_pixel(high: np.ndarray) -> np.ndarray:
    """The last whose centre is not after `high`."""
    return np.floor(high - 0.5 + OVERLAP)


def _spans(x: np.ndarray, y: np.ndarray, kept: np.ndarray, size: tuple[int, int]) -> Spans:
    """Where each row of pixels enters and leaves each triangle that is `kept`."""
    top = first_pixel(np.minimum.reduce(y)).astype(int)
    bottom = last_pixel(np.maximum.reduce(y)).astype(int)
    counts = np.where(kept, bottom + 1 - top, 0)
    owners = np.arange(len(top)).repeat(counts)
    rows = top.repeat(counts) + _counting(counts)
    left = np.full(len(rows), np.inf)
    right = np.full(len(rows), -np.inf)
    for start, end in ((0, 1), (1, 2), (2, 0)):
        # NaN stands for an edge that is level, or that does not reach the row.
        rise = y[end] - y[start]
        rise = np.where(np.abs(rise) < OVERLAP, np.nan, rise)[owners]
        fraction = (rows + 0.5 - y[start, owners]) / rise
        overshoot = (np.abs(fraction - 0.5) - 0.5) * np.abs(rise)
        fraction[overshoot > 2 * OVERLAP] = np.nan
        crossing = x[start, owners] + fraction.clip(0, 1) * (x[end] - x[start])[owners]
        left = np.fmin(left, crossing)
        right = np.fmax(right, crossing)
    starts = np.maximum(first_pixel(left), 0)
    lengths = np.minimum(last_pixel(right) + 1, size[0]) - starts
    seen = np.flatnonzero((lengths > 0) & (rows >= 0) & (rows < size[1]))
    return Spans(owners[seen], rows[seen], starts[seen].astype(int), lengths[seen].astype(int))


def _counting(lengths: np.ndarray) -> np.ndarray:
    """0, 1, ..., n - 1 for each n of `lengths`, one after the other."""
    return np.arange(lengths.sum()) - (lengths.cumsum() - lengths).repeat(lengths)
