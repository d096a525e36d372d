"""Some cells of a level, as they are in a ParaView file: values on each cell's own lattice."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import count
from math import comb

import numpy as np

from ..data.node_order import ordered_lattice
from ..data.simplices import facet_corners

WALLS = "marked_facets"
EDGES = ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3))
FACES = ([0, 1, 3], [2, 3, 1], [0, 3, 2], [0, 2, 1])


@dataclass(frozen=True)
class Piece:
    """`points` and `fields` have the axes (cells, nodes, ...), and the vertices come first.

    In `cell_data[WALLS]`, if it is there, bit i is set if the facet opposite vertex i is
    boundary, as both sides of a wall are, and bit 4 + i if it lies inside and has a tag.
    """

    points: np.ndarray
    fields: dict[str, np.ndarray]
    cell_data: dict[str, np.ndarray]

    @property
    def dimension(self) -> int:
        return self.points.shape[2]

    @property
    def degree(self) -> int:
        return next(k for k in count(1) if comb(k + self.dimension, k) == self.points.shape[1])

    @property
    def vertices(self) -> np.ndarray:
        return self.points[:, : self.dimension + 1]

    @cached_property
    def unshared_facets(self) -> np.ndarray:
        """Of tetrahedra, as 4 times the cell plus the facet: the surface of the piece."""
        offsets = self.vertices - self.vertices[0, 0]
        heights = offsets[..., 0] + offsets[..., 1] * 2**0.5 + offsets[..., 2] * 3**0.5
        numbers = np.unique(heights, return_inverse=True)[1].reshape(-1, 4)
        keys = np.sort(numbers[:, facet_corners(3)].reshape(-1, 3), axis=1)
        order = np.lexsort((keys[:, 0], keys[:, 1] * numbers.size + keys[:, 2]))
        twins = (keys[order[1:]] == keys[order[:-1]]).all(axis=1)
        return order[~(np.append(twins, False) | np.append(False, twins))]

    def basis(self, coordinates: np.ndarray) -> np.ndarray:
        """At barycentric coordinates: (..., nodes). FIAT's is far slower, and in another order."""
        degree, factors = self.degree, [np.ones_like(coordinates.T)]
        for step in range(degree):
            factors.append(factors[-1] * (degree * coordinates.T - step) / (step + 1))
        table, nodes = np.array(factors), lattice(self.dimension, degree)
        return np.prod([table[steps, corner] for corner, steps in enumerate(nodes.T)], axis=0).T


@cache
def lattice(dimension: int, degree: int) -> np.ndarray:
    """The barycentric coordinates of the nodes, times the degree, in VTK's order."""
    return ordered_lattice(dimension, degree, EDGES, FACES)
