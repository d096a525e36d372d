"""The tables of TetGen and Triangle. meshio takes no triangles, faces or real attributes.

Each file has a first line that starts with its count of rows, and each row starts with its number.
"""

from pathlib import Path

import numpy as np

from ...case.exceptions import InputError
from ..contents import Block, Contents, positions, simplex_kind
from .library import lines_of, truncated

FACET_FILES = {2: (".edge", ".poly"), 3: (".face",)}


def read(path: Path) -> Contents:
    header, nodes = _table(path.with_suffix(".node"))
    dimension = header[1]
    if dimension not in FACET_FILES:
        raise ValueError(f"its nodes have {dimension} coordinates")
    node_numbers = nodes[:, 0]
    cells = _cells(path.with_suffix(".ele"), dimension, node_numbers)
    contents = Contents(nodes[:, 1 : 1 + dimension], [cells], numbered=True)

    # The face of a quadratic tetrahedron lists six nodes before its marker.
    has_quadratic_faces = dimension == 3 and cells.nodes.shape[1] > 4
    marker_column = 7 if has_quadratic_faces else 1 + dimension
    for suffix in FACET_FILES[dimension]:
        rows = _marked_facets(path.with_suffix(suffix))
        if len(rows):
            corners = positions(node_numbers, rows[:, 1 : 1 + dimension])
            facets = Block.of(simplex_kind(dimension - 1), corners)
            facets.data["tetgen:ref"] = rows[:, marker_column]
            contents.blocks.append(facets)
            break
    return contents


def _cells(path: Path, dimension: int, node_numbers: np.ndarray) -> Block:
    header, rows = _table(path)
    node_count = header[1]
    nodes = positions(node_numbers, rows[:, 1 : 1 + node_count])
    cells = Block.of(simplex_kind(dimension, node_count), nodes)
    for number, values in enumerate(rows.T[1 + node_count :], start=1):
        cells.data[f"attribute_{number}"] = values
    return cells


def _marked_facets(path: Path) -> np.ndarray:
    """The rows of a file of facets, or none if it is missing or has no markers."""
    if not path.exists():
        return np.empty((0, 0))
    header, rows = _table(path)
    has_markers = len(header) > 1 and header[1] != 0
    return rows if has_markers else rows[:0]


def _table(path: Path) -> tuple[list[int], np.ndarray]:
    """A file's first line, and the rows that it counts. Of a .poly file, those of its segments."""
    lines = [line.replace(",", " ") for line in lines_of(path, "#")]
    if not lines:
        raise truncated(f"{path.name} is empty")
    if path.suffix == ".poly":
        own_node_count = int(lines[0].split()[0])
        if own_node_count:  # Triangle's input, whose segments are not the mesh's edges
            return [0], np.empty((0, 0))
        lines = lines[1:]
    header = [int(word) for word in lines[0].split()]
    count = header[0]
    rows = lines[1 : 1 + count]
    last_is_cut = rows and len(rows[-1].split()) < len(rows[0].split())
    if len(rows) < count or last_is_cut:
        raise truncated(f"{path.name} has fewer than its {count} rows")
    if path.suffix != ".poly" and len(lines) > 1 + count:
        raise InputError(f"{path.name} has more than its {count} rows. Export it again.")
    return header, np.loadtxt(rows, ndmin=2) if rows else np.empty((0, 0))
