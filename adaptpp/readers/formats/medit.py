"""Medit's text format.

meshio stops at sections that it does not know, and rounds the nodes of version 1 to single
precision, although they are text.
"""

import re
from pathlib import Path

import numpy as np

from ...case.exceptions import InputError, warn
from ..contents import CURVED, Block, Contents
from .library import CONVERT, lines_of, truncated

KEYWORD = re.compile(r"(?<!\S)([A-Z][A-Za-z]{2,}\w*)(?!\S)")
# The kind and the number of corners.
ELEMENTS = {
    "Edges": ("line", 2),
    "Triangles": ("triangle", 3),
    "Tetrahedra": ("tetra", 4),
    "Quadrilaterals": ("quad", 4),
}
QUADRATIC_NODE_COUNTS = {"EdgesP2": 3, "TrianglesP2": 6, "TetrahedraP2": 10}
OTHER_CELLS = r"Prisms|Pyramids|Hexah?edra|Poly\w+|(Edges|Triangles|Tetrahedra|Quadr\w+)[PQ]\d"


def read(path: Path) -> Contents:
    _, *parts = KEYWORD.split("\n".join(lines_of(path, "#")))
    sections = [(key, body.split()) for key, body in zip(parts[::2], parts[1::2], strict=True)]
    found = dict(sections)
    has_end = "End" in found
    if "MeshVersionFormatted" not in found:
        raise InputError(f"it is no Medit mesh, as it has no MeshVersionFormatted. {CONVERT}")
    if not has_end and not found.get("Vertices"):
        raise truncated("it ends before its vertices")

    dimension = int(found["Dimension"][0])
    vertices = _table("Vertices", found["Vertices"], dimension, has_end)
    contents = Contents(vertices[:, :-1], [], numbered=True)
    for key, words in sections:
        if key in ELEMENTS or key in QUADRATIC_NODE_COUNTS:
            contents.blocks.append(_block(key, words, has_end))
        elif re.fullmatch(OTHER_CELLS, key) and words[:1] != ["0"]:
            raise InputError(f"it has {key}. Mesh it with straight triangles or tetrahedra.")
    if not has_end:
        warn("the mesh file has no End, so its last sections may be missing.")
    return contents


def _block(key: str, words: list[str], has_end: bool) -> Block:
    kind, corner_count = ELEMENTS[key.removesuffix("P2")]
    table = _table(key, words, QUADRATIC_NODE_COUNTS.get(key, corner_count), has_end, int)
    if key in QUADRATIC_NODE_COUNTS and len(table):
        warn(CURVED)
    block = Block.of(kind, table[:, :corner_count] - 1)
    block.data["medit:ref"] = table[:, -1]
    return block


def _table(
    key: str, words: list[str], width: int, has_end: bool, number_type: type = float
) -> np.ndarray:
    """A section is a count, and then so many rows of `width` numbers and a reference."""
    count = int(words[0]) if words else 0
    size = count * (width + 1)
    numbers = words[1:]
    if len(numbers) < size and not has_end:
        raise truncated(f"it ends within its {key}")
    if len(numbers) != size:
        raise InputError(f"the number of its {key} is not what it says. {CONVERT}")
    return np.array(numbers, dtype=number_type).reshape(count, width + 1)
