"""Integrals of polynomials over what a disc covers of each triangle, exact to round-off.

That part is bounded by pieces of the edges and arcs of the circle. It is the signed sum of the
fans from one point to them, along whose rays a Gauss rule is exact.
"""

import numpy as np

from ..backend.types import Element
from . import reference
from .simplices import Simplices, determinants

EXTRA_POINTS = 18  # along an arc, beyond twice the degree


def disc_moments(cells: Simplices, centre: np.ndarray, radius: float, test: Element) -> np.ndarray:
    """(cells, basis of `test`)."""
    vertices = (cells.vertices - centre) / radius
    moments = np.outer(cells.measures, reference.mass(test).sum(axis=1))
    (cut,) = np.nonzero(np.vecdot(vertices, vertices).max(axis=1) > 1)
    if not len(cut):
        return moments
    vertices, degree = vertices[cut], test.degree()
    # A fan from a point near both the cell and the disc has little to cancel.
    apexes = np.where(cells.diameters[cut, None] > radius, 0, vertices.mean(axis=1))
    rows, points, steps = _outline(vertices, 2 * degree + EXTRA_POINTS)
    rays, (heights, weights) = points - apexes[rows], reference.rule(1, degree + 1)
    places = apexes[rows, None] + heights[:, 1:] * rays[:, None] - vertices[rows, :1]
    inside = places @ np.linalg.inv(vertices[:, 1:] - vertices[:, :1])[rows]
    areas = determinants(np.stack([rays, steps], axis=1)) * radius**2
    moments[cut] = 0
    if len(rows):
        basis = reference.tabulate(test, reference.barycentric(inside.reshape(-1, 2)))
        along_rays = (heights[:, 1] * weights) @ basis.reshape(len(rows), len(weights), -1)
        np.add.at(moments, cut[rows], areas[:, None] * along_rays)
    return moments


def _outline(vertices: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gauss points around each triangle's part of the unit disc, anticlockwise: the row of the
    triangle, the point, and its tangent times its weight."""
    turned = determinants(vertices[:, 1:] - vertices[:, :1])[:, None, None] < 0
    starts = np.where(turned, vertices[:, ::-1], vertices)
    ends = np.roll(starts, -1, axis=1)
    tangents = (ends - starts) / np.linalg.norm(ends - starts, axis=2, keepdims=True)
    normals = tangents[..., ::-1] * [1, -1]
    distances = np.vecdot(starts, normals)
    beyond = np.arccos(distances.clip(-1, 1))  # half the angle of the circle beyond an edge
    half_chords = np.sin(beyond) * (np.abs(distances) < 1)
    times, weights = np.polynomial.legendre.leggauss(count)

    low, high = (np.vecdot(x, tangents).clip(-half_chords, half_chords) for x in (starts, ends))
    chords = np.nonzero(high > low)
    middles, halves = (((high + sign * low) / 2)[chords][:, None] for sign in (1, -1))
    feet, along = (distances[..., None] * normals)[chords][:, None], tangents[chords][:, None]
    on_chords = feet + (middles + halves * times)[..., None] * along
    chord_steps = (halves * weights)[..., None] * along

    facing = np.arctan2(normals[..., 1], normals[..., 0])
    turns = np.broadcast_to([0, np.pi, 2 * np.pi], facing.shape)
    breaks = np.sort(
        np.hstack([np.hstack([facing - beyond, facing + beyond]) % (2 * np.pi), turns])
    )
    middles, halves = (breaks[:, 1:] + breaks[:, :-1]) / 2, np.diff(breaks) / 2
    apart = np.abs((middles[..., None] - facing[:, None] + np.pi) % (2 * np.pi) - np.pi)
    arcs = np.nonzero((apart >= beyond[:, None]).all(axis=2) & (halves > 0))
    angles = middles[arcs][:, None] + halves[arcs][:, None] * times
    on_arcs = np.stack([np.cos(angles), np.sin(angles)], axis=2)
    arc_steps = (halves[arcs][:, None] * weights)[..., None] * on_arcs[..., ::-1] * [-1, 1]

    points, steps = (np.vstack(pair) for pair in ((on_chords, on_arcs), (chord_steps, arc_steps)))
    return (
        np.repeat(np.hstack([chords[0], arcs[0]]), count),
        points.reshape(-1, 2),
        steps.reshape(-1, 2),
    )
