"""What the nested outlines of a file mean, in Gmsh's process.

The order of a file's entities says little, so an inner outline covers an outer one. All outlines
are cut into common pieces, after which "inside" is a question about sets.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from typing import Any

from ...case.figures import Figure
from .building import Builder, joined


@dataclass(eq=False)
class _Outline:
    """`around` are the other outlines that have all its `pieces`."""

    figure: Figure
    pieces: frozenset[int]
    around: list["_Outline"] = field(default_factory=list)
    holes: list["_Outline"] = field(default_factory=list)
    is_hole: bool = False

    @property
    def filled(self) -> frozenset[int]:
        return self.pieces.difference(*(hole.pieces for hole in self.holes))

    @property
    def depth(self) -> tuple[int, int, bool]:
        """Of two nested outlines the greater lies below, and of two equal ones the air."""
        return len(self.pieces), len(self.filled), not self.figure.is_solid

    def is_kin(self, other: "_Outline") -> bool:
        """Whether both are of one hatch or polygon, or are loose outlines of one layer."""
        return (self.figure.name, self.figure.group) == (other.figure.name, other.figure.group)


def unnested(model: Any, builder: Builder, figures: list[Figure]) -> list[Figure]:
    """The figures with their holes, in an order in which a later one covers an earlier one."""
    polygons = [figure for figure in figures if figure.kind == "polygon"]
    pieces = joined(model.occ, [builder.add(figure) for figure in polygons])
    model.occ.synchronize()
    edges = {tag: model.getAdjacencies(2, tag)[1].tolist() for _, tag in model.getEntities(2)}
    model.occ.remove(model.getEntities(2), recursive=True)

    outlines = _outlines(polygons, [frozenset(tag for _, tag in own[0]) for own in pieces])
    _find_holes(outlines)
    ordered = _in_order([outline for outline in outlines if not outline.is_hole])
    return _as_figures(ordered, edges) + [figure for figure in figures if figure.kind == "path"]


def _outlines(polygons: list[Figure], pieces: list[frozenset[int]]) -> list[_Outline]:
    """One that is drawn twice counts once."""
    distinct: dict[Any, _Outline] = {}
    for figure, own in zip(polygons, pieces, strict=True):
        distinct.setdefault((figure.name, figure.group, own), _Outline(figure, own))
    holders = defaultdict(list)
    for outline in distinct.values():
        for piece in outline.pieces:
            holders[piece].append(outline)
    for outline in distinct.values():
        others = [other for other in holders[min(outline.pieces)] if other is not outline]
        outline.around = [other for other in others if outline.pieces <= other.pieces]
    return list(distinct.values())


def _find_holes(outlines: list[_Outline]) -> None:
    """An outline directly inside one of its own kin is a hole, and the next one an island."""
    for outline in sorted(outlines, key=lambda outline: -len(outline.pieces)):
        around = [other for other in outline.around if other.pieces != outline.pieces]
        if outline.figure.group:
            around = [other for other in around if other.is_kin(outline)]
        elif not outline.figure.is_solid:
            continue
        least = min((len(other.pieces) for other in around), default=0)
        for other in around:
            if len(other.pieces) == least and other.is_kin(outline) and not other.is_hole:
                other.holes.append(outline)
                outline.is_hole = True


def _in_order(outlines: list[_Outline]) -> list[_Outline]:
    """That of the file, except that each comes before all that lies in it."""
    contents = defaultdict(list)
    depths = {outline: outline.depth for outline in outlines}
    for outline in outlines:
        for other in outline.around:
            if other in depths and depths[other] > depths[outline]:
                contents[other].append(outline)
    ordered: list[_Outline] = []
    for outline in outlines:
        inner = set(contents[outline])
        places = (index for index, other in enumerate(ordered) if other in inner)
        ordered.insert(next(places, len(ordered)) if inner else len(ordered), outline)
    return ordered


def _as_figures(ordered: list[_Outline], edges: dict[int, list[int]]) -> list[Figure]:
    """`edges` has the curves around each piece."""
    figures = []
    solid: set[int] = set()
    by_name: dict[str, set[int]] = defaultdict(set)
    for outline in reversed(ordered):
        figure = outline.figure
        filled = outline.filled
        # Air whose whole rim lies under solids traces their edge, and is meant to tag only that.
        counts = Counter(edge for piece in outline.pieces for edge in edges[piece])
        is_open = any(counts[edge] == 1 for piece in filled - solid for edge in edges[piece])
        if not figure.is_solid and not is_open:
            for rim in (outline, *outline.holes):
                corners = rim.figure.points
                figures.append(replace(figure, kind="path", points=corners + corners[:1]))
        elif not filled <= by_name[figure.name]:  # or else it is the outline of a hatch
            figures.append(replace(figure, holes=[hole.figure.points for hole in outline.holes]))
        by_name[figure.name] |= filled
        if figure.is_solid:
            solid |= filled
    return figures[::-1]
