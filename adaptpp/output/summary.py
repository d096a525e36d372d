"""What was read from a mesh or a case."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..backend.parallel import total
from ..case.case import Case
from ..case.fields import CellData, Raster
from ..case.places import place
from ..mesh.arrays import Model
from ..mesh.domain import Domain
from ..mesh.measures import extent, measures
from ..mesh.parts import connected_parts
from ..mesh.tags import UNTAGGED, Tags
from ..readers.cases import load_case
from ..readers.domains import case_domain, load_domain
from .description import raster_title
from .group_picture import picture_path, write_picture

MAX_PARTS = 20
NO_TAG = "(none)"


@dataclass(frozen=True)
class Info:
    """What `info` finds. Each dict gives measures by name, or by number where there is no name.

    Attributes:
        cells, volume, boundary_measure: Those of the whole mesh.
        box: Its lower and upper corner.
        part_count, parts: The number of connected parts, and the first 20 of them.
        materials: What is in no group is listed as "(none)".
        boundaries, interior: The tags' facets on the boundary, and those inside.
        data: The range of each raster and each array of cell data, in words.
        synonyms: For "materials" and "boundaries", each group's other name or number.
        curved, order: The number of curved cells, and their polynomial degree.
        model: For a CAD file, the mesh's `distance` from it and its `unit`.
        places: What and where the groups are that adaptpp has named.
    """

    cells: int
    volume: float
    box: np.ndarray
    boundary_measure: float
    part_count: int
    parts: dict[str, float]
    materials: dict[str, float]
    boundaries: dict[str, float]
    interior: dict[str, float]
    data: dict[str, str]
    synonyms: dict[str, dict[str, str]]
    curved: int
    order: int
    model: Model | None
    places: dict[str, str]

    def __str__(self) -> str:
        is_flat = self.box.shape[1] == 2
        cells = "triangles" if is_flat else "tetrahedra"
        size = "area" if is_flat else "volume"
        rim = "length" if is_flat else "area"
        lines = [
            f"{self.cells} {cells} from {place(self.box[0])} to {place(self.box[1])}",
            f"{size} {self.volume:.9g}, boundary {rim} {self.boundary_measure:.9g}",
            f"{self.part_count} connected {'parts' if self.part_count > 1 else 'part'}",
        ]
        if self.curved:
            lines.append(f"{self.curved} of the cells are curved, to the order {self.order}")
        if self.model:
            lines.append(str(self.model))
        if self.part_count > 1:
            parts = {name: f"{measure:.9g}" for name, measure in self.parts.items()}
            lines += _table(f"parts, with their {size}", parts)
        for heading, groups, kind in (
            (f"materials, with their {size}", self.materials, "materials"),
            (f"boundary tags, with their {rim}", self.boundaries, "boundaries"),
            (f"interior tags, with their {rim}", self.interior, "boundaries"),
        ):
            lines += _table(heading, self._in_words(groups, self.synonyms[kind]))
        lines += _table("data", self.data)
        return "\n".join(lines)

    def _in_words(self, groups: dict[str, float], synonyms: dict[str, str]) -> dict[str, str]:
        """Each group's measure and place, by both of its names."""
        rows = {}
        for name, measure in groups.items():
            title = f"{name} ({synonyms[name]})" if name in synonyms else name
            rows[title] = f"{measure:.9g}"
            if name in self.places:
                rows[title] = f"{rows[title]:<14}  {self.places[name]}"
        return rows


def info(source: Any, *, picture: str | PathLike[str] | None = None) -> Info:
    """The cells, parts, tags and data of a mesh or a case.

    Args:
        source: A mesh as `Case` takes it, or a case as `adapt` takes it.
        picture: A PNG file in which to draw the materials and the tags.
    """
    path = None if picture is None else picture_path(picture)
    if _names_a_case(source):
        source = load_case(source)
    case = source if isinstance(source, Case) else None
    domain = case_domain(case) if case else load_domain(source)
    summary = _info_of(domain, case)
    if path is not None:
        tag_sizes = Counter(summary.boundaries)
        tag_sizes.update(summary.interior)
        write_picture(path, domain, {tag: size for tag, size in tag_sizes.items() if tag != NO_TAG})
    return summary


