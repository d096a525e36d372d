"""Medit's text format. meshio stops at sections that it does not know, so it gets only the mesh."""

import re
from pathlib import Path

import numpy as np

from ...case.exceptions import InputError
from ...mesh.contents import CURVED, Contents, warn
from .library import CONVERT, by_meshio, contents_of, lines_of, truncated

NODES = {"Edges": 2, "Triangles": 3, "Tetrahedra": 4, "Quadrilaterals": 4}
QUADRATIC = {"EdgesP2": 3, "TrianglesP2": 6, "TetrahedraP2": 10}
OTHER_CELLS = r"Prisms|Pyramids|Hexah?edra|Poly\w+|(Edges|Triangles|Tetrahedra|Quadr\w+)[PQ]\d"


def read(path: Path) -> Contents:
    import meshio

    _, *words = re.split(r"(?<!\S)([A-Z][A-Za-z]{2,}\w*)(?!\S)", "\n".join(lines_of(path, "#")))
    sections = [(key, body.split()) for key, body in zip(words[::2], words[1::2], strict=True)]
    found = dict(sections)
    if "MeshVersionFormatted" not in found:
        raise InputError(f"it is no Medit mesh, as it has no MeshVersionFormatted. {CONVERT}")
    if "End" not in found and not found.get("Vertices"):
        raise truncated("it ends before its vertices")
    version, dimension = int(found["MeshVersionFormatted"][0]), int(found["Dimension"][0])
    text = f"MeshVersionFormatted {min(version, 2)}\nDimension {dimension}\n"
    for key, numbers in sections:
        if key in QUADRATIC and numbers:
            warn(CURVED)
            table = np.reshape(numbers[1:], (-1, QUADRATIC[key] + 1))
            key = key.removesuffix("P2")
            numbers = [numbers[0], *table[:, [*range(NODES[key]), -1]].ravel()]
        if re.fullmatch(OTHER_CELLS, key) and numbers[:1] != ["0"]:
            raise InputError(f"it has {key}. Mesh it with straight triangles or tetrahedra.")
        if key == "Vertices" or key in NODES:
            size = 1 + int(numbers[0]) * (NODES.get(key, dimension) + 1) if numbers else 1
            if len(numbers) < size and "End" not in found:
                raise truncated(f"it ends within its {key}")
            if len(numbers) != size:
                raise InputError(f"the number of its {key} is not what it says. {CONVERT}")
            text += f"{key}\n{numbers[0]}\n{' '.join(numbers[1:])}\n" * (size > 1)
    if "End" not in found:
        warn("the mesh file has no End, so its last sections may be missing.")
    return contents_of(by_meshio("Medit", meshio.medit.read, f"{text}End\n".encode()))
