"""The tables of TetGen and Triangle. meshio takes no triangles, faces or real attributes."""

from pathlib import Path

import numpy as np

from ...case.exceptions import InputError
from ...mesh.contents import Block, Contents, positions
from .library import lines_of, truncated


def read(path: Path) -> Contents:
    header, nodes = _table(path.with_suffix(".node"))
    dimension, numbers = header[1], nodes[:, 0]
    header, rows = _table(path.with_suffix(".ele"))
    kind, size = "triangle" if dimension == 2 else "tetra", header[1]
    curved = size > dimension + 1
    cells = Block.of(kind + str(size) * curved, positions(numbers, rows[:, 1 : 1 + size]))
    cells.data = {f"attribute_{i}": values for i, values in enumerate(rows.T[1 + size :], start=1)}
    contents = Contents(nodes[:, 1 : 1 + dimension], [cells], numbered=True)
    for suffix in (".edge", ".poly") if dimension == 2 else (".face",):
        if path.with_suffix(suffix).exists():
            header, rows = _table(path.with_suffix(suffix))
            if len(rows) and any(header[1:2]):
                kind = "line" if dimension == 2 else "triangle"
                facets = Block.of(kind, positions(numbers, rows[:, 1 : 1 + dimension]))
                facets.data["tetgen:ref"] = rows[
                    :, 7 if curved and dimension == 3 else 1 + dimension
                ]
                contents.blocks.append(facets)
                break
    return contents


def _table(path: Path) -> tuple[list[int], np.ndarray]:
    """A file's first line, and the rows that it counts. Of a .poly file, those of its segments."""
    lines = [line.replace(",", " ") for line in lines_of(path, "#")]
    if not lines:
        raise truncated(f"{path.name} is empty")
    if path.suffix == ".poly":
        if int(lines[0].split()[0]):  # Triangle's input, whose segments are not the mesh's edges
            return [0], np.empty((0, 0))
        lines = lines[1:]
    header = [int(word) for word in lines[0].split()]
    rows = lines[1 : 1 + header[0]]
    if len(rows) < header[0] or (rows and len(rows[-1].split()) < len(rows[0].split())):
        raise truncated(f"{path.name} has fewer than its {header[0]} rows")
    if path.suffix != ".poly" and len(lines) > 1 + header[0]:
        raise InputError(f"{path.name} has more than its {header[0]} rows. Export it again.")
    return header, np.loadtxt(rows, ndmin=2) if rows else np.empty((0, 0))
