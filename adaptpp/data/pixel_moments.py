"""Moments on triangles of functions that are constant on each pixel, exact to round-off.

A triangle is cut along the rows of pixels and at its middle vertex, into strips. A strip is cut
at its corners into at most three bands, each with two upright sides. In a band the function g
depends on x alone, and a polynomial's integral over y is a polynomial in x. So all the pixels of a
band add up to weights at a few Gauss points. A pixel costs a few operations for each degree, and
only a band needs the polynomials of the triangle.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from . import reference
from .chunks import chunks, chunks_by_cost
from .intervals import EPSILON
from .simplices import simplex_diameters, simplex_measures

TRIANGLES_PER_STEP = 2**10
POINTS_PER_STEP = 2**15
ROUNDINGS = 32

Densities = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From the rows of some triangles and a point (x, y) in each, the values: (densities, points)."""


@dataclass(frozen=True)
class PixelMoments:
    """Of several densities g.

    Attributes:
        means: Those of g times each Lagrange basis function: (triangles, densities, basis).
        magnitudes: The greatest |g|: (triangles, densities).
    """

    means: np.ndarray
    magnitudes: np.ndarray


@dataclass(frozen=True)
class _Bands:
    """Each is the part of a strip between two values of x. All coordinates are measured from
    vertex 0 of the triangle, and all arrays but `owners` are (bands, 2).

    Attributes:
        owners: The row of each one's triangle, in order.
        x: Where the band starts and ends.
        y: The bottom and the top of its strip.
        left: The x of the strip's left side, at its bottom and at its top.
        right: The same for its right side.
    """

    owners: np.ndarray
    x: np.ndarray
    y: np.ndarray
    left: np.ndarray
    right: np.ndarray

    def __getitem__(self, rows: slice | np.ndarray) -> "_Bands":
        return _Bands(
            self.owners[rows], self.x[rows], self.y[rows], self.left[rows], self.right[rows]
        )

    def heights(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper y of the bands at x. All three are (bands, points)."""
        lower = np.zeros(x.shape)  # as fractions of the strip's height
        upper = np.ones(x.shape)
        for side, inward in ((self.left, 1), (self.right, -1)):
            at_bottom = inward * (x - side[:, :1])
            at_top = inward * (x - side[:, 1:])
            change = at_bottom - at_top
            crossing = np.divide(at_bottom, change, out=np.zeros(x.shape), where=change != 0)
            crossing = crossing.clip(0, 1)
            lower = np.where(at_bottom < 0, np.maximum(lower, crossing), lower)
            upper = np.where(at_top < 0, np.minimum(upper, crossing), upper)
        return _between(self.y, lower), _between(self.y, np.maximum(lower, upper))


@dataclass(frozen=True)
class _Parts:
    """Intervals, cut at some lines. Part i runs from `starts[i]` to `ends[i]` within the interval
    `owners[i]`, and `firsts` has the first part of each interval."""

    owners: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    firsts: np.ndarray


def pixel_moments(
    vertices: np.ndarray, lines: Sequence[np.ndarray], densities: Densities, count: int, degree: int
) -> PixelMoments:
    """Integrate densities against the polynomials of a degree.

    Args:
        vertices: Those of the triangles: (triangles, 3, 2).
        lines: The x and the y at which the densities may change, each in order.
        densities: Gives their values.
        count: How many densities there are.
        degree: That of the Lagrange basis.
    """
    to_lagrange = _to_lagrange(degree)
    means = np.zeros((len(vertices), count, to_lagrange.shape[1]))
    magnitudes = np.zeros((len(vertices), count))
    points_per_band = (degree + 2) * (degree // 2 + 1)
    for triangles in chunks(len(vertices), TRIANGLES_PER_STEP):
        bands = _bands(vertices, np.arange(len(vertices))[triangles], lines[1])
        pixels = np.diff(lines[0].searchsorted(bands.x + vertices[bands.owners, 0, :1]))[:, 0]
        for rows in chunks_by_cost(pixels + points_per_band, POINTS_PER_STEP):
            some = bands[rows]
            weights, greatest = _weights_along_x(some, vertices, lines[0], densities, degree)
            moments = _legendre_moments(some, vertices, weights, degree)
            owners, firsts = np.unique(some.owners, return_index=True)
            means[owners] += np.add.reduceat(moments, firsts) @ to_lagrange
            greatest = np.maximum.reduceat(greatest, firsts)
            magnitudes[owners] = np.maximum(magnitudes[owners], greatest)
    return PixelMoments(means, magnitudes)


def round_off(vertices: np.ndarray) -> np.ndarray:
    """What to allow for in each triangle's means, relative to the greatest |g|. A thin triangle's
    coordinates lose as many digits as it is longer than high."""
    return ROUNDINGS * EPSILON * simplex_diameters(vertices) ** 2 / (2 * simplex_measures(vertices))


def _bands(vertices: np.ndarray, rows: np.ndarray, lines: np.ndarray) -> _Bands:
    """Those of the triangles `rows`, given the y of the borders between rows of pixels."""
    corners = vertices[rows] - vertices[rows, :1]
    order = np.argsort(corners[..., 1], axis=1)
    corners = np.take_along_axis(corners, order[..., None], axis=1)

    # Each half lies between the edge that spans the whole height, and one of the other two.
    long_edges = corners[:, [0, 2]].repeat(2, axis=0)
    short_edges = corners[:, [[0, 1], [1, 2]]].reshape(-1, 2, 2)
    halves = np.flatnonzero(short_edges[:, 1, 1] > short_edges[:, 0, 1])
    strips = _cut(short_edges[halves, :, 1], vertices[rows[halves // 2], 0, 1], lines)
    halves = halves[strips.owners]
    y = np.column_stack([strips.starts, strips.ends])
    on_long = _x_along(long_edges[halves], y)
    on_short = _x_along(short_edges[halves], y)
    left = np.minimum(on_long, on_short)
    right = np.maximum(on_long, on_short)

    breaks = np.sort(np.hstack([left, right]), axis=1)
    strip, band = np.nonzero(np.diff(breaks, axis=1) > 0)
    x = np.column_stack([breaks[strip, band], breaks[strip, band + 1]])
    return _Bands(rows[halves[strip] // 2], x, y[strip], left[strip], right[strip])


def _x_along(edges: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The x of edges (edges, 2 ends, 2 axes) at the heights y: (edges, points)."""
    return _between(edges[..., 0], (y - edges[:, :1, 1]) / np.diff(edges[..., 1]))


def _between(ends: np.ndarray, fractions: np.ndarray) -> np.ndarray:
    """Values at fractions of the way between (rows, 2 ends). They are exact at the ends."""
    return (1 - fractions) * ends[:, :1] + fractions * ends[:, 1:]


def _cut(intervals: np.ndarray, origins: np.ndarray, lines: np.ndarray) -> _Parts:
    """Cut (intervals, 2 ends), each measured from its own origin, at the lines."""
    first_lines, last_lines = lines.searchsorted(intervals.T + origins)
    counts = last_lines - first_lines + 1
    firsts = np.cumsum(counts) - counts
    owners = np.arange(len(intervals)).repeat(counts)
    next_lines = np.arange(len(owners)) + (first_lines - firsts)[owners]
    ends = np.append(lines, np.inf)[next_lines] - origins[owners]
    ends = np.clip(ends, intervals[owners, 0], intervals[owners, 1])
    ends[firsts + counts - 1] = intervals[:, 1]
    starts = np.roll(ends, 1)
    starts[firsts] = intervals[:, 0]
    return _Parts(owners, starts, ends, firsts)


def _weights_along_x(
    bands: _Bands, vertices: np.ndarray, lines: np.ndarray, densities: Densities, degree: int
) -> tuple[np.ndarray, np.ndarray]:
    """Weights at Gauss points in x that integrate g times any polynomial of one degree more, as
    (bands, densities, points), and the greatest |g|, as (bands, densities)."""
    origins = vertices[bands.owners, 0]
    pixels = _cut(bands.x, origins[:, 0], lines)
    x = origins[pixels.owners, 0] + (pixels.starts + pixels.ends) / 2
    y = (origins[:, 1] + bands.y.mean(axis=1))[pixels.owners]
    values = densities(bands.owners[pixels.owners], np.column_stack([x, y]))

    # The pixels' ends, on a scale on which their band runs from -1 to 1.
    widths = bands.x[:, 1] - bands.x[:, 0]
    ends = 2 * (pixels.ends - bands.x[pixels.owners, 0]) / widths[pixels.owners] - 1
    at_ends = legendre.legvander(ends, degree + 2).T
    at_starts = np.roll(at_ends, 1, axis=1)
    at_starts[:, pixels.firsts] = legendre.legvander(-1.0, degree + 2).T
    sums = np.add.reduceat(values[:, None] * (at_ends - at_starts), pixels.firsts, axis=2)
    weights = np.moveaxis(sums, 2, 0) @ _antiderivatives(degree + 2) * widths[:, None, None]
    return weights, np.maximum.reduceat(np.abs(values), pixels.firsts, axis=1).T


def _legendre_moments(
    bands: _Bands, vertices: np.ndarray, weights: np.ndarray, degree: int
) -> np.ndarray:
    """Each band's share of the means of g P_i(u) P_j(v): (bands, densities, pairs i and j).

    u and v map the triangle onto a square, on which its polynomials are sums of such products, with
    no loss of digits. Only those sums are integrated exactly.
    """
    x = _between(bands.x, _gauss(degree + 2)[0])
    lower, upper = bands.heights(x)
    fractions, y_weights = _gauss(degree // 2 + 1)
    heights = (upper - lower)[..., None]
    y = lower[..., None] + heights * fractions

    edges = vertices[bands.owners, 1:] - vertices[bands.owners, :1]
    (x1, y1), (x2, y2) = np.moveaxis(edges, 0, -1)[..., None, None]
    determinants = x1 * y2 - x2 * y1
    first = (x[..., None] * y2 - y * x2) / determinants  # two barycentric coordinates
    second = (y * x1 - x[..., None] * y1) / determinants
    u = np.clip(first / np.maximum(1 - second, 1e-300), 0, 1).reshape(len(x), -1)
    v = second.reshape(len(x), -1)

    shares = weights[..., None] * (2 * heights * y_weights / np.abs(determinants))[:, None]
    shares = shares.reshape(*weights.shape[:2], 1, -1)
    along_u = legendre.legvander(2 * u - 1, degree).mT[:, None]
    along_v = legendre.legvander(2 * v - 1, degree)[:, None]
    return ((shares * along_u) @ along_v).reshape(*weights.shape[:2], -1)


@cache
def _gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights on the interval from 0 to 1."""
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@cache
def _cardinals(count: int) -> np.ndarray:
    """The Legendre coefficients of the nodal basis at Gauss points: (coefficients, points)."""
    return np.linalg.inv(legendre.legvander(2 * _gauss(count)[0] - 1, count - 1))


@cache
def _antiderivatives(count: int) -> np.ndarray:
    """The same for its antiderivatives, on an interval of length one."""
    return legendre.legint(_cardinals(count), scl=0.5)


@cache
def _to_lagrange(degree: int) -> np.ndarray:
    """The Lagrange basis of the triangle in the products P_i(u) P_j(v): (pairs i and j, basis)."""
    points = _gauss(degree + 1)[0]
    u, v = np.meshgrid(points, points, indexing="ij")
    nodes = reference.barycentric(np.column_stack([(u * (1 - v)).ravel(), v.ravel()]))
    cardinals = _cardinals(degree + 1)
    return np.kron(cardinals, cardinals) @ reference.tabulate(reference.lagrange(2, degree), nodes)
