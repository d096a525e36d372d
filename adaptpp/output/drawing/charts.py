"""Curves between two axes."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .canvas import FAINT, GREY, INK, LARGE, Canvas, Colour, marker, text_width
from .scales import Scale

TOP, BOTTOM = 58, 62
DASH = 7


class Frame:
    """A canvas with a title and a box of `size` pixels, and with room of `right` beside that."""

    def __init__(self, title: str, size: Sequence[int], left: float, right: float) -> None:
        (self.width, self.height), self.left, self.top = size, round(left), TOP
        self.right, self.bottom = self.left + self.width, TOP + self.height
        self.corner = np.array([self.left, self.top])
        width = max(self.right + right, self.left + text_width(title, LARGE) + 8)
        self.canvas = Canvas(width, self.bottom + BOTTOM)
        self.canvas.text((self.left, 20), title, size=LARGE)

    @classmethod
    def with_axes(
        cls, title: str, size: Sequence[int], right: float, axes: dict[str, Scale], grid: bool
    ) -> "Frame":
        """`axes` has the level one and then the upright one, by their names."""
        (x_name, x), (y_name, y) = axes.items()
        across, up = x.ticks(size[0], False), y.ticks(size[1], True)
        frame = cls(title, size, max(28 + max(map(text_width, up.values()), default=0), 76), right)
        canvas, left, bottom = frame.canvas, frame.left, frame.bottom
        for value, label in across.items():
            place = left + frame.width * x.place(value)
            canvas.rule(place, TOP if grid else bottom, place, bottom, FAINT)
            canvas.rule(place, bottom, place, bottom + 5, GREY)
            canvas.text((place, bottom + 9), label, "ma")
        for value, label in up.items():
            place = bottom - frame.height * y.place(value)
            canvas.rule(left, place, frame.right if grid else left, place, FAINT)
            canvas.rule(left - 6, place, left - 1, place, GREY)
            canvas.text((left - 10, place), label, "rm")
        canvas.rule(left - 1, TOP, left - 1, bottom, GREY)
        canvas.rule(left - 1, bottom, frame.right, bottom, GREY)
        canvas.text((left + frame.width / 2, bottom + 33), x_name, "ma", colour=GREY)
        canvas.text((max(left - 10 - text_width(y_name), 4), TOP - 19), y_name, colour=GREY)
        return frame


@dataclass(frozen=True)
class Curve:
    """It has gaps where `y` is NaN. `corners` is the shape of its markers, if it has any."""

    label: str
    y: np.ndarray
    colour: Colour
    corners: int = 0
    dashed: bool = False


class Chart:
    def __init__(
        self, title: str, size: Sequence[int], axes: dict[str, Scale], legend: int
    ) -> None:
        self.frame = Frame.with_axes(title, size, max(legend, 30), axes, grid=True)
        self.canvas, (self.x, self.y) = self.frame.canvas, axes.values()
        self.entries = 0

    def points(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        frame = self.frame
        across, up = frame.width * self.x.place(x), frame.height * self.y.place(y)
        return np.column_stack([frame.left + across, frame.bottom - up])

    def band(self, x: np.ndarray, ends: np.ndarray, colour: Colour) -> None:
        lows, highs = (_runs(self.points(x, end)) for end in ends)
        outlines = [np.vstack([one, other[::-1]]) for one, other in zip(lows, highs, strict=True)]
        self.canvas.shapes(colour, polygons=outlines, opacity=0.2)

    def curve(self, x: np.ndarray, curve: Curve) -> None:
        self._draw(curve, _runs(self.points(x, curve.y)), slice(None))
        if curve.label:
            left, y = self.frame.right + 18, self.frame.top + 10 + 26 * self.entries
            self._draw(curve, [np.array([(left + 18 * i, y) for i in range(3)])], slice(1, 2))
            self.canvas.text((left + 46, y), curve.label, colour=INK)
            self.entries += 1

    def _draw(self, curve: Curve, runs: list[np.ndarray], marked: slice) -> None:
        lines = [dash for run in runs for dash in _dashes(run)] if curve.dashed else runs
        points = [point for run in runs for point in run[marked]] if curve.corners else []
        radius = 3.6 if curve.corners > 5 else 5
        markers = [marker(point, radius, curve.corners) for point in points]
        self.canvas.shapes(curve.colour, [line for line in lines if len(line) > 1], markers, 1.8)


def _runs(points: np.ndarray) -> list[np.ndarray]:
    """The stretches without a gap."""
    ends = np.flatnonzero(np.diff(np.isfinite(points).all(axis=1), prepend=False, append=False))
    return [points[start:end] for start, end in ends.reshape(-1, 2)]


def _dashes(path: np.ndarray) -> list[np.ndarray]:
    lengths = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    stops = np.arange(0, lengths[-1], DASH)
    points = np.column_stack([np.interp(stops, lengths, along) for along in path.T])
    return [np.array(pair) for pair in pairwise(points)][::2]