def _info_of(domain: Domain, case: Case | None) -> Info:
    comm = domain.mesh.comm
    geometry = domain.geometry
    exterior = domain.exterior
    inside = ~exterior & (domain.facet_labels != UNTAGGED)
    sizes = measures(domain, geometry.cells)
    rim = measures(domain, geometry.facets(exterior))
    inner = measures(domain, geometry.facets(inside)) / 2  # each is a facet of two cells
    parts = connected_parts(domain)
    data = {f"cell data {name!r}": _range(array) for name, array in domain.cell_data.arrays.items()}
    data.update(_tabulated(case, ""))

    def by_group(tags: Tags, labels: np.ndarray, sizes: np.ndarray) -> dict[str, float]:
        members = {tags.title(group): tags.members(group, labels) for group in tags.values}
        members[NO_TAG] = labels == UNTAGGED
        sums = {name: float(total(comm, sizes[chosen])) for name, chosen in members.items()}
        return {name: size for name, size in sums.items() if size}

    volumes = parts.sums(geometry.cells.cells, sizes)[:MAX_PARTS].tolist()
    return Info(
        cells=domain.cell_count,
        volume=float(total(comm, sizes)),
        box=extent(domain),
        boundary_measure=float(total(comm, rim)),
        part_count=len(parts),
        parts={parts.title(part): volume for part, volume in enumerate(volumes)},
        materials=by_group(domain.materials, domain.cell_labels, sizes),
        boundaries=by_group(domain.boundaries, domain.facet_labels[exterior], rim),
        interior=by_group(domain.boundaries, domain.facet_labels[inside], inner),
        data=data,
        synonyms={
            "materials": _synonyms(domain.materials),
            "boundaries": _synonyms(domain.boundaries),
        },
        curved=len(domain.curved or ()),
        order=domain.curved.order if domain.curved else 1,
        model=domain.model,
        places=domain.model.entities if domain.model else {},
    )


def _names_a_case(source: Any) -> bool:
    """A case file, or the name of a built-in case."""
    if not isinstance(source, str | PathLike):
        return False
    path = Path(source)
    return path.suffix.lower() in (".toml", ".py") or not (path.suffix or path.is_file())


def _table(heading: str, rows: Mapping[str, str]) -> list[str]:
    if not rows:
        return []
    width = max(map(len, rows))
    return [f"{heading}:", *(f"  {name:{width}}  {text}" for name, text in rows.items())]


def _synonyms(tags: Tags) -> dict[str, str]:
    numbers = {name: str(group) for name, group in tags.names.items()}
    return numbers | {str(group): name for name, group in tags.aliases.items()}


def _tabulated(value: Any, name: str) -> Iterator[tuple[str, str]]:
    """The name and a description of each tabulated field within `value`."""
    if isinstance(value, Raster):
        box = " to ".join(map(place, value.box))
        values = np.where(value.gaps, np.nan, value.values).ravel()
        yield name, f"{raster_title(value)} from {box}, {_range(values)}"
    elif isinstance(value, CellData):
        yield name, f"the cell data {value.name!r}"
    elif is_dataclass(value):
        for field in fields(value):
            inner = name if name.startswith("boundary") else field.name
            yield from _tabulated(getattr(value, field.name), inner)
    elif isinstance(value, Mapping | list | tuple):
        items = value.items() if isinstance(value, Mapping) else enumerate(value)
        for key, part in items:
            yield from _tabulated(part, f"{name}[{key}]")


def _range(values: np.ndarray) -> str:
    kind = f"{values.shape[1]} components" if values.ndim > 1 else "values"
    gaps = ", some missing" if np.isnan(values).any() else ""
    return f"{kind} {np.nanmin(values):.6g} to {np.nanmax(values):.6g}{gaps}"
