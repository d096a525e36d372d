"""From the loose lines and arcs of a layer to its outlines and paths."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from ...case.exceptions import InputError, warn
from ...case.figures import Corners, Figure
from ..cad.arcs import flattened
from .outlines import place_of

HAIR = 0.02  # of a layer's size: a wider gap is taken to be meant


@dataclass(frozen=True)
class _Chain:
    """Lines that follow each other. The widest `gap` that it has jumped begins at `place`."""

    corners: Corners
    is_closed: bool
    gap: float
    place: complex


def chained(figures: list[Figure], tags: Collection[str]) -> list[Figure]:
    """Solid paths that close up become polygons, and the others become tags.

    Args:
        figures: Their ends are equal where they meet.
        tags: The layers whose lines need not close.
    """
    by_layer: dict[tuple[str, int], list[int]] = defaultdict(list)
    in_order = [[figure] for figure in figures]
    for index, figure in enumerate(figures):
        if figure.kind != "path" or not figure.is_solid:
            continue
        if _start(figure.points) == _end(figure.points):
            in_order[index] = [replace(figure, kind="polygon", points=figure.points[:-1])]
        else:
            by_layer[figure.name, figure.group].append(index)
            in_order[index] = []
    for (name, _), indices in by_layer.items():
        in_order[indices[0]] = _of_layer([figures[index] for index in indices], name in tags)
    return [figure for own in in_order for figure in own]


def _of_layer(paths: list[Figure], is_tag: bool) -> list[Figure]:
    first = paths[0]
    lines = _distinct([path.points for path in paths])
    ends = Counter(end for line in lines for end in (_start(line), _end(line)))
    fork, count = ends.most_common(1)[0]
    if count > 2:
        if not is_tag:
            warn(
                f"the lines of {first.name!r} branch at {place_of(fork)}, so they are taken as a "
                "tag. If they are to bound a material, draw closed polylines, or hatch it."
            )
        return [replace(first, is_solid=False, points=line) for line in lines]

    title = first.title if len(lines) == 1 or first.group else f"the line of {first.name!r}"
    figures = []
    for chain in _chains(lines, 0.0):
        figure = replace(first, title=title, points=chain.corners, is_solid=chain.is_closed)
        figures.append(replace(figure, kind="polygon") if chain.is_closed else figure)
    _refuse_hairs([figure.points for figure in figures if not figure.is_solid], first.name)
    return figures


def _refuse_hairs(lines: list[Corners], name: str) -> None:
    """A path around a thin fin is no outline with a gap: its opening is as wide as its inside."""
    if not lines:
        return
    size = np.linalg.norm(np.ptp(np.concatenate(lines)[:, :2], axis=0))
    for chain in _chains(lines, float(HAIR * size)):
        points = flattened(chain.corners, is_closed=True) - _start(chain.corners)
        area = abs((points[:-1].conj() * points[1:]).imag.sum()) / 2
        if chain.is_closed and chain.gap < area / np.abs(np.diff(points)).sum():
            raise InputError(
                f"the outline of {name!r} is open by {chain.gap:.2g} at {place_of(chain.place)}. "
                f"Close it, or give the mesh snap = {2 * chain.gap:.1g}."
            )


def _chains(lines: list[Corners], reach: float) -> list[_Chain]:
    """Each goes on to the nearest end within `reach`, first forwards and then backwards."""
    ends = np.array([[_start(line), _end(line)] for line in lines])
    chains = []
    for index, line in enumerate(lines):
        if np.isinf(ends[index, 0]):
            continue
        ends[index] = np.inf
        chain = _extended(_Chain(line, False, 0.0, 0j), lines, ends, reach)
        if not chain.is_closed:
            chain = _extended(replace(chain, corners=_reversed(chain.corners)), lines, ends, reach)
        chains.append(chain)
    return chains


def _extended(chain: _Chain, lines: list[Corners], ends: np.ndarray, reach: float) -> _Chain:
    """`ends` (lines, 2) has those of the `lines`. It is set to infinity for each that is taken."""
    corners = list(chain.corners)
    while True:
        last = _end(corners)
        distances = np.abs(ends - last)
        index, side = divmod(int(distances.argmin()), 2)
        closing = abs(_start(corners) - last) if len(corners) > 2 else np.inf
        gap = min(closing, distances[index, side])
        if gap > reach:
            return replace(chain, corners=corners)
        if gap > chain.gap:
            chain = replace(chain, gap=gap, place=last)
        corners.pop()
        if gap == closing:
            return replace(chain, corners=corners, is_closed=True)
        corners += _reversed(lines[index]) if side else lines[index]
        ends[index] = np.inf


def _distinct(lines: list[Corners]) -> list[Corners]:
    """A line may have been drawn twice, in either direction."""
    seen = set()
    distinct = []
    for line in lines:
        backwards = _reversed(line)
        forwards = _reversed(backwards)  # without the last bulge, which means nothing
        if tuple(map(tuple, forwards)) not in seen:
            distinct.append(line)
        seen |= {tuple(map(tuple, forwards)), tuple(map(tuple, backwards))}
    return distinct


def _reversed(corners: Corners) -> Corners:
    bulges = [0.0] + [-bulge for _, _, bulge in corners[:-1]]
    return [[x, y, bulge] for (x, y, _), bulge in zip(corners, bulges, strict=True)][::-1]


def _start(corners: Corners) -> complex:
    return complex(*corners[0][:2])


def _end(corners: Corners) -> complex:
    return complex(*corners[-1][:2])
