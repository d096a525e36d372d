"""From the higher-order nodes of a mesh to its curved cells, and their labels in a DMPlex.

Each cell carries the row of the curved cell that it lies in, digit by digit as for cell data.
"""

from itertools import combinations, count
from typing import Any

import numpy as np

from ..backend.types import Plex
from ..case.exceptions import InputError
from ..data import bernstein
from ..data.curved import CurvedCells
from ..data.simplices import facet_corners, simplex_diameters
from .arrays import Connections, distinct, place
from .celldata import BASE
from .contents import CURVED, SIMPLICES, Block, Contents, check_nodes, warn
from .plexes import set_label

STRAIGHT = 1e-10  # of a cell's diameter; Gmsh places the nodes of a line to about 1e-12
LEAST_DETERMINANT = 1e-6


class InvertedError(InputError):
    """Curved cells with these straight `vertices` are turned inside out, or nearly."""

    def __init__(self, message: str, vertices: Any = None) -> None:
        super().__init__(message)
        self.vertices = vertices


def noise(vertices: np.ndarray) -> np.ndarray:
    """For each cell, the shift of a node that is no more than an error of its coordinates."""
    round_off = 8 * np.finfo(float).eps * np.abs(vertices).max(axis=(1, 2), initial=0)
    return round_off + STRAIGHT * simplex_diameters(vertices)


def shifts_of(vertices: np.ndarray, positions: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """How far the `positions` of each cell's barycentric `nodes` are from the straight cell's."""
    return positions - vertices[:, :1] - nodes @ (vertices - vertices[:, :1])


def curved_cells(vertices: np.ndarray, shifts: np.ndarray) -> tuple[CurvedCells | None, np.ndarray]:
    """From the shifts at the nodes of the lattice: the curved cells, in an order that no numbering
    changes, and the row of each given cell, or -1 if it is straight."""
    dimension = vertices.shape[2]
    (bent,) = np.nonzero(np.abs(shifts).max(axis=(1, 2), initial=0) > noise(vertices))
    rows = np.full(len(vertices), -1)
    if not len(bent):
        return None, rows
    centres = np.sort(vertices[bent], axis=1).sum(axis=1)
    bent = bent[np.argsort(centres @ np.array([1, np.sqrt(2), np.pi])[:dimension])]
    rows[bent] = np.arange(len(bent))
    order = bernstein.degree_of(dimension, shifts.shape[1])
    coefficients = bernstein.from_nodes(dimension, order) @ shifts[bent]
    cells = CurvedCells(vertices[bent], coefficients)
    if (inverted := cells.vertices[~(cells.least_determinants > LEAST_DETERMINANT)]).size:
        raise InvertedError(
            f"the curved cell at {place(inverted[0].mean(axis=0))} is inverted, or nearly so: its "
            f"Jacobian cannot be proved positive ({len(inverted)} such in all). Mesh more finely "
            "there, or in Gmsh with Mesh.HighOrderOptimize = 1.",
            inverted,
        )
    return cells, rows


def read_shifts(contents: Contents) -> np.ndarray | None:
    """The shifts of the distinct cells, whose vertices are sorted. None if there are none."""
    dimension, points = contents.dimension, np.asarray(contents.points, float)
    blocks = contents.of_dimension(dimension)
    for block in blocks:
        check_nodes(block.nodes, len(points))
    lattices = [own for block in blocks if (own := _lattice(block, points)) is not None]
    if len(lattices) < len(blocks):
        warn(CURVED)
        return None
    order = max(int(lattice[0].sum()) for lattice in lattices)
    if order == 1:
        return None
    pairs = zip(blocks, lattices, strict=True)
    shifts = np.concatenate([_shifts(points, block, lattice, order) for block, lattice in pairs])
    cells, index = distinct(np.concatenate([block.corners for block in blocks]))
    shifts = shifts[np.unique(index, return_index=True)[1]]
    if (np.abs(shifts[..., dimension:]).max(axis=(1, 2), initial=0) > noise(points[cells])).any():
        raise InputError("its curved triangles leave the plane z = constant. Flatten them.")
    _check_joined(points[:, :dimension], Connections(cells), shifts[..., :dimension])
    return shifts[..., :dimension]


def _lattice(block: Block, points: np.ndarray) -> np.ndarray | None:
    """The multi-index of each of a block's nodes, if known. Formats differ in the order of the
    nodes of a quadratic cell, so each column is given the edge that its nodes are nearest to."""
    corners = np.eye(block.dimension + 1, dtype=int)
    if block.kind in SIMPLICES or block.lattice is not None:
        return corners if block.lattice is None else block.lattice
    edges = np.array([first + second for first, second in combinations(corners, 2)])
    if block.nodes.shape[1] != len(corners) + len(edges):
        return None
    some = block.nodes[:: 1 + len(block.nodes) // 1000]
    vertices, others = np.split(points[some], [len(corners)], axis=1)
    distances = np.linalg.norm(others[:, :, None] - (edges / 2 @ vertices)[:, None], axis=3)
    nearest = (distances / simplex_diameters(vertices)[:, None, None]).sum(axis=0).argmin(axis=1)
    return np.vstack([2 * corners, edges[nearest]]) if len(set(nearest)) == len(edges) else None


def _shifts(points: np.ndarray, block: Block, lattice: np.ndarray, order: int) -> np.ndarray:
    """At the nodes of `order`. An incomplete element has nodes only on its edges."""
    dimension, own = block.dimension, int(lattice[0].sum())
    if not np.isfinite(points[block.nodes]).all():
        raise InputError("the mesh has coordinates that are not finite. Repair its nodes.")
    given = shifts_of(points[block.corners], points[block.nodes], lattice / own)
    shifts = np.full((len(given), len(bernstein.lattice(dimension, own)), given.shape[2]), np.nan)
    shifts[:, bernstein.numbers(lattice)] = given
    shifts = bernstein.blended(bernstein.with_sorted_vertices(shifts, block.corners), dimension)
    return (
        shifts
        if own == order
        else bernstein.lagrange(bernstein.nodes(dimension, order), own) @ shifts
    )


def on_facets(dimension: int, order: int) -> np.ndarray:
    """(facets, nodes of a facet): their numbers in the cell."""
    corners = np.eye(dimension + 1, dtype=int)[facet_corners(dimension)]
    return bernstein.numbers(bernstein.lattice(dimension - 1, order) @ corners)


def _check_joined(points: np.ndarray, connections: Connections, shifts: np.ndarray) -> None:
    dimension, vertices = shifts.shape[2], points[connections.cells]
    sides = shifts[:, on_facets(dimension, bernstein.degree_of(dimension, shifts.shape[1]))]
    last = np.empty((len(connections.facets), *sides.shape[2:]))
    last[connections.sides] = sides
    apart = np.abs(sides - last[connections.sides]).max(axis=(1, 2, 3)) > noise(vertices)
    if apart.any():
        raise InputError(
            f"the curved cell at {place(vertices[apart][0].mean(axis=0))} and its neighbour bend "
            "their common side differently. Mesh the parts together, at one order."
        )


def digits(cells: CurvedCells | None) -> dict[str, int]:
    """The name of each label, and the place value of its digit."""
    places = next(n for n in count(1) if BASE**n >= len(cells)) if cells else 0
    return {f"adaptpp_curved_row_{n}": BASE**n for n in range(places)}


def label_rows(plex: Plex, table: CurvedCells | None, cells: np.ndarray, rows: np.ndarray) -> None:
    """A straight cell gets no label."""
    for name, place_value in digits(table).items():
        set_label(plex, name, cells[rows >= 0], rows[rows >= 0] // place_value % BASE)
