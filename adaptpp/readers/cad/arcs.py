"""Edges with a bulge, which are straight or arcs of circles. Points are complex numbers here."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ...case.figures import Corners

STRAIGHT = 1e-9  # the bulge below which an arc is a line
STEP = math.radians(1)


@dataclass(frozen=True)
class Edge:
    """The `bulge` is the tangent of a quarter of its angle."""

    start: complex
    end: complex
    bulge: float

    @property
    def angle(self) -> float:
        """By which it turns, anticlockwise."""
        return 4 * math.atan(self.bulge) if abs(self.bulge) > STRAIGHT else 0.0

    @property
    def length(self) -> float:
        return abs(self.end - self.start) / float(np.sinc(self.angle / (2 * math.pi)))

    def at(self, fraction: float) -> complex:
        """The point after that fraction of its length. No centre is used, as it may be far off."""
        chord = self.end - self.start
        if not self.angle:
            return self.start + fraction * chord
        half = self.angle / 2
        stretch = math.sin(fraction * half) / math.sin(half)
        return self.start + chord * cmath.rect(stretch, (fraction - 1) * half)

    def fraction_nearest(self, point: complex) -> float:
        """That of the nearest point on its line or circle. It lies in [0, 1] if that is on it."""
        chord = self.end - self.start
        if not self.angle:
            return ((point - self.start) / chord).real
        centre = self.start + chord * (0.5 + 0.25j * (1 / self.bulge - self.bulge))
        return 0.5 + cmath.phase((point - centre) / (self.at(0.5) - centre)) / self.angle


def edges_of(corners: Corners, is_closed: bool) -> list[Edge]:
    ends = corners[1:] + corners[:1] if is_closed else corners[1:]
    return [
        Edge(complex(x, y), complex(end[0], end[1]), bulge)
        for (x, y, bulge), end in zip(corners, ends, strict=False)
    ]


def bulge_through(start: complex, via: complex, end: complex) -> float:
    """An arc turns by twice the angle between its two chords."""
    return math.tan(cmath.phase((end - via) / (via - start)) / 2)


def flattened(corners: Corners, is_closed: bool) -> np.ndarray:
    """Points along the edges, a degree apart on arcs. The last is the end of the last edge."""
    points = [complex(*corners[0][:2])]
    for edge in edges_of(corners, is_closed):
        count = math.ceil(abs(edge.angle) / STEP)
        points += [edge.at(step / count) for step in range(1, count)]
        points.append(edge.end)
    return np.array(points)
