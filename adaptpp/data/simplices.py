"""The sizes and normals of the owned cells, and of their facets and edges."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import factorial
from typing import Any

import numpy as np

from ..backend.internals import cell_values
from ..backend.parallel import largest, smallest
from ..backend.types import Mesh

EDGE_CORNERS = np.array(list(combinations(range(4), 2))[::-1])  # of a tetrahedron


def simplex_measures(vertices: np.ndarray) -> np.ndarray:
    """Lengths, areas or volumes of simplices given as (simplices, vertices, coordinates)."""
    edges = vertices[:, 1:] - vertices[:, :1]
    if edges.shape[1] == edges.shape[2]:
        return np.abs(determinants(edges)) / factorial(edges.shape[1])
    if edges.shape[1] == 1:
        return np.linalg.norm(edges[:, 0], axis=1)
    return np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / 2


def simplex_diameters(vertices: np.ndarray) -> np.ndarray:
    """Their longest edges."""
    pairs = combinations(range(vertices.shape[1]), 2)
    edges = [vertices[:, i] - vertices[:, j] for i, j in pairs]
    return np.sqrt(np.max([np.einsum("nd,nd->n", edge, edge) for edge in edges], axis=0))


def simplex_heights(vertices: np.ndarray) -> np.ndarray:
    """Their least heights. That of an edge is its length."""
    dimension = vertices.shape[1] - 1
    if dimension == 1:
        return simplex_measures(vertices)
    bases = [simplex_measures(vertices[:, corners]) for corners in facet_corners(dimension)]
    return dimension * simplex_measures(vertices) / np.max(bases, axis=0)


def are_too_small(vertices: np.ndarray, length: float) -> np.ndarray:
    """Whether double precision could not resolve their parts, in a domain of that length."""
    reach = np.maximum(length, 2**12 * np.abs(vertices).max(axis=(1, 2)))
    may_be_stretched = vertices.shape[1] == 4  # refinement keeps the shapes of triangles
    sizes = simplex_heights(vertices) if may_be_stretched else simplex_diameters(vertices)
    return sizes < np.finfo(float).eps * reach


def determinants(matrices: np.ndarray) -> np.ndarray:
    """Those of (matrices, 2, 2) or (matrices, 3, 3), faster than by NumPy's factorisation."""
    if matrices.shape[1] == 2:
        return matrices[:, 0, 0] * matrices[:, 1, 1] - matrices[:, 0, 1] * matrices[:, 1, 0]
    return np.einsum("nd,nd->n", matrices[:, 0], np.cross(matrices[:, 1], matrices[:, 2]))


def facet_corners(dimension: int) -> np.ndarray:
    """Row f lists the vertices of facet f, which lies opposite vertex f."""
    return np.array(list(combinations(range(dimension + 1), dimension))[::-1])


def equal_rows(corners: np.ndarray) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
    """Each distinct row of an array of a cell's vertex numbers, and the mask of where it is."""
    codes = corners @ 4 ** np.arange(corners.shape[1])
    for code, first in zip(*np.unique(codes, return_index=True), strict=True):
        yield tuple(corners[first]), codes == code


