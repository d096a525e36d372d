"""The lines, arcs and hatches of a DXF file, by layer. ezdxf parses it."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...case.exceptions import InputError, listed, warn
from ...case.figures import Corners, Figure, circle
from ..cad.step import METRES
from .dxf_document import load
from .placement import FLAT, Placement
from .sketch import Sketch, warn_of_unused

# The metres of each code of $INSUNITS.
UNITS = {
    1: METRES["inch"],
    2: METRES["ft"],
    3: 1609.344,
    4: 1e-3,
    5: 1e-2,
    6: 1.0,
    7: 1e3,
    8: 2.54e-8,
    9: 2.54e-5,
    10: 0.9144,
    11: 1e-10,
    12: 1e-9,
    13: 1e-6,
    14: 0.1,
    15: 10.0,
    16: 100.0,
    21: 1200 / 3937,  # the US survey foot
}
NOTES = ("TEXT", "MTEXT", "ATTDEF", "POINT", "LEADER", "MULTILEADER", "ACAD_TABLE", "TOLERANCE")
NOTES_CURE = "They are notes, and bound nothing."
CURVES_CURE = "If they are part of the body, turn them into lines and arcs in the plane of x and y."
MAX_DEPTH = 32  # of blocks in blocks
MAX_ENTITIES = 200_000
AROUND_TEXT = 8  # the flag of a hatch's island that only keeps a label clear
CONTROL_POINT = 16  # and that of a vertex that is not on its polyline
FLAG_OF_STYLE = {1: 16, 2: 1}  # of the innermost boundaries that a hatch of that style shows


class _UnusableError(Exception):
    """The text says what the entity is."""


def read(path: Path, ignored: Collection[str]) -> Sketch:
    """All its figures are solid so far, and open ones may yet join to outlines."""
    try:
        document = load(path)
        reader = _Reader(document, ignored)
        reader.add(document.modelspace(), "0", Placement(), 0)
    except InputError:
        raise
    except Exception as error:  # a damaged file can raise any kind in ezdxf
        raise InputError(
            f"it is damaged, or is no DXF file ({str(error)[:120]}). Export it again."
        ) from None
    reader.warn()
    metres = UNITS.get(document.header.get("$INSUNITS"))
    return Sketch(reader.figures, list(reader.layers.values()), metres)


class _Reader:
    def __init__(self, document: Any, ignored: Collection[str]) -> None:
        self.ignored = {name.casefold() for name in ignored}
        hidden = [layer for layer in document.layers if layer.is_off() or layer.is_frozen()]
        self.hidden = {_decoded(layer.dxf.name).casefold() for layer in hidden}
        self.figures: list[Figure] = []
        self.layers: dict[str, str] = {}  # DXF ignores the case of a name
        self.notes: Counter[str] = Counter()
        self.curves: Counter[str] = Counter()
        self.unseen: set[str] = set()
        self.count = 0

    def add(self, entities: Iterable[Any], inherited: str, place: Placement, depth: int) -> None:
        """What a block has on layer 0 is on the `inherited` layer of its insertion."""
        for entity in entities:
            self._count_one()
            own = _decoded(entity.dxf.layer) if entity.dxf.is_supported("layer") else "0"
            layer = inherited if own == "0" else own
            layer = self.layers.setdefault(layer.casefold(), layer)
            kind = entity.dxftype()
            is_invisible = entity.dxf.is_supported("invisible") and entity.dxf.invisible
            if layer.casefold() in self.ignored:
                continue
            if layer.casefold() in self.hidden or is_invisible:
                self.unseen.add(layer)
            elif kind == "INSERT":
                self._insert(entity, layer, place, depth)
            elif kind in NOTES or kind.endswith("DIMENSION"):
                self.notes[f"{kind} on layer {layer!r}"] += 1
            else:
                self._draw(entity, layer, place)

    def warn(self) -> None:
        warn_of_unused(self.curves, CURVES_CURE)
        warn_of_unused(self.notes, NOTES_CURE)
        if self.unseen:
            warn(
                f"what is hidden or frozen on the layers {listed(sorted(self.unseen))} is left "
                "out. To use it, show it in the CAD program."
            )

    def _count_one(self) -> None:
        self.count += 1
        if self.count > MAX_ENTITIES:
            raise InputError(
                f"it has more than {MAX_ENTITIES:,} entities. Export only the detail to solve."
            )

    def _insert(self, insert: Any, layer: str, place: Placement, depth: int) -> None:
        from ezdxf.xclip import XClip

        if depth > MAX_DEPTH:
            raise InputError(f"the block {insert.dxf.name!r} contains itself. Explode it.")
        if not insert.block():
            self.curves[f"INSERT of the empty or external block {insert.dxf.name!r}"] += 1
            return
        if XClip(insert).is_clipping_enabled:
            raise InputError(
                f"the block {insert.dxf.name!r} is clipped. Explode and trim it, or turn its "
                "clipping off."
            )
        contents = [entity for entity in insert.block() if entity.dxftype() != "ATTDEF"]
        for single in insert.multi_insert() if insert.mcount > 1 else [insert]:
            self._count_one()
            self.add(contents, layer, place.of_block(single), depth + 1)

    def _draw(self, entity: Any, layer: str, place: Placement) -> None:
        kind = entity.dxftype()
        try:
            traces = list(_placed_traces(entity, place))
        except _UnusableError as error:
            self.curves[f"{error} on layer {layer!r}"] += 1
            return
        if kind in ("LWPOLYLINE", "POLYLINE") and entity.has_width:
            self.curves[f"width of a {kind} on layer {layer!r}"] += 1
        group = self.count if kind in ("HATCH", "MPOLYGON", "SOLID", "TRACE") else 0
        title = f"the {kind} on layer {layer!r}"
        for corners, is_closed in traces:
            figure = Figure(title, layer, True, "path", corners, group=group)
            self.figures.append(replace(figure, kind="polygon") if is_closed else figure)


def _decoded(name: str) -> str:
    from ezdxf.lldxf.encoding import decode_dxf_unicode

    return decode_dxf_unicode(name).strip() or "0"


def _placed_traces(entity: Any, place: Placement) -> Iterator[tuple[Corners, bool]]:
    """`_traces` in the model space."""
    if place.is_tilted:
        raise _UnusableError(f"tilted {entity.dxftype()}")
    for corners, is_closed in _traces(entity):
        starts = corners if is_closed else corners[:-1]
        if any(bulge for _, _, bulge in starts) and not place.keeps_circles:
            raise _UnusableError(f"{entity.dxftype()} that its block stretches to an ellipse")
        yield place.moved(corners), is_closed


def _traces(entity: Any) -> Iterator[tuple[Corners, bool]]:
    """The corners of each of an entity's lines, and whether that is closed."""
    kind = entity.dxftype()
    own = entity.dxf
    if kind == "LINE":
        yield _level([own.start, own.end], kind), False
    elif kind == "POLYLINE" and entity.is_3d_polyline:
        yield _level([vertex.dxf.location for vertex in _vertices(entity)], kind), entity.is_closed
    elif kind == "ELLIPSE" and math.isclose(own.ratio, 1, rel_tol=FLAT):
        start = entity.start_point - own.center
        angle = math.degrees(math.atan2(start.y, start.x))
        span = math.degrees(own.end_param - own.start_param)
        if _is_mirrored(entity):
            angle -= span
        yield _arc(own.center, start.magnitude, angle, angle + span)
    else:
        for corners, is_closed in _traces_in_own_plane(entity):
            if _is_mirrored(entity):
                corners = [[-x, y, -bulge] for x, y, bulge in corners]
            yield corners, is_closed


