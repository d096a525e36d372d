"""The polygons and lines of a GeoJSON file, named by their properties."""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...case.exceptions import InputError, listed, warn
from ...case.figures import Corners, Figure, circle
from ...case.meshfile import MeshFile
from ...case.places import is_number, place
from ...case.text import plain_text
from ..damage import refusing_damage
from .sketch import Sketch, read_bytes, warn_of_unused

UNNAMED = "domain"
PROJECT = (
    "Project it to metres, for instance with `ogr2ogr -t_srs EPSG:{code} projected.geojson {name}`."
)


def read(source: MeshFile, conditions: Collection[str]) -> Sketch:
    """A polygon whose layer or name is among the `conditions` is air."""
    path = Path(source.path)
    try:
        document = json.loads(plain_text(read_bytes(path)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"it is not valid JSON: {str(error)[:120]}. Export it again.") from None
    reader = _Reader(source, conditions)
    with refusing_damage("is no GeoJSON"):
        features = _features(document)
        for number, feature in enumerate(features, start=1):
            reader.add(feature, number)
    reader.check()
    if reader.figures:
        _require_lengths(reader.figures, document.get("crs"), source)
    return Sketch(reader.figures, reader.names)


def _features(document: Any) -> list[Any]:
    if document["type"] == "FeatureCollection":
        return list(document["features"])
    return [document if document["type"] == "Feature" else {"geometry": document}]


class _Reader:
    def __init__(self, source: MeshFile, conditions: Collection[str]) -> None:
        self.source = source
        self.conditions = conditions
        self.ignored = {name.casefold() for name in source.ignore or ()}
        self.figures: list[Figure] = []
        self.names: list[str] = []
        self.properties: set[str] = set()
        self.unused: Counter[str] = Counter()
        self.unnamed: list[int] = []

    def add(self, feature: Any, number: int) -> None:
        """GIS programs leave a property that a feature lacks as null, or as empty text."""
        given = feature.get("properties") or {}
        properties = {
            key.casefold(): value for key, value in given.items() if value not in (None, "")
        }
        self.properties |= given.keys()
        material = properties.get((self.source.materials or "material").casefold())
        tag = properties.get((self.source.boundaries or "tag").casefold())
        layer = properties.get("layer", properties.get("name"))
        for kind, coordinates in _geometries(feature["geometry"]):
            is_line = kind == "LineString"
            if material is not None and tag is not None and not is_line:
                raise InputError(f"feature {number} has a material and a tag. Remove one.")
            name = _as_name(next((each for each in (tag, material, layer) if each is not None), ""))
            is_solid = tag is None and (material is not None or name not in self.conditions)
            self.names.append(name or UNNAMED)
            if self.names[-1].casefold() in self.ignored:
                continue
            title = f"feature {number} ({name!r})" if name else f"feature {number}"
            blank = Figure(title, name or UNNAMED, is_solid, "polygon", [], group=len(self.names))
            if is_line and not name:
                self.unused["LineString without a tag"] += 1
            elif self._draw(blank, kind, coordinates, properties.get("radius")) and not name:
                self.unnamed.append(number)

    def check(self) -> None:
        for key in (self.source.materials, self.source.boundaries):
            if key and key.casefold() not in {known.casefold() for known in self.properties}:
                raise InputError(
                    f"no feature has the property {key!r}. They have: "
                    f"{listed(sorted(self.properties)) or 'none'}."
                )
        warn_of_unused(
            self.unused, "A line needs a tag, and a point a radius. Wells go in the case."
        )
        if self.unnamed and self.properties:
            warn(
                f"the features {listed(self.unnamed)} have no material, tag, layer or name, and "
                f"are of the material {UNNAMED!r}. To name them by one of "
                f'{listed(sorted(self.properties))}, give the mesh materials = "...".'
            )

    def _draw(self, blank: Figure, kind: str, coordinates: Any, radius: Any) -> bool:
        """Returns whether the geometry is of use."""
        if kind == "Polygon" and coordinates:
            self.figures += [replace(blank, points=_corners(ring, blank)) for ring in coordinates]
        elif kind == "LineString" and coordinates:
            corners = _corners(coordinates, blank)
            self.figures.append(replace(blank, kind="path", points=corners, group=0))
        elif kind == "Point" and is_number(radius) and radius > 0:
            x, y, _ = _corners([coordinates], blank)[0]
            self.figures.append(replace(blank, points=circle(x, y, radius)))
        else:
            self.unused[f"{kind if coordinates else 'empty geometry'} of {blank.name!r}"] += 1
            return False
        return True


def _geometries(geometry: Any) -> Iterator[tuple[str, Any]]:
    """The type and the coordinates of each single one."""
    if geometry is None:
        yield "", None
    elif geometry["type"] == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _geometries(part)
    elif geometry["type"].startswith("Multi"):
        for coordinates in geometry["coordinates"] or [None]:
            yield geometry["type"].removeprefix("Multi"), coordinates
    else:
        yield geometry["type"], geometry["coordinates"]


def _as_name(value: Any) -> str:
    """A zone 3 may have been saved as 3.0."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value).strip()


def _corners(positions: Any, figure: Figure) -> Corners:
    """A third coordinate is a height, which a plan does not have."""
    for position in positions:
        is_list = isinstance(position, list) and len(position) >= 2
        if not (is_list and is_number(position[0]) and is_number(position[1])):
            raise InputError(
                f"{figure.title} has {str(position)[:40]} for a point. Give two numbers, without "
                "quotes, in as many brackets as its type has."
            )
    return [[float(position[0]), float(position[1]), 0.0] for position in positions]


def _require_lengths(figures: list[Figure], crs: Any, source: MeshFile) -> None:
    """The standard has only degrees, but programs write any coordinates, and may name their system
    in `crs`. Without that, degrees are told by lying far from their origin."""
    points = np.array([corner[:2] for figure in figures for corner in figure.points])
    if not len(points):
        return
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    system = json.dumps(crs).upper() if crs else ""
    if re.search(r"EPSG\D*(3857|900913)\b", system):
        warn(
            "the drawing is in Web Mercator, whose lengths are too great by 1 / cos(latitude). "
            "Project it to a local system, such as UTM."
        )
    if (np.abs(points) > (360, 90)).any() or "LOCAL" in system:
        return
    zone = int((centre[0] + 180) % 360 // 6) + 1
    code = (32600 if centre[1] >= 0 else 32700) + zone
    cure = PROJECT.format(code=code, name=Path(source.path).name)
    if re.search(r"CRS:?\d\d\b|EPSG\D*4\d\d\d\b", system):
        raise InputError(f"its coordinates are degrees of longitude and latitude. {cure}")
    is_projected = re.search(r"EPSG\D*(32[67]|258)\d\d\b", system) is not None
    if not is_projected and np.abs(centre).max() > 2 * np.ptp(points, axis=0).max():
        raise InputError(
            f"its coordinates, near {place(centre)}, look like degrees of longitude and latitude. "
            f'{cure} If they are lengths, add "crs": "local" after its first brace.'
        )
    if not system and not source.unit:
        warn(
            "the drawing's coordinates are taken as lengths, though they could be degrees of "
            f'longitude and latitude. If they are lengths, give the mesh unit = "m". If not: {cure}'
        )