class Geometry:
    """The owned cells of an affine simplicial mesh. Construction is collective.

    Attributes:
        vertices: (cells, vertices, axes).
        count: The number of owned cells.
        box: The lower and the upper corner of the whole mesh: (2, axes).
        length: The longest side of that box.
        kept_expressions: A dict here makes `kept_pointwise` keep what it makes.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.comm = mesh.comm
        self.vertices = cell_values(mesh.coordinates)
        self.count, _, self.dimension = self.vertices.shape
        axes = np.moveaxis(self.vertices, 2, 0)
        lower = [smallest(self.comm, coordinates) for coordinates in axes]
        upper = [largest(self.comm, coordinates) for coordinates in axes]
        self.box = np.array([lower, upper])
        self.length = float(np.max(self.box[1] - self.box[0]))
        self.kept_expressions: dict[Any, Any] | None = None

    @cached_property
    def cells(self) -> "Simplices":
        corners = np.broadcast_to(np.arange(self.dimension + 1), self.vertices.shape[:2])
        return Simplices(self, np.arange(self.count), corners)

    def facets(self, chosen: np.ndarray) -> "Simplices":
        """The facets that a (cells, facets of a cell) mask selects."""
        cells, local = np.nonzero(chosen)
        return Simplices(self, cells, facet_corners(self.dimension)[local])

    def edges_where(self, chosen: np.ndarray) -> "Simplices":
        """The edges that a (cells, edges of a tetrahedron) mask selects."""
        cells, local = np.nonzero(chosen)
        return Simplices(self, cells, EDGE_CORNERS[local])

    def edges(self, cells: np.ndarray) -> np.ndarray:
        """The edges from vertex 0: the transposed Jacobians of the map from the reference cell."""
        vertices = self.vertices[cells]
        return vertices[:, 1:] - vertices[:, :1]

    def barycentric_gradients(self, cells: np.ndarray) -> np.ndarray:
        """(cells, vertices, coordinates)."""
        edges = self.edges(cells)
        if self.dimension == 2:
            cofactors = edges[:, ::-1, ::-1] * [[1, -1], [-1, 1]]
        else:
            cofactors = np.cross(edges[:, [1, 2, 0]], edges[:, [2, 0, 1]])
        gradients = cofactors / determinants(edges)[:, None, None]
        return np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)


@dataclass(frozen=True)
class Simplices:
    """Cells, facets or edges.

    Attributes:
        geometry: That of their mesh.
        cells: An owned cell for each: (simplices,).
        corners: Which of that cell's vertices it has: (simplices, vertices).
    """

    geometry: Geometry
    cells: np.ndarray
    corners: np.ndarray

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, index: Any) -> "Simplices":
        return Simplices(self.geometry, self.cells[index], self.corners[index])

    @property
    def dimension(self) -> int:
        return self.corners.shape[1] - 1

    @cached_property
    def vertices(self) -> np.ndarray:
        """(simplices, vertices, axes)."""
        return self.geometry.vertices[self.cells[:, None], self.corners]

    @cached_property
    def measures(self) -> np.ndarray:
        return simplex_measures(self.vertices)

    @cached_property
    def diameters(self) -> np.ndarray:
        return simplex_diameters(self.vertices)

    @cached_property
    def heights(self) -> np.ndarray:
        """The least of each. A change across the simplex has its steepest slope over this."""
        return simplex_heights(self.vertices)

    @property
    def aspects(self) -> np.ndarray:
        """The diameter over the least height. It is about 3 for a well-shaped tetrahedron."""
        return self.diameters / self.heights

    @cached_property
    def facet_numbers(self) -> np.ndarray:
        """For facets, their numbers in their cells, which are those of the vertices they lack."""
        return sum(range(self.dimension + 2)) - self.corners.sum(axis=1)

    @cached_property
    def normals(self) -> np.ndarray:
        """For facets, the outward unit normals."""
        gradients = self.geometry.barycentric_gradients(self.cells)
        inward = gradients[np.arange(len(self)), self.facet_numbers]
        return -inward / np.linalg.norm(inward, axis=1, keepdims=True)

    @cached_property
    def canonical(self) -> "Simplices":
        """The same simplices with their vertices in an order that no partition changes."""
        direction = np.array([1, np.sqrt(2), np.pi])[: self.geometry.dimension]
        order = np.argsort((self.vertices * direction).sum(axis=2), axis=1)
        return Simplices(self.geometry, self.cells, np.take_along_axis(self.corners, order, 1))

    def sum_by_cell(self, values: np.ndarray) -> np.ndarray:
        """(owned cells,), from a value for each simplex."""
        return np.bincount(self.cells, values, self.geometry.count).astype(float)