def _traces_in_own_plane(entity: Any) -> Iterator[tuple[Corners, bool]]:
    kind = entity.dxftype()
    own = entity.dxf
    if kind == "LWPOLYLINE":
        yield [list(map(float, point)) for point in entity.get_points("xyb")], entity.closed
    elif kind == "POLYLINE" and entity.is_2d_polyline:
        corners = [[*each.dxf.location.vec2, each.dxf.bulge] for each in _vertices(entity)]
        yield corners, entity.is_closed
    elif kind == "CIRCLE":
        yield circle(own.center.x, own.center.y, own.radius), True
    elif kind == "ARC":
        yield _arc(own.center, own.radius, own.start_angle, own.end_angle)
    elif kind in ("SOLID", "TRACE"):
        yield [[point.x, point.y, 0.0] for point in entity.vertices()], True
    elif kind == "HATCH":
        yield from _hatch_traces(_shown_boundaries(entity))
    elif kind == "MPOLYGON":
        offset = own.offset_vector
        for corners, is_closed in _hatch_traces(entity.paths):
            yield [[x + offset.x, y + offset.y, bulge] for x, y, bulge in corners], is_closed
    else:
        raise _UnusableError(kind)


def _shown_boundaries(hatch: Any) -> list[Any]:
    """A hatch's style may ignore its islands, or what lies in them. Some programs set no flags."""
    style = hatch.dxf.hatch_style
    needed = FLAG_OF_STYLE.get(style, 0)
    if any(boundary.path_type_flags & needed for boundary in hatch.paths):
        return list(hatch.paths.rendering_paths(style))
    return list(hatch.paths)


