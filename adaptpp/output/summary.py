"""What was read from a mesh or a case."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..backend.parallel import total
from ..case.case import Case
from ..case.fields import CellData, Raster
from ..mesh.arrays import Model, place
from ..mesh.measures import extent, measures
from ..mesh.parts import connected_parts
from ..mesh.tags import UNTAGGED, Tags
from ..readers.cases import load_case
from ..readers.domains import load_domain

MAX_PARTS = 20
NO_TAG = "(none)"


@dataclass(frozen=True)
class Info:
    """The dicts give measures by name, or by number where there is no name.

    `boundaries` has the tags' facets on the boundary and `interior` those inside. What is in no
    group is listed as "(none)". `parts` has the first 20 of the `part_count` connected parts.
    `synonyms` has, for "materials" and "boundaries", each group's other name or number. Of a CAD
    file, `model` has the mesh's `distance` from it and its `unit`, and `places` says what and where
    the groups are that adaptpp has named. `order` is that of the `curved` cells.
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
        flat = self.box.shape[1] == 2
        cells, size, rim = (
            ("triangles", "area", "length") if flat else ("tetrahedra", "volume", "area")
        )
        lines = [
            f"{self.cells} {cells} from {place(self.box[0])} to {place(self.box[1])}",
            f"{size} {self.volume:.9g}, boundary {rim} {self.boundary_measure:.9g}",
            f"{self.part_count} connected part{'s' * (self.part_count > 1)}",
            *[f"{self.curved} of the cells are curved, to the order {self.order}"]
            * bool(self.curved),
            *[str(self.model)] * bool(self.model),
        ]

        def titled(rows: dict[str, float], kind: str) -> dict[str, Any]:
            others, places = self.synonyms[kind], self.places
            return {
                f"{n} ({others[n]})" if n in others else n: (
                    f"{size:<14.9g}  {places[n]}" if n in places else size
                )
                for n, size in rows.items()
            }

        tables: dict[str, Mapping[str, Any]] = {
            f"parts, with their {size}": self.parts if self.part_count > 1 else {},
            f"materials, with their {size}": titled(self.materials, "materials"),
            f"boundary tags, with their {rim}": titled(self.boundaries, "boundaries"),
            f"interior tags, with their {rim}": titled(self.interior, "boundaries"),
            "data": self.data,
        }
        for heading, rows in tables.items():
            lines += [f"{heading}:"] * bool(rows)
            width = max(map(len, rows), default=0)
            for name, value in rows.items():
                lines.append(f"  {name:{width}}  {value:{'' if isinstance(value, str) else '.9g'}}")
        return "\n".join(lines)


def info(source: Any) -> Info:
    """The cells, parts, tags and data of a mesh or a case, given as `Case` or `adapt` takes it."""
    if isinstance(source, str | PathLike):
        suffix = Path(source).suffix.lower()
        if suffix in (".toml", ".py") or (not suffix and not Path(source).is_file()):
            source = load_case(source)
    case = source if isinstance(source, Case) else None
    domain = load_domain(case.mesh if case else source)
    geometry, exterior, comm = domain.geometry, domain.exterior, domain.mesh.comm
    cells, parts = geometry.cells, connected_parts(domain)
    inside = ~exterior & (domain.facet_labels != UNTAGGED)
    rim, sizes = measures(domain, geometry.facets(exterior)), measures(domain, cells)

    def by_group(tags: Tags, labels: np.ndarray, sizes: np.ndarray) -> dict[str, float]:
        members = {tags.title(group): tags.members(group, labels) for group in tags.values}
        members[NO_TAG] = labels == UNTAGGED
        sums = {name: float(total(comm, sizes[chosen])) for name, chosen in members.items()}
        return {name: size for name, size in sums.items() if size}

    volumes = parts.sums(cells.cells, sizes)[:MAX_PARTS].tolist()
    return Info(
        cells=domain.cell_count,
        volume=float(total(comm, sizes)),
        box=extent(domain),
        boundary_measure=float(total(comm, rim)),
        part_count=len(parts),
        parts={parts.title(part): volume for part, volume in enumerate(volumes)},
        materials=by_group(domain.materials, domain.cell_labels, sizes),
        boundaries=by_group(domain.boundaries, domain.facet_labels[exterior], rim),
        interior=by_group(
            domain.boundaries,
            domain.facet_labels[inside],
            measures(domain, geometry.facets(inside)) / 2,
        ),
        data={f"cell data {name!r}": _range(v) for name, v in domain.cell_data.arrays.items()}
        | dict(_tabulated(case, "")),
        synonyms={
            "materials": _synonyms(domain.materials),
            "boundaries": _synonyms(domain.boundaries),
        },
        curved=len(domain.curved or ()),
        order=domain.curved.order if domain.curved else 1,
        model=domain.model,
        places=domain.model.entities if domain.model else {},
    )


def _synonyms(tags: Tags) -> dict[str, str]:
    numbers = {name: str(group) for name, group in tags.names.items()}
    return numbers | {str(group): name for name, group in tags.aliases.items()}


def _tabulated(value: Any, name: str) -> Iterator[tuple[str, str]]:
    """The name and a description of each tabulated field within `value`."""
    if isinstance(value, Raster):
        pixels = " x ".join(map(str, value.values.shape[::-1]))
        box = " to ".join(map(place, value.box))
        values = np.where(value.gaps, np.nan, value.values).ravel()
        yield name, f"a raster of {pixels} pixels from {box}, {_range(values)}"
    elif isinstance(value, CellData):
        yield name, f"the cell data {value.name!r}"
    elif is_dataclass(value):
        for field in fields(value):
            inner = name if name.startswith("boundary") else field.name
            yield from _tabulated(getattr(value, field.name), inner)
    elif isinstance(value, Mapping | list | tuple):
        for key, part in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _tabulated(part, f"{name}[{key}]")


def _range(values: np.ndarray) -> str:
    kind = f"{values.shape[1]} components" if values.ndim > 1 else "values"
    gaps = ", some missing" if np.isnan(values).any() else ""
    return f"{kind} {np.nanmin(values):.6g} to {np.nanmax(values):.6g}{gaps}"
