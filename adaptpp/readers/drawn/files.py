"""The mesh of a DXF or GeoJSON file."""

from collections import Counter
from collections.abc import Collection
from dataclasses import asdict, replace
from math import isclose
from pathlib import Path

import numpy as np

from ...case.drawing import require_name
from ...case.exceptions import InputError, unknown, warn
from ...case.figures import Figure
from ...case.limits import MAX_SHAPES, require_at_most
from ...case.meshfile import DXF, MeshFile
from ...mesh.arrays import MeshArrays, check_coordinates
from ..cad.models import mesh_request, plain_request
from ..cad.step import METRES
from . import dxf, geojson
from .chains import chained
from .outlines import place_of, require_simple
from .sketch import Sketch, warn_of_unused
from .snapping import snapped

# Shares of the drawing's size. Gaps that come from rounding are closed unasked.
SPECK = 1e-7
ROUNDING = 1e-6


def mesh_sketch(source: MeshFile, conditions: Collection[str]) -> MeshArrays:
    """`conditions` are the tags that have one in the case. The outlines of such a layer are air."""
    path = Path(source.path)
    is_dxf = path.suffix.lower() in DXF
    ignored = source.ignore or ()
    sketch = dxf.read(path, ignored) if is_dxf else geojson.read(source, conditions)
    _require_known(ignored, sketch.names)
    figures = [figure for figure in sketch.figures if figure.points]
    if not figures:
        raise _nothing_solid()
    check_coordinates(np.concatenate([figure.points for figure in figures]))
    factor, unit = _conversion(sketch, source, is_dxf)
    figures = [_scaled(figure, factor) for figure in figures]
    if is_dxf:
        figures = _spelt_as(conditions, figures)
    figures = _closed_up(figures, source.snap, conditions if is_dxf else ())

    request = replace(
        plain_request(source),
        path=str(path),
        figures=[asdict(figure) for figure in figures],
        conditions=list(conditions),
    )
    arrays = mesh_request(request, unit)
    if is_dxf:
        _add_other_spellings(arrays.cells.names)
        _add_other_spellings(arrays.facets.names)
    return arrays


def _nothing_solid() -> InputError:
    return InputError(
        "it has no closed outline of a material. Draw the body with closed polylines, circles or "
        "polygons, on layers that have no boundary condition."
    )


def _require_known(ignored: Collection[str], names: list[str]) -> None:
    known = {name.casefold() for name in names}
    for name in ignored:
        if name.casefold() not in known:
            raise unknown("layer to ignore:", name, names)


def _extent(figures: list[Figure]) -> float:
    corners = np.array([corner for figure in figures for corner in figure.points])
    return float(np.ptp(corners[:, :2], axis=0).max())


def _conversion(sketch: Sketch, source: MeshFile, is_dxf: bool) -> tuple[float, str | None]:
    """The factor for the file's numbers, and the unit that they then have, if that is known."""
    metres = METRES[source.file_unit] if source.file_unit else sketch.metres
    if metres and source.unit:
        return metres / METRES[source.unit], source.unit
    if metres:
        names = (name for name, size in METRES.items() if isclose(size, metres))
        own = next(names, f"units of {metres:g} m")
        if own != "m" and not source.file_unit:
            warn(
                f"the drawing is in {own}, and keeps its numbers. For metres give the mesh "
                'unit = "m", or else the unit that the case is in.'
            )
        return 1.0, own
    if source.unit and is_dxf:
        warn(
            f"the drawing declares no unit, and is taken to be {_extent(sketch.figures):g} "
            f'{source.unit} across. Say what it is drawn in, as with file_unit = "mm".'
        )
    return 1.0, source.unit


def _scaled(figure: Figure, factor: float) -> Figure:
    return replace(
        figure, points=[[factor * x, factor * y, bulge] for x, y, bulge in figure.points]
    )


def _spelt_as(conditions: Collection[str], figures: list[Figure]) -> list[Figure]:
    """The case of a layer's name means nothing, and some programs write all in capitals."""
    spellings = {name.casefold(): name for name in conditions}
    return [replace(one, name=spellings.get(one.name.casefold(), one.name)) for one in figures]


def _add_other_spellings(names: dict[str, list[int]]) -> None:
    for name, groups in list(names.items()):
        for spelling in (name.lower(), name.upper(), name.capitalize()):
            names.setdefault(spelling, groups)


def _closed_up(figures: list[Figure], snap: float | None, tags: Collection[str]) -> list[Figure]:
    """With their gaps closed and their lines joined. The outlines of the `tags` are air."""
    extent = _extent(figures)
    if not extent:
        raise _nothing_solid()
    kept = []
    specks: Counter[str] = Counter()
    reach = max(snap or 0, _rounding(figures, extent))
    for given, figure in zip(figures, snapped(figures, reach, tags), strict=True):
        if _extent([given]) <= SPECK * extent:
            specks[f"line of no length on {given.name!r}"] += 1
        elif figure.kind == "polygon" or len(figure.points) > 1:  # else snap has closed over it
            kept.append(figure)
    warn_of_unused(specks, "They bound nothing.")

    figures = chained(kept, tags)
    require_at_most(MAX_SHAPES, len(figures), "outlines and paths", "Ignore some layers.")
    for figure in figures:
        require_name(figure.name, figure.title)
        if figure.kind == "polygon":
            _require_outline(figure, snap)
    figures = [replace(one, is_solid=one.is_solid and one.name not in tags) for one in figures]
    materials = {figure.name for figure in figures if figure.is_solid}
    if not materials:
        raise _nothing_solid()
    _warn_of_open_outlines(figures, materials - set(tags))
    return [_with_place(figure) for figure in figures]


def _rounding(figures: list[Figure], extent: float) -> float:
    """The gap that is closed without `snap`. It stays well below the edges of a tiny bore."""
    steps = [np.diff(np.array(figure.points)[:, :2], axis=0) for figure in figures]
    lengths = np.linalg.norm(np.concatenate(steps), axis=1) / extent
    shortest = lengths[lengths > SPECK].min(initial=1)
    return extent * float(np.clip(shortest / 10, SPECK, ROUNDING))


def _require_outline(figure: Figure, snap: float | None) -> None:
    try:
        require_simple(figure.points, figure.title)
    except InputError as error:
        if snap is None:
            raise
        raise InputError(f"{error} If it is thinner than snap = {snap:g}, lower that.") from None


def _warn_of_open_outlines(figures: list[Figure], materials: set[str]) -> None:
    paths = {figure.name: figure for figure in figures if figure.kind == "path"}
    for name in sorted(materials & paths.keys()):
        corners = paths[name].points
        start = complex(*corners[0][:2])
        end = complex(*corners[-1][:2])
        warn(
            f"{name!r} is a material, and also has an open line from {place_of(start)} to "
            f"{place_of(end)}, which is taken as a tag. If that is an outline, close it."
        )


def _with_place(figure: Figure) -> Figure:
    """A layer has many figures, so their titles say where they are."""
    start = complex(*figure.points[0][:2])
    return replace(figure, title=f"{figure.title} at {place_of(start)}")