def _hatch_traces(boundaries: Iterable[Any]) -> Iterator[tuple[Corners, bool]]:
    for boundary in boundaries:
        if not boundary.path_type_flags & AROUND_TEXT:
            yield from _boundary_traces(boundary)


def _boundary_traces(boundary: Any) -> Iterator[tuple[Corners, bool]]:
    if hasattr(boundary, "vertices"):
        yield [list(map(float, vertex)) for vertex in boundary.vertices], True
        return
    for edge in boundary.edges:
        if edge.type.name == "LINE":
            yield [[*edge.start, 0.0], [*edge.end, 0.0]], False
        elif edge.type.name == "ARC":  # ezdxf has turned it anticlockwise
            yield _arc(edge.center, edge.radius, edge.start_angle, edge.end_angle)
        else:
            raise _UnusableError(f"HATCH with {edge.type.name} edges")


def _arc(centre: Any, radius: float, start: float, end: float) -> tuple[Corners, bool]:
    """Anticlockwise between two angles in degrees. It has two halves, lest it nearly close."""
    span = (end - start) % 360
    if start != end and min(span, 360 - span) < 360 * FLAT:
        return circle(centre.x, centre.y, radius), True
    bulge = math.tan(math.radians(span) / 8)
    angles = [math.radians(start + span * fraction) for fraction in (0, 0.5, 1)]
    corners = [
        [centre.x + radius * math.cos(angle), centre.y + radius * math.sin(angle), bulge]
        for angle in angles
    ]
    return corners, False


def _vertices(polyline: Any) -> list[Any]:
    return [vertex for vertex in polyline.vertices if not vertex.dxf.flags & CONTROL_POINT]


def _level(points: list[Any], kind: str) -> Corners:
    """The corners of points that are all at one height."""
    for point in points:
        offset = point - points[0]
        if abs(offset.z) > 1e-6 * offset.magnitude:
            raise _UnusableError(f"tilted {kind}")
    return [[point.x, point.y, 0.0] for point in points]


def _is_mirrored(entity: Any) -> bool:
    """An entity whose normal points down has its x reversed."""
    normal = entity.dxf.extrusion
    if math.hypot(normal.x, normal.y) > FLAT * abs(normal.z):
        raise _UnusableError(f"tilted {entity.dxftype()}")
    return normal.z < 0
