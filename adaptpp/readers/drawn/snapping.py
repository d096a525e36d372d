"""Closing the small gaps and overlaps of a file's figures. Later ones move onto earlier ones."""

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...case.figures import Corners, Figure
from ..cad.arcs import Edge, edges_of
from .outlines import near_pairs, without_repeats


def snapped(figures: list[Figure], reach: float, tags: Collection[str]) -> list[Figure]:
    """Corners within `reach` become one, and a corner that near an edge becomes a corner of it.

    Air, paths and the layers `tags` count as the last figures, so that they do not move the body.
    """
    is_tag = [not figure.is_solid or figure.name in tags for figure in figures]
    order = np.argsort(is_tag, kind="stable")
    moved = _with_merged_corners([figures[index] for index in order], reach)
    moved = _with_corners_on_edges(moved, reach)
    moved = _with_common_arcs(moved, reach)
    return [moved[index] for index in np.argsort(order)]


def _edges(figure: Figure) -> list[Edge]:
    return edges_of(figure.points, figure.kind == "polygon") if figure.points else []


def _points(figure: Figure) -> list[complex]:
    return [complex(x, y) for x, y, _ in figure.points]


def _moved(figure: Figure, corners: Corners, moves: dict[complex, complex]) -> Figure:
    moved = []
    for x, y, bulge in corners:
        point = moves.get(complex(x, y), complex(x, y))
        moved.append([point.real, point.imag, bulge])
    return replace(figure, points=without_repeats(moved, figure.kind == "polygon"))


def _with_merged_corners(figures: list[Figure], reach: float) -> list[Figure]:
    """No corner moves twice, so a row of close ones does not shrink to a point."""
    points = list(dict.fromkeys(point for figure in figures for point in _points(figure)))
    sites = np.array(points)
    moves: dict[complex, complex] = {}
    for first, second in near_pairs(sites, sites, np.full(len(sites), reach)).T.tolist():
        if first < second and points[first] not in moves:
            moves.setdefault(points[second], points[first])
    return [_moved(figure, figure.points, moves) for figure in figures]


def _with_corners_on_edges(figures: list[Figure], reach: float) -> list[Figure]:
    owners = defaultdict(list)
    for number, figure in enumerate(figures):
        for point in _points(figure):
            owners[point].append(number)
    moves: dict[complex, complex] = {}
    splits: dict[Edge, list[tuple[float, complex]]] = defaultdict(list)
    numbered = [(number, edge) for number, figure in enumerate(figures) for edge in _edges(figure)]
    for index, point in _near_edges([edge for _, edge in numbered], list(owners), reach):
        number, edge = numbered[index]
        fraction = edge.fraction_nearest(point)
        if number in owners[point] or not 0 < fraction < 1:
            continue
        if abs(edge.at(fraction) - point) <= reach and (fraction, point) not in splits[edge]:
            splits[edge].append((fraction, point))
            if number < owners[point][0]:
                moves.setdefault(point, edge.at(fraction))

    changed = []
    for figure in figures:
        corners = [corner for edge in _edges(figure) for corner in _split(edge, splits[edge])]
        if figure.kind == "path":
            corners.append(figure.points[-1])
        changed.append(_moved(figure, corners, moves))
    return changed


def _near_edges(
    edges: list[Edge], points: list[complex], reach: float
) -> list[tuple[int, complex]]:
    """The index of each edge, with each point that may be within `reach` of it."""
    if not edges:
        return []
    sites = np.array(points)
    middles = np.array([edge.at(0.5) for edge in edges])
    radii = np.array([edge.length / 2 + reach for edge in edges])
    indices, rows = near_pairs(sites, middles, radii)
    starts = np.array([edge.start for edge in edges])[indices]
    chords = np.array([edge.end - edge.start for edge in edges])[indices]
    heights = np.abs(np.array([edge.bulge for edge in edges])[indices] * chords) / 2
    is_near = np.abs(((sites[rows] - starts) / chords).imag * chords) <= heights + reach
    return list(zip(indices[is_near].tolist(), sites[rows[is_near]].tolist(), strict=True))


def _split(edge: Edge, splits: list[tuple[float, complex]]) -> Corners:
    """Its first corner, and one for each point that splits it, after a fraction of its length."""
    starts = [(0.0, edge.start), *sorted(splits, key=lambda split: split[0])]
    ends = [fraction for fraction, _ in starts[1:]] + [1.0]
    return [
        [point.real, point.imag, math.tan((end - start) * edge.angle / 4)]
        for (start, point), end in zip(starts, ends, strict=True)
    ]


def _with_common_arcs(figures: list[Figure], reach: float) -> list[Figure]:
    """Edges between the same two corners become one, if they are nowhere further apart."""
    known: dict[tuple[complex, complex], list[float]] = defaultdict(list)
    changed = []
    for figure in figures:
        corners = [list(corner) for corner in figure.points]
        for corner, edge in zip(corners, _edges(figure), strict=False):
            slack = 2 * reach / abs(edge.end - edge.start)
            same = [own for own in known[edge.start, edge.end] if abs(own - edge.bulge) <= slack]
            if same:
                corner[2] = same[0]
            else:
                known[edge.start, edge.end].append(edge.bulge)
                known[edge.end, edge.start].append(-edge.bulge)
        changed.append(replace(figure, points=corners))
    return changed
