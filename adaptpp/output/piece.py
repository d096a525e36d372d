"""Some cells of a level, as they are in a ParaView file: values on each cell's own lattice."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import count
from math import comb

import numpy as np

from ..data.node_order import ordered_lattice
from ..data.simplices import facet_corners

WALLS = "marked_facets"
ON_BOUNDARY = 1  # the bits of facet 0 there
TAGGED_INSIDE = 16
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
    def has_species(self) -> bool:
        """Then `fields` has nu_1, u_1, q_1, ... for each, and nu holds them all."""
        return "u" not in self.fields

    @property
    def vertices(self) -> np.ndarray:
        return self.points[:, : self.dimension + 1]

    @cached_property
    def unshared_facets(self) -> np.ndarray:
        """Of tetrahedra, as 4 times the cell plus the facet: the surface of the piece."""
        # Vertices are told apart by their heights along a direction that no mesh follows.
        offsets = self.vertices - self.vertices[0, 0]
        heights = offsets[..., 0] + offsets[..., 1] * 2**0.5 + offsets[..., 2] * 3**0.5
        numbers = np.unique(heights, return_inverse=True)[1].reshape(-1, 4)
        facets = np.sort(numbers[:, facet_corners(3)].reshape(-1, 3), axis=1)
        order = np.lexsort((facets[:, 0], facets[:, 1] * numbers.size + facets[:, 2]))
        equals_next = (facets[order[1:]] == facets[order[:-1]]).all(axis=1)
        is_shared = np.append(equals_next, False) | np.append(False, equals_next)
        return order[~is_shared]

    def basis(self, coordinates: np.ndarray) -> np.ndarray:
        """The Lagrange basis (..., nodes) at barycentric coordinates (..., vertices).

        It is Silvester's product of a factor for each vertex. FIAT's is far slower.
        """
        degree = self.degree
        factors = [np.ones_like(coordinates.T)]
        for step in range(degree):
            factors.append(factors[-1] * (degree * coordinates.T - step) / (step + 1))
        table = np.array(factors)
        nodes = lattice(self.dimension, degree)
        by_vertex = [table[steps, vertex] for vertex, steps in enumerate(nodes.T)]
        return np.prod(by_vertex, axis=0).T


@cache
def lattice(dimension: int, degree: int) -> np.ndarray:
    """The barycentric coordinates of the nodes, times the degree, in VTK's order."""
    return ordered_lattice(dimension, degree, EDGES, FACES)
