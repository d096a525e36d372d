"""A model from figures that cover each other, with its materials and tags, in Gmsh's process."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from ...case.figures import Figure
from .building import Builder, Entities, box_of, joined
from .misses import near_misses
from .nesting import unnested
from .request import RefusalError, Request

BOX_MARGIN = 1e-3  # of a box's size, for the arcs that bulge out of it


@dataclass
class _Faults:
    """Of figures that have no effect. A file may have such figures, and a case may not."""

    are_fatal: bool
    warnings: list[str] = field(default_factory=list)

    def add(self, fault: str, cure: str) -> None:
        if self.are_fatal:
            raise RefusalError(f"{fault}. {cure}")
        self.warnings.append(f"{fault}, and is left out.")


def draw(gmsh: Any, request: Request) -> list[str]:
    """Returns warnings."""
    model = gmsh.model
    figures = [Figure(**entries) for entries in request.figures]
    dimension = figures[0].dimension
    builder = Builder.of(model.occ, figures)
    gmsh.option.setNumber("Mesh.ScalingFactor", 1 / builder.scale)
    faults = _Faults(are_fatal=not request.path)
    if request.path:
        figures = unnested(model, builder, figures)

    visible = _visible_parts(builder, figures, faults)
    pieces = joined(model.occ, visible)
    model.occ.synchronize()
    materials: dict[str, list[int]] = defaultdict(list)
    for figure, own in zip(figures, pieces, strict=True):
        if figure.is_solid and own:
            materials[figure.name] += [tag for part in own for _, tag in part]
    bodies = [body for own in materials.values() for body in own]
    if not bodies:
        raise RefusalError(
            "air covers all its materials. Draw the air beside them, or inside them."
        )
    facets = _facets_of(model, dimension, bodies)
    touched = [
        _touched(model, figure, own, facets, faults)
        for figure, own in zip(figures, pieces, strict=True)
    ]
    tags = _tags(figures, touched, request.conditions, faults)

    taggers = [
        (figure.title, list(chain.from_iterable(own)))
        for figure, own in zip(figures, pieces, strict=True)
        if not figure.is_solid
    ]
    bare = _bare_faces(model, dimension, bodies, set().union(*touched))
    faults.warnings += near_misses(model, builder, bare, taggers)

    _keep_only(model, dimension, bodies, facets)
    _add_groups(model, dimension, materials)
    _add_groups(model, dimension - 1, tags)
    return faults.warnings


def _visible_parts(builder: Builder, figures: list[Figure], faults: _Faults) -> list[Entities]:
    """Each figure without the later ones. So no hidden edge is left to constrain the mesh."""
    parts = [builder.add(figure) for figure in figures]
    boxes = np.array([box_of(figure) for figure in figures])
    margins = BOX_MARGIN * np.ptp(boxes, axis=1).max(axis=1, keepdims=True)
    lows = boxes[:, 0] - margins
    highs = boxes[:, 1] + margins
    can_cover = np.array([not figure.is_sheet for figure in figures])
    for index, figure in enumerate(figures):
        may_cover = (
            can_cover & (lows < highs[index]).all(axis=1) & (highs > lows[index]).all(axis=1)
        )
        later = [other for other in np.flatnonzero(may_cover) if other > index]
        if figure.is_sheet or not later:
            continue
        tools = [entity for other in later for entity in parts[other]]
        parts[index], _ = builder.occ.cut(parts[index], tools, removeTool=False)
        if not parts[index]:
            faults.add(
                f"{figure.title} is wholly covered by other shapes",
                "Move it further down the list, or remove it.",
            )
    return parts


def _facets_of(model: Any, dimension: int, bodies: Iterable[int]) -> set[int]:
    """Those around the bodies, and those that end inside one."""
    facets = set()
    for body in bodies:
        facets |= set(model.getAdjacencies(dimension, body)[1].tolist())
        embedded = model.mesh.getEmbedded(dimension, body)
        facets |= {tag for rank, tag in embedded if rank == dimension - 1}
    return facets


def _bare_faces(model: Any, dimension: int, bodies: list[int], tagged: set[int]) -> Entities:
    """Those of the boundary that have no tag."""
    counts: Counter[int] = Counter()
    for body in bodies:
        counts.update(model.getAdjacencies(dimension, body)[1].tolist())
    outer = [facet for facet, count in counts.items() if count == 1]
    return [(dimension - 1, facet) for facet in outer if facet not in tagged]


def _touched(
    model: Any, figure: Figure, pieces: list[Entities], facets: set[int], faults: _Faults
) -> set[int]:
    """Those of the body's `facets` that air or a sheet tags."""
    if figure.is_solid or not pieces:
        return set()
    by_part = [{tag for _, tag in part} for part in pieces]
    own = set().union(*by_part)
    if not figure.is_sheet:
        own = _facets_of(model, figure.dimension, own)
    if own.isdisjoint(facets):
        cure = "Draw it up to a solid's edge, or under the solid."
        if figure.is_sheet:
            cure = "Draw it exactly along a solid's edge, or through a solid."
        faults.add(f"{figure.title} touches no solid", cure)
    elif figure.is_sheet:
        missed = [index for index, part in enumerate(by_part) if part.isdisjoint(facets)]
        if missed:
            x, y, _ = figure.points[missed[0]]
            faults.warnings.append(
                f"the edge of {figure.title} that begins at ({x:.9g}, {y:.9g}) lies beside the "
                "solids, and tags nothing. If it is meant to, draw it exactly along one."
            )
    return own & facets


def _tags(
    figures: list[Figure], touched: list[set[int]], conditions: list[str], faults: _Faults
) -> dict[str, list[int]]:
    """A facet may have several tags, but only one condition, which is that of the latest figure."""
    tags: dict[str, set[int]] = defaultdict(set)
    holders: dict[int, str] = {}
    for figure, own in zip(reversed(figures), reversed(touched), strict=True):
        kept = own
        if figure.name in conditions:
            kept = {facet for facet in own if holders.setdefault(facet, figure.name) == figure.name}
        if kept:
            tags[figure.name] |= kept
        elif own:
            faults.add(
                f"{figure.title} is wholly covered by the condition on {holders[min(own)]!r}",
                "Move it further down the list, or remove it.",
            )
    return {name: sorted(facets) for name, facets in tags.items()}


def _keep_only(model: Any, dimension: int, bodies: list[int], facets: set[int]) -> None:
    """Remove the air, and the parts of sheets that lie outside the solids."""
    occ = model.occ
    for rank, kept in ((dimension, set(bodies)), (dimension - 1, facets)):
        others = [entity for entity in occ.getEntities(rank) if entity[1] not in kept]
        occ.remove(others, recursive=True)
    occ.synchronize()


def _add_groups(model: Any, rank: int, members: dict[str, list[int]]) -> None:
    """A name that is a number keeps it. The others are numbered in alphabetical order, so that a
    checkpoint notices when two shapes exchange their names."""
    numbers = {name: int(name) for name in members if _is_numeral(name)}
    words = sorted(members.keys() - numbers.keys())
    first = max(numbers.values(), default=0) + 1
    numbers |= {name: number for number, name in enumerate(words, start=first)}
    for name, number in numbers.items():
        model.addPhysicalGroup(rank, members[name], number, name)


def _is_numeral(name: str) -> bool:
    return name.isascii() and name.isdecimal() and len(name) < 9 and not name.startswith("0")
