"""Netgen's .vol. meshio keeps one number for a name, and stops at newer sections."""

import re
from itertools import pairwise
from pathlib import Path

from ...case.exceptions import InputError
from ...mesh.contents import Contents, warn
from .library import CONVERT, by_meshio, contents_of, lines_of, truncated

CODIMENSIONS = {"materials": 0, "bcnames": 1}
UNNAMED = r"default|cd\d_\d+"  # what Netgen and meshio write for want of a name
MESH = ("dimension", "points", "edgesegments", "surfaceelements", "volumeelements", "surf1")


def read(path: Path) -> Contents:
    import meshio

    lines = lines_of(path, "#")
    if lines[:1] != ["mesh3d"]:
        raise InputError(f"it is no Netgen mesh, as it does not start with mesh3d. {CONVERT}")
    if "endmesh" not in lines:
        raise truncated("it has no endmesh")
    starts = [i for i, line in enumerate(lines[: lines.index("endmesh") + 1]) if line[0].isalpha()]
    sections = {lines[i]: lines[i + 1 : j] for i, j in pairwise(starts)}
    if segments := sections.pop("edgesegmentsgi3", None):  # p1, p2, ..., and the number from 0
        edges = (f"{int(row[6]) + 1} 0 {row[0]} {row[1]}" for row in map(str.split, segments[1:]))
        sections["edgesegmentsgi2"] = [segments[0], *edges]
    kept = [line for key, body in sections.items() if key.startswith(MESH) for line in (key, *body)]
    text = "\n".join(["mesh3d", *kept, "endmesh\n"]).replace("\t", " ")
    contents = contents_of(by_meshio("Netgen", meshio.netgen.read, text.encode()))
    for key, codimension in CODIMENSIONS.items():
        rows = [row for line in sections.get(key, []) if len(row := line.split(maxsplit=1)) == 2]
        if not all(re.fullmatch(UNNAMED, name) for _, name in rows):
            for number, name in rows:
                contents.name(int(sections["dimension"][0]) - codimension, name, int(number))
    if sections.get("identifications", ["0"])[0] != "0":
        warn("the mesh's periodicity is dropped. Its identified sides are ordinary boundaries.")
    if "curvedelements" in sections:
        warn("the mesh's curvature is dropped, so the domain is the polygon through its nodes.")
    return contents
