"""Netgen's .vol. meshio keeps one number for a name, and stops at newer sections."""

import re
from itertools import pairwise
from pathlib import Path

from ...case.exceptions import InputError, warn
from ..contents import Contents
from .library import CONVERT, by_meshio, contents_of, lines_of, truncated

CODIMENSIONS = {"materials": 0, "bcnames": 1}
UNNAMED = r"default|cd\d_\d+"  # what Netgen and meshio write for want of a name
TABLES = ("points", "edgesegments", "surfaceelements", "volumeelements")
COLUMN_TITLES = "surf1"  # an older file has such a line between the edges' key and their count

Sections = dict[str, list[str]]


def read(path: Path) -> Contents:
    import meshio

    sections = _sections(lines_of(path, "#"))
    if "edgesegmentsgi3" in sections:
        sections["edgesegmentsgi2"] = _as_older_edges(sections.pop("edgesegmentsgi3"))
    lines = ["mesh3d"]
    for key, body in sections.items():
        if key.startswith(TABLES):
            _check_count(key, body)
        if key.startswith(("dimension", COLUMN_TITLES, *TABLES)):
            lines += [key, *body]
    text = "\n".join([*lines, "endmesh\n"]).replace("\t", " ")
    contents = contents_of(by_meshio("Netgen", meshio.netgen.read, text.encode()))
    _add_names(contents, sections)
    if sections.get("identifications", ["0"])[0] != "0":
        warn("the mesh's periodicity is dropped. Its identified sides are ordinary boundaries.")
    if "curvedelements" in sections:
        warn("the mesh's curvature is dropped, so the domain is the polygon through its nodes.")
    return contents


def _sections(lines: list[str]) -> Sections:
    """The lines after each line that starts with a letter."""
    if lines[:1] != ["mesh3d"]:
        raise InputError(f"it is no Netgen mesh, as it does not start with mesh3d. {CONVERT}")
    if "endmesh" not in lines:
        raise truncated("it has no endmesh")
    starts = [row for row in range(lines.index("endmesh") + 1) if lines[row][0].isalpha()]
    return {lines[start]: lines[start + 1 : end] for start, end in pairwise(starts)}


def _check_count(key: str, body: list[str]) -> None:
    """meshio would wait for missing rows forever."""
    if body and int(body[0]) != len(body) - 1:
        raise InputError(f"the number of its {key} is not what it says. {CONVERT}")


def _as_older_edges(body: list[str]) -> list[str]:
    """A newer row starts with the two nodes, and has the boundary's number, from 0, seventh."""
    rows = [line.split() for line in body[1:]]
    return [body[0], *[f"{int(row[6]) + 1} 0 {row[0]} {row[1]}" for row in rows]]


def _add_names(contents: Contents, sections: Sections) -> None:
    for key, codimension in CODIMENSIONS.items():
        rows = [line.split(maxsplit=1) for line in sections.get(key, [])]
        named = [row for row in rows if len(row) == 2]
        if all(re.fullmatch(UNNAMED, name) for _, name in named):
            continue
        dimension = int(sections["dimension"][0]) - codimension
        for number, name in named:
            contents.name(dimension, name, int(number))
