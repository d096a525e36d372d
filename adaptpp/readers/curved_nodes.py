"""From the higher-order nodes of a mesh file to the shifts that bend its cells."""

from itertools import combinations

import numpy as np

from ..case.exceptions import InputError, warn
from ..case.places import place
from ..data import bernstein
from ..data.simplices import facet_corners, simplex_diameters
from ..mesh.arrays import Connections, distinct
from ..mesh.curving import is_bent, noise, shifts_of
from .contents import CURVED, SIMPLICES, Block, Contents, check_nodes


def read_shifts(contents: Contents) -> np.ndarray | None:
    """(cells, nodes, dimension) for the distinct cells with sorted vertices, or None if the file
    has no curves that can be read."""
    dimension = contents.dimension
    points = np.asarray(contents.points, float)
    blocks = contents.of_dimension(dimension)
    for block in blocks:
        check_nodes(block.nodes, len(points))
    lattices = []
    for block in blocks:
        lattice = node_lattice(block, points)
        if lattice is None:
            warn(CURVED)
            return None
        lattices.append(lattice)
    order = max(int(lattice[0].sum()) for lattice in lattices)
    if order == 1:
        return None
    pairs = zip(blocks, lattices, strict=True)
    shifts = np.concatenate([_shifts(points, block, lattice, order) for block, lattice in pairs])
    cells, index = distinct(np.concatenate([block.corners for block in blocks]))
    shifts = shifts[np.unique(index, return_index=True)[1]]
    if is_bent(points[cells], shifts[..., dimension:]).any():
        raise InputError("its curved triangles leave the plane z = constant. Flatten them.")
    _check_joined(points[:, :dimension], Connections(cells), shifts[..., :dimension])
    return shifts[..., :dimension]


def node_lattice(block: Block, points: np.ndarray) -> np.ndarray | None:
    """The multi-index of each of a block's nodes, if known. Formats differ in the order of the
    nodes of a quadratic cell, so each column is given the edge that its nodes are nearest to."""
    if block.lattice is not None:
        return block.lattice
    corners = np.eye(block.dimension + 1, dtype=int)
    if block.kind in SIMPLICES:
        return corners
    edges = np.array([first + second for first, second in combinations(corners, 2)])
    if block.nodes.shape[1] != len(corners) + len(edges):
        return None
    some = block.nodes[:: 1 + len(block.nodes) // 1000]
    vertices, others = np.split(points[some], [len(corners)], axis=1)
    midpoints = edges / 2 @ vertices
    distances = np.linalg.norm(others[:, :, None] - midpoints[:, None], axis=3)
    nearest = (distances / simplex_diameters(vertices)[:, None, None]).sum(axis=0).argmin(axis=1)
    if len(set(nearest)) < len(edges):
        return None
    return np.vstack([2 * corners, edges[nearest]])


def on_facets(dimension: int, order: int) -> np.ndarray:
    """(facets, nodes of a facet): their numbers in the cell."""
    corners = np.eye(dimension + 1, dtype=int)[facet_corners(dimension)]
    return bernstein.numbers(bernstein.lattice(dimension - 1, order) @ corners)


def _shifts(points: np.ndarray, block: Block, lattice: np.ndarray, order: int) -> np.ndarray:
    """At the nodes of `order`. An incomplete element has nodes only on its edges."""
    dimension = block.dimension
    own_order = int(lattice[0].sum())
    if not np.isfinite(points[block.nodes]).all():
        raise InputError("the mesh has coordinates that are not finite. Repair its nodes.")
    given = shifts_of(points[block.corners], points[block.nodes], lattice / own_order)
    count = len(bernstein.lattice(dimension, own_order))
    shifts = np.full((len(given), count, given.shape[2]), np.nan)
    shifts[:, bernstein.numbers(lattice)] = given
    shifts = bernstein.blended(bernstein.with_sorted_vertices(shifts, block.corners), dimension)
    if own_order == order:
        return shifts
    return bernstein.lagrange(bernstein.nodes(dimension, order), own_order) @ shifts


def _check_joined(points: np.ndarray, connections: Connections, shifts: np.ndarray) -> None:
    dimension = shifts.shape[2]
    vertices = points[connections.cells]
    sides = shifts[:, on_facets(dimension, bernstein.degree_of(dimension, shifts.shape[1]))]
    of_one_neighbour = np.empty((len(connections.facets), *sides.shape[2:]))
    of_one_neighbour[connections.sides] = sides
    differences = np.abs(sides - of_one_neighbour[connections.sides]).max(axis=(1, 2, 3))
    apart = differences > noise(vertices)
    if apart.any():
        raise InputError(
            f"the curved cell at {place(vertices[apart][0].mean(axis=0))} and its neighbour bend "
            "their common side differently. Mesh the parts together, at one order."
        )
