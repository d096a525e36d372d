"""Simplices inside simplices: splitting them evenly or along planes, and polynomials on them.

A plane through a piece is given by its heights at the piece's vertices: (pieces, vertices).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from . import bernstein, reference
from .intervals import EPSILON

PARTS_OF_AN_EDGE = 16
FEW_NODES = 15  # with more, it pays to look for pieces of the same shape


@dataclass(frozen=True)
class Pieces:
    """Simplices, each inside one of some larger ones.

    Attributes:
        owners: The row of each one's simplex: (pieces,).
        corners: Its vertices, in barycentric coordinates of that: (pieces, vertices, vertices).
        shares: Its share of that simplex's measure: (pieces,).
    """

    owners: np.ndarray
    corners: np.ndarray
    shares: np.ndarray

    @classmethod
    def whole(cls, count: int, dimension: int) -> "Pieces":
        """Each simplex as its only piece."""
        corners = np.broadcast_to(np.eye(dimension + 1), (count, dimension + 1, dimension + 1))
        return cls(np.arange(count), corners, np.ones(count))

    def __len__(self) -> int:
        return len(self.owners)

    def __getitem__(self, rows: Any) -> "Pieces":
        return Pieces(self.owners[rows], self.corners[rows], self.shares[rows])

    def __add__(self, other: "Pieces") -> "Pieces":
        return Pieces(
            np.concatenate([self.owners, other.owners]),
            np.concatenate([self.corners, other.corners]),
            np.concatenate([self.shares, other.shares]),
        )

    @property
    def dimension(self) -> int:
        return self.corners.shape[1] - 1

    def within(self, outer: "Pieces") -> "Pieces":
        """These pieces of the `outer` pieces, as pieces of those' simplices."""
        around = outer[self.owners]
        return Pieces(around.owners, self.corners @ around.corners, self.shares * around.shares)

    def split(self, planes: np.ndarray) -> "Pieces":
        """Along each piece's plane, and evenly where its heights are all zero."""
        has_plane = planes.any(axis=1)
        parts, _ = self[has_plane].cut(planes[has_plane])
        return self[~has_plane]._children() + parts

    def _children(self) -> "Pieces":
        children = children_of(self.dimension)
        count = len(children)
        corners = (children @ self.corners[:, None]).reshape(-1, *children.shape[1:])
        return Pieces(self.owners.repeat(count), corners, self.shares.repeat(count) / count)

    def cut(self, heights: np.ndarray) -> tuple["Pieces", np.ndarray]:
        """The parts on each side of the planes, and the piece that each came from.

        Each edge that crosses a plane is split there in turn, which cuts a part in two.
        """
        corners = self.corners
        shares = self.shares
        parents = np.arange(len(self))
        for i, j in combinations(range(self.dimension + 1), 2):
            rows = np.flatnonzero(np.sign(heights[:, i]) * np.sign(heights[:, j]) < 0)
            span = heights[rows, i] - heights[rows, j]
            near = heights[rows, i] / span  # the share of the part that keeps vertex i
            far = -heights[rows, j] / span
            crossing = far[:, None] * corners[rows, i] + near[:, None] * corners[rows, j]

            copies = len(parents) + np.arange(len(rows))
            corners = np.concatenate([corners, corners[rows]])
            shares = np.concatenate([shares, shares[rows]])
            heights = np.concatenate([heights, heights[rows]])
            parents = np.concatenate([parents, parents[rows]])
            for parts, moved, share in ((rows, j, near), (copies, i, far)):
                corners[parts, moved] = crossing
                heights[parts, moved] = 0
                shares[parts] *= share
        return Pieces(self.owners[parents], corners, shares), parents

    def restrict(self, nodal: Sequence[np.ndarray], degrees: Sequence[int]) -> list[np.ndarray]:
        """Polynomials at the pieces' Lagrange nodes, from their values at the simplices'.

        Args:
            nodal: For each polynomial, (nodes, simplices, components).
            degrees: The degree of each.
        """
        matrices = {degree: self.restriction(degree) for degree in set(degrees) - {0}}
        restricted = []
        for values, degree in zip(nodal, degrees, strict=True):
            if degree == 0:
                restricted.append(values[:, self.owners])
            else:
                by_piece = matrices[degree] @ values.swapaxes(0, 1)[self.owners]
                restricted.append(by_piece.swapaxes(0, 1))
        return restricted

    def restriction(self, degree: int) -> np.ndarray:
        """The simplex's Lagrange basis at each piece's nodes: (pieces, nodes, basis)."""
        if degree == 0:
            return np.ones((len(self), 1, 1))
        if degree == 1:
            return self.corners
        if len(reference.lagrange_nodes(self.dimension, degree)) <= FEW_NODES:
            return _basis_at_nodes(self.corners, degree)
        # Even splits repeat from simplex to simplex.
        shapes, shape_of = np.unique(self.corners, axis=0, return_inverse=True)
        return _basis_at_nodes(shapes, degree)[shape_of]


def _basis_at_nodes(corners: np.ndarray, degree: int) -> np.ndarray:
    dimension = corners.shape[1] - 1
    points = np.tensordot(corners, reference.lagrange_nodes(dimension, degree), (1, 1)).mT
    return np.tensordot(
        bernstein.basis(points, degree), reference.to_bernstein(dimension, degree), 1
    )


def are_points(vertices: np.ndarray, least_extent: Any) -> np.ndarray:
    """Whether pieces, as (vertices, pieces, axes), are too small to be split in floating point, or
    no larger than the least extent."""
    resolution = 256 * EPSILON * np.abs(vertices[0]).max(axis=1)
    return np.ptp(vertices, axis=0).max(axis=1) <= np.maximum(resolution, least_extent)


@cache
def children_of(dimension: int) -> np.ndarray:
    """The corners of the parts of an even split: (children, vertices, vertices)."""
    if dimension > 1:
        return reference.restrictions(dimension, 1)
    ends = np.linspace([1, 0], [0, 1], PARTS_OF_AN_EDGE + 1)
    return np.stack([ends[:-1], ends[1:]], axis=1)
