"""Gauss rules on the drawn domain, split where the data are rough, and so exact to round-off."""

from dataclasses import dataclass

import numpy as np
from trial.box import BORE_CENTRE, BORE_RADIUS, DEPTH

NODES, WEIGHTS = np.polynomial.legendre.leggauss(32)


@dataclass(frozen=True)
class Rule:
    """`points` has the shape (dimension, n), and `weights` (n,)."""

    points: np.ndarray
    weights: np.ndarray

    def __sub__(self, hole):
        return Rule(np.hstack([self.points, hole.points]), np.append(self.weights, -hole.weights))

    def times(self, other):
        """The rule on the product of the two regions."""
        first = np.repeat(self.points, len(other.weights), axis=1)
        second = np.tile(other.points, len(self.weights))
        return Rule(np.vstack([first, second]), np.outer(self.weights, other.weights).ravel())


def interval(low, high, breaks=()):
    """A rule with a panel between any two breaks. Without a length it is the value at a point."""
    if low == high:
        return Rule(np.array([[float(low)]]), np.ones(1))
    ends = np.array(sorted({low, high, *(each for each in breaks if low < each < high)}))
    halves = np.diff(ends)[:, None] / 2
    points = ends[:-1, None] + halves * (1 + NODES)
    return Rule(points.reshape(1, -1), (halves * WEIGHTS).ravel())


def box(extents, breaks):
    """`extents` has (low, high) for each axis. The breaks apply to both x and y."""
    rule = interval(*extents[0], breaks).times(interval(*extents[1], breaks))
    if len(extents) == 3:
        return rule.times(interval(*extents[2]))
    return rule


def ball(centre, radius, breaks):
    """A disc or a ball, in slices of constant y, for data that are rough only in y."""
    sines = [(each - centre[1]) / radius for each in breaks]
    latitudes = interval(-np.pi / 2, np.pi / 2, np.arcsin(np.clip(sines, -1, 1)))
    if len(centre) == 2:
        rule = latitudes.times(interval(-1, 1))
        latitude, across = rule.points
        width = radius * np.cos(latitude)
        offsets = [width * across, radius * np.sin(latitude)]
        jacobian = width**2
    else:
        rule = latitudes.times(interval(0, 1)).times(interval(0, 2 * np.pi))
        latitude, outward, longitude = rule.points
        width = radius * np.cos(latitude)
        reach = width * outward
        offsets = [reach * np.cos(longitude), radius * np.sin(latitude), reach * np.sin(longitude)]
        jacobian = width**2 * reach
    return Rule(np.reshape(centre, (-1, 1)) + offsets, rule.weights * jacobian)


def bore(dimension, breaks):
    return _extruded(ball(BORE_CENTRE, BORE_RADIUS, breaks), dimension)


def bore_surface(dimension, breaks):
    """Split wherever x or y passes a break, as the bore's centre has x = y."""
    sines = [(each - BORE_CENTRE[1]) / BORE_RADIUS for each in breaks]
    crossings = np.arcsin(np.clip(sines, -1, 1))
    quarters = np.arange(5)[:, None] * np.pi / 2
    angles = interval(0, 2 * np.pi, np.append(quarters + crossings, quarters - crossings))
    offsets = BORE_RADIUS * np.vstack([np.cos(angles.points), np.sin(angles.points)])
    circle = Rule(np.reshape(BORE_CENTRE, (2, 1)) + offsets, BORE_RADIUS * angles.weights)
    return _extruded(circle, dimension)


def _extruded(rule, dimension):
    return rule if dimension == 2 else rule.times(interval(0, DEPTH))
