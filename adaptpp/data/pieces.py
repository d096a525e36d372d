"""Simplices inside simplices: splitting them evenly or along planes, and polynomials on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations, product
from typing import Any

import numpy as np

from . import reference

PARTS_OF_AN_EDGE = 16
FEW_NODES = 15


@dataclass(frozen=True)
class Pieces:
    """Each has the row of its simplex, its vertices in barycentric coordinates, and its share of
    the simplex's measure."""

    owners: np.ndarray
    corners: np.ndarray
    shares: np.ndarray

    @classmethod
    def whole(cls, count: int, dimension: int) -> "Pieces":
        corners = np.broadcast_to(np.eye(dimension + 1), (count, dimension + 1, dimension + 1))
        return cls(np.arange(count), corners, np.ones(count))

    def __len__(self) -> int:
        return len(self.owners)

    def __getitem__(self, rows: Any) -> "Pieces":
        return Pieces(self.owners[rows], self.corners[rows], self.shares[rows])

    def __add__(self, other: "Pieces") -> "Pieces":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Pieces(*map(np.concatenate, pairs))

    @property
    def dimension(self) -> int:
        return self.corners.shape[1] - 1

    def split(self, planes: np.ndarray) -> "Pieces":
        """Along each piece's plane, and evenly where it has none."""
        flat = planes.any(axis=1)
        rest, children = self[~flat], _children(self.dimension)
        corners = (children @ rest.corners[:, None]).reshape(-1, *children.shape[1:])
        count = len(children)
        even = Pieces(rest.owners.repeat(count), corners, rest.shares.repeat(count) / count)
        return even + self[flat].cut(planes[flat])[0]

    def cut(self, heights: np.ndarray) -> tuple["Pieces", np.ndarray]:
        """The parts on each side of the plane with these heights at the vertices, and the piece
        that each came from. Every edge that crosses the plane is split there."""
        corners, shares, heights = self.corners.copy(), self.shares.copy(), heights.copy()
        parents = np.arange(len(self))
        for i, j in combinations(range(self.dimension + 1), 2):
            (rows,) = np.nonzero(np.sign(heights[:, i]) * np.sign(heights[:, j]) < 0)
            span = heights[rows, i] - heights[rows, j]
            near, far = heights[rows, i] / span, -heights[rows, j] / span
            point = far[:, None] * corners[rows, i] + near[:, None] * corners[rows, j]
            new = len(parents) + np.arange(len(rows))
            corners, shares, heights, parents = (
                np.concatenate([array, array[rows]])
                for array in (corners, shares, heights, parents)
            )
            corners[rows, j], heights[rows, j], shares[rows] = point, 0, near * shares[rows]
            corners[new, i], heights[new, i], shares[new] = point, 0, far * shares[new]
        return Pieces(self.owners[parents], corners, shares), parents

    def restrict(self, nodal: Sequence[np.ndarray], degrees: Sequence[int]) -> list[np.ndarray]:
        """Values at the pieces' Lagrange nodes from those at the simplices'. Both are
        (nodes, simplices, components)."""
        matrices = {degree: self.restriction(degree) for degree in set(degrees) - {0}}
        return [
            (matrices[degree] @ values.swapaxes(0, 1)[self.owners]).swapaxes(0, 1)
            if degree
            else values[:, self.owners]
            for values, degree in zip(nodal, degrees, strict=True)
        ]

    def restriction(self, degree: int) -> np.ndarray:
        """The simplex's Lagrange basis at each piece's nodes: (pieces, nodes, basis)."""
        if degree <= 1:
            return self.corners if degree else np.ones((len(self), 1, 1))
        nodes, to_lagrange = _bernstein_table(self.dimension, degree)
        corners, index = self.corners, np.arange(len(self))
        if len(nodes) > FEW_NODES:  # even splits repeat from simplex to simplex
            corners, index = np.unique(corners, axis=0, return_inverse=True)
        values = _bernstein(np.tensordot(corners, nodes, (1, 1)).swapaxes(0, 1), degree)
        matrices = np.tensordot(values, to_lagrange, (0, 0))
        return matrices if corners is self.corners else matrices[index]


def are_points(vertices: np.ndarray, least_extent: Any) -> np.ndarray:
    """Whether pieces, as (vertices, pieces, axes), are too small to be split in floating point."""
    resolution = 256 * np.finfo(float).eps * np.abs(vertices[0]).max(axis=1)
    return np.ptp(vertices, axis=0).max(axis=1) <= np.maximum(resolution, least_extent)


@cache
def _children(dimension: int) -> np.ndarray:
    if dimension > 1:
        return reference.restrictions(dimension, 1)
    ends = np.linspace([1, 0], [0, 1], PARTS_OF_AN_EDGE + 1)
    return np.stack([ends[:-1], ends[1:]], axis=1)


def _bernstein(points: np.ndarray, degree: int) -> np.ndarray:
    """The products of `degree` barycentric coordinates, which the first axis of `points` holds."""
    powers = [np.ones(points.shape)]
    for _ in range(degree):
        powers.append(powers[-1] * points)
    exponents = [i for i in product(range(degree + 1), repeat=len(points)) if sum(i) == degree]
    values = np.ones((len(exponents), *points.shape[1:]))
    for row, exponent in zip(values, exponents, strict=True):
        for axis in np.flatnonzero(exponent):
            row *= powers[exponent[axis]][axis]
    return values


@cache
def _bernstein_table(dimension: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    nodes = reference.nodes(reference.lagrange(dimension, degree))
    return nodes, np.linalg.inv(_bernstein(nodes.T, degree).T)
