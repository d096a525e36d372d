"""Integrals of polynomials over what a disc covers of each triangle, exact to round-off.

That part is bounded by chords, which are pieces of the edges, and by arcs of the circle. It is the
signed sum of the fans from one point to them, along whose rays a Gauss rule is exact. All lengths
here are measured from the disc's centre, in units of its radius.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss

from ..backend.types import Element
from . import reference
from .simplices import Simplices, determinants

EXTRA_POINTS = 18  # along an arc, beyond twice the degree


class _Edges(NamedTuple):
    """Those of some triangles, anticlockwise.

    Attributes:
        starts: (triangles, 3, 2).
        ends: (triangles, 3, 2).
        tangents: Unit vectors: (triangles, 3, 2).
        normals: Outward unit vectors: (triangles, 3, 2).
        distances: Of each edge's line from the centre, along its normal: (triangles, 3).
        beyond: Half the angle of the part of the circle that is beyond that line: (triangles, 3).
    """

    starts: np.ndarray
    ends: np.ndarray
    tangents: np.ndarray
    normals: np.ndarray
    distances: np.ndarray
    beyond: np.ndarray


class _Outline(NamedTuple):
    """Gauss points along chords or arcs.

    Attributes:
        rows: The triangle of each: (points,).
        points: (points, 2).
        steps: The anticlockwise tangent times the weight: (points, 2).
    """

    rows: np.ndarray
    points: np.ndarray
    steps: np.ndarray


def disc_moments(cells: Simplices, centre: np.ndarray, radius: float, test: Element) -> np.ndarray:
    """The integral of each basis function over the disc's part of each cell: (cells, basis)."""
    vertices = (cells.vertices - centre) / radius
    moments = np.outer(cells.measures, reference.mass(test).sum(axis=1))
    cut = np.flatnonzero(np.vecdot(vertices, vertices).max(axis=1) > 1)
    if not len(cut):
        return moments
    moments[cut] = 0
    vertices = vertices[cut]
    rows, points, steps = _outline(vertices, 2 * test.degree() + EXTRA_POINTS)
    if not len(rows):
        return moments

    # A fan from a point near both the cell and the disc has little to cancel.
    apexes = np.where(cells.diameters[cut, None] > radius, 0, vertices.mean(axis=1))[rows]
    rays = points - apexes
    along, weights = reference.rule(1, test.degree() + 1)
    fractions = along[:, 1]
    offsets = apexes[:, None] + fractions[:, None] * rays[:, None] - vertices[rows, :1]
    in_cells = offsets @ np.linalg.inv(vertices[:, 1:] - vertices[:, :1])[rows]
    basis = reference.tabulate(test, reference.barycentric(in_cells.reshape(-1, 2)))
    along_rays = (fractions * weights) @ basis.reshape(len(rows), len(weights), -1)
    areas = determinants(np.stack([rays, steps], axis=1)) * radius**2
    np.add.at(moments, cut[rows], areas[:, None] * along_rays)
    return moments


def _outline(vertices: np.ndarray, count: int) -> _Outline:
    """That of each triangle's part of the unit disc, with `count` points on a chord or an arc."""
    edges = _edges(vertices)
    chords = _chords(edges, count)
    arcs = _arcs(edges, count)
    return _Outline(*map(np.concatenate, zip(chords, arcs, strict=True)))


def _edges(vertices: np.ndarray) -> _Edges:
    is_clockwise = determinants(vertices[:, 1:] - vertices[:, :1]) < 0
    starts = np.where(is_clockwise[:, None, None], vertices[:, ::-1], vertices)
    ends = np.roll(starts, -1, axis=1)
    tangents = (ends - starts) / np.linalg.norm(ends - starts, axis=2, keepdims=True)
    normals = tangents[..., ::-1] * [1, -1]
    distances = np.vecdot(starts, normals)
    return _Edges(starts, ends, tangents, normals, distances, np.arccos(distances.clip(-1, 1)))


def _chords(edges: _Edges, count: int) -> _Outline:
    """The part of each edge in the disc. Places on it count from the foot of the centre."""
    half_lengths = np.where(np.abs(edges.distances) < 1, np.sin(edges.beyond), 0)
    starts = np.vecdot(edges.starts, edges.tangents).clip(-half_lengths, half_lengths)
    ends = np.vecdot(edges.ends, edges.tangents).clip(-half_lengths, half_lengths)
    chords = np.nonzero(ends > starts)
    places, weights = _gauss_points(starts[chords], ends[chords], count)
    feet = (edges.distances[..., None] * edges.normals)[chords].repeat(count, axis=0)
    tangents = edges.tangents[chords].repeat(count, axis=0)
    return _Outline(chords[0].repeat(count), feet + places * tangents, weights * tangents)


def _arcs(edges: _Edges, count: int) -> _Outline:
    """The circle is broken where it crosses an edge's line, and into halves. An arc is inside the
    triangle if its middle is beyond no edge."""
    facing = np.arctan2(edges.normals[..., 1], edges.normals[..., 0])
    crossings = np.hstack([facing - edges.beyond, facing + edges.beyond]) % (2 * np.pi)
    halves = np.broadcast_to([0, np.pi, 2 * np.pi], facing.shape)
    breaks = np.sort(np.hstack([crossings, halves]))
    starts = breaks[:, :-1]
    ends = breaks[:, 1:]
    middles = (starts + ends) / 2
    from_normals = np.abs((middles[..., None] - facing[:, None] + np.pi) % (2 * np.pi) - np.pi)
    arcs = np.nonzero((from_normals >= edges.beyond[:, None]).all(axis=2) & (ends > starts))
    angles, weights = _gauss_points(starts[arcs], ends[arcs], count)
    points = np.hstack([np.cos(angles), np.sin(angles)])
    return _Outline(arcs[0].repeat(count), points, weights * points[:, ::-1] * [-1, 1])


def _gauss_points(
    starts: np.ndarray, ends: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The points and the weights on one interval after another. Each is (intervals x count, 1)."""
    points, weights = leggauss(count)
    middles = (starts + ends)[:, None] / 2
    halves = (ends - starts)[:, None] / 2
    return (middles + halves * points).reshape(-1, 1), (halves * weights).reshape(-1, 1)
