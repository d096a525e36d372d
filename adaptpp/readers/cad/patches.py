"""Edges, triangles and cells of Gmsh's mesh, with the shifts that bend them."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ...data import bernstein

SIMPLEX_TYPES = {1: 1, 2: 2, 3: 4}  # Gmsh's numbers for a straight line, triangle and tetrahedron


@dataclass(frozen=True)
class Patches:
    """Polynomial images of simplices.

    Attributes:
        simplices: (simplices, vertices), the numbers of their nodes in rising order.
        vertices: (simplices, vertices, 3).
        shifts: (simplices, nodes, 3), from the straight simplex at the nodes of its lattice.
    """

    simplices: np.ndarray
    vertices: np.ndarray
    shifts: np.ndarray

    def __len__(self) -> int:
        return len(self.simplices)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Patches":
        return Patches(self.simplices[chosen], self.vertices[chosen], self.shifts[chosen])

    @property
    def rank(self) -> int:
        return self.simplices.shape[1] - 1

    @property
    def order(self) -> int:
        return bernstein.degree_of(self.rank, self.shifts.shape[1])

    @property
    def anchors(self) -> np.ndarray:
        return self.vertices[:, :1]

    @property
    def sizes(self) -> np.ndarray:
        return np.linalg.norm(np.ptp(self.vertices, axis=1), axis=1)

    def offsets(self, points: np.ndarray) -> np.ndarray:
        """(simplices, points, 3): from the anchors to the images of barycentric points."""
        straight = points @ (self.vertices - self.anchors)
        return straight + bernstein.lagrange(points, self.order) @ self.shifts


def points_of(model: Any) -> np.ndarray:
    """The coordinates of the mesh's nodes, by their numbers."""
    numbers, coordinates, _ = model.mesh.getNodes()
    points = np.zeros((int(numbers.max()) + 1, 3))
    points[numbers] = coordinates.reshape(-1, 3)
    return points


def simplices_of(model: Any, rank: int, tag: int) -> np.ndarray:
    nodes = model.mesh.getElementsByType(SIMPLEX_TYPES[rank], tag)[1]
    return np.sort(nodes.astype(int).reshape(-1, rank + 1), axis=1)


def sides(dimension: int, rank: int) -> list[list[int]]:
    """The corners of each edge (of `rank` 1) or face of a simplex."""
    return [list(side) for side in combinations(range(dimension + 1), rank + 1)]


def blend(simplices: np.ndarray, points: np.ndarray, known: list[Patches], order: int) -> Patches:
    """The simplices, bent to fit those of their edges and faces that are `known`."""
    dimension = simplices.shape[1] - 1
    shifts = np.full((len(simplices), len(bernstein.lattice(dimension, order)), 3), np.nan)
    corners = np.eye(dimension + 1, dtype=int)
    for rank in range(1, dimension):
        own = [patches for patches in known if patches.rank == rank]
        if not own:
            continue
        keys = np.concatenate([patches.simplices for patches in own])
        values = np.concatenate([patches.shifts for patches in own])
        for side in sides(dimension, rank):
            rows = rows_in(keys, simplices[:, side])
            columns = bernstein.numbers(bernstein.lattice(rank, order) @ corners[side])
            shifts[np.ix_(rows >= 0, columns)] = values[rows[rows >= 0]]
    return Patches(simplices, points[simplices], bernstein.blended(shifts, dimension))


def rows_in(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The row in `keys` of each wanted row, or -1."""
    every, index = np.unique(np.concatenate([keys, wanted]), axis=0, return_inverse=True)
    rows = np.full(len(every), -1)
    rows[index[: len(keys)]] = np.arange(len(keys))
    return rows[index[len(keys) :]]
