"""Polynomials on simplices in Bernstein's basis. One lies in the convex hull of its coefficients.

Coefficients are arrays (simplices, basis, ...), in the order of `lattice`. Only NumPy is imported,
as Gmsh's process uses this file too.
"""

from functools import cache
from itertools import combinations, product
from math import comb, factorial, prod

import numpy as np


@cache
def lattice(dimension: int, degree: int) -> np.ndarray:
    """The multi-indices of that sum, the vertices first. Over the degree, they are the nodes."""
    steps = product(range(degree, -1, -1), repeat=dimension + 1)
    indices = [index for index in steps if sum(index) == degree]
    return np.array(sorted(indices, key=np.count_nonzero))


def nodes(dimension: int, degree: int) -> np.ndarray:
    """Equally spaced barycentric points, one for each basis function: (basis, vertices)."""
    return lattice(dimension, degree) / degree


@cache
def degree_of(dimension: int, count: int) -> int:
    """That of the basis with `count` functions."""
    return next(k for k in range(count) if comb(k + dimension, dimension) >= count)


def numbers(indices: np.ndarray) -> np.ndarray:
    """The position in their lattice of multi-indices, which lie along the last axis."""
    size = indices.shape[-1]
    degree = int(indices.sum(axis=-1).flat[0])
    places = (degree + 1) ** np.arange(size)  # a multi-index is read as the digits of a number
    table = np.zeros((degree + 1) ** size, int)
    table[lattice(size - 1, degree) @ places] = np.arange(comb(degree + size - 1, degree))
    return table[indices @ places]


@cache
def _multinomials(dimension: int, degree: int) -> np.ndarray:
    """The factor of each basis function, beside its powers of the barycentric coordinates."""
    indices = lattice(dimension, degree)
    return np.array([factorial(degree) / prod(map(factorial, index)) for index in indices])


def basis(points: np.ndarray, degree: int) -> np.ndarray:
    """(..., basis) at barycentric points (..., vertices)."""
    dimension = points.shape[-1] - 1
    coordinates = np.ascontiguousarray(np.moveaxis(points, -1, 0))
    powers = [np.ones(coordinates.shape)]
    for _ in range(degree):
        powers.append(powers[-1] * coordinates)
    indices = lattice(dimension, degree)
    values = np.empty((len(indices), *points.shape[:-1]))
    for row, multinomial in enumerate(_multinomials(dimension, degree)):
        values[row] = multinomial
        for vertex, exponent in enumerate(indices[row].tolist()):
            if exponent:
                values[row] *= powers[exponent][vertex]
    return np.moveaxis(values, 0, -1)


@cache
def from_nodes(dimension: int, degree: int) -> np.ndarray:
    """The matrix that gives the coefficients from the values at the nodes."""
    return np.linalg.inv(basis(nodes(dimension, degree), degree))


def lagrange(points: np.ndarray, degree: int) -> np.ndarray:
    """The nodal basis at barycentric points."""
    return basis(points, degree) @ from_nodes(points.shape[-1] - 1, degree)


def derivatives(coefficients: np.ndarray, dimension: int) -> np.ndarray:
    """Those along the edges from vertex 0, on a new last axis."""
    degree = degree_of(dimension, coefficients.shape[1])
    raised = numbers(lattice(dimension, degree - 1)[:, None] + np.eye(dimension + 1, dtype=int))
    steps = coefficients[:, raised[:, 1:]] - coefficients[:, raised[:, :1]]
    return degree * np.moveaxis(steps, 2, -1)


@cache
def taylor_terms(dimension: int, degree: int) -> list[np.ndarray]:
    """For k from 1, a matrix that gives numbers from the coefficients. Their hull holds the k-th
    Taylor coefficient of f(y + t d), for any y in the simplex and any step d from its centre.

    That is multilinear in k steps, so it is extreme where each is to a vertex.
    """
    to_vertices = np.eye(dimension + 1)[:, 1:] - 1 / (dimension + 1)
    # The derivatives of each basis function, by the vertices that were stepped to, in order.
    by_steps: dict[tuple[int, ...], np.ndarray] = {(): np.eye(len(lattice(dimension, degree)))}
    found = []
    for k in range(1, degree + 1):
        following = {}
        for steps, coefficients in by_steps.items():
            slopes = derivatives(coefficients, dimension)
            for vertex in range(max(steps, default=0), dimension + 1):
                following[*steps, vertex] = slopes @ to_vertices[vertex] / k
        by_steps = following
        found.append(np.hstack(list(by_steps.values())).T)
    return found


def times(first: np.ndarray, second: np.ndarray, dimension: int) -> np.ndarray:
    """The product of two scalar polynomials. It is quickest with the lower degree first."""
    m = degree_of(dimension, first.shape[1])
    n = degree_of(dimension, second.shape[1])
    # With the multinomials taken in, they multiply as sums of monomials do.
    first = np.ascontiguousarray((first * _multinomials(dimension, m)).T)
    second = np.ascontiguousarray((second * _multinomials(dimension, n)).T)
    result = np.zeros((comb(m + n + dimension, dimension), first.shape[1]))
    targets = numbers(lattice(dimension, m)[:, None] + lattice(dimension, n))
    for coefficient, rows in zip(first, targets, strict=True):
        result[rows] += coefficient * second
    return result.T / _multinomials(dimension, m + n)


def determinant(matrices: np.ndarray) -> np.ndarray:
    """That of a polynomial matrix, given as (simplices, basis, dimension, dimension)."""
    size = matrices.shape[2]

    def minor(i: int, j: int) -> np.ndarray:
        """That of the last two rows and the columns i and j."""
        top = matrices[:, :, -2]
        bottom = matrices[:, :, -1]
        return times(top[..., i], bottom[..., j], size) - times(top[..., j], bottom[..., i], size)

    if size == 2:
        return minor(0, 1)
    terms = [times(matrices[:, :, 0, i], minor((i + 1) % 3, (i + 2) % 3), 3) for i in range(3)]
    return np.sum(terms, axis=0)


def with_sorted_vertices(values: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Values or coefficients for the same simplices, with the vertex numbers `corners` sorted."""
    if not len(values):
        return values
    dimension = corners.shape[1] - 1
    indices = lattice(dimension, degree_of(dimension, values.shape[1]))
    ranks = np.argsort(np.argsort(corners, axis=1), axis=1)
    order = numbers(indices[:, ranks].swapaxes(0, 1))
    return values[np.arange(len(values))[:, None], order]


def blended(values: np.ndarray, dimension: int) -> np.ndarray:
    """Nodal values (simplices, nodes, components) that vanish at the vertices, with NaN filled in.

    What is given on an edge or a face extends to the simplex without a rise in its degree, so the
    k-th derivatives of a curved cell stay of the order h^k. Neighbours agree on what they share.
    """
    result = np.zeros(values.shape)
    for inner, extension in _extensions(dimension, degree_of(dimension, values.shape[1])):
        result += extension @ np.nan_to_num(values[:, inner] - result[:, inner])
    return np.where(np.isnan(values), result, values)


@cache
def _extensions(dimension: int, degree: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each edge, face and the cell: its inner nodes, and their basis functions extended.

    Such a function is the part's bubble times a polynomial, which is read at the projection.
    """
    points = nodes(dimension, degree)
    found = []
    for size in range(2, min(dimension + 1, degree) + 1):
        for part in map(list, combinations(range(dimension + 1), size)):
            own = points[:, part]
            inner = np.flatnonzero(own.all(axis=1) & (np.count_nonzero(points, axis=1) == size))
            projected = own + (1 - own.sum(axis=1, keepdims=True)) / size
            functions = own.prod(axis=1, keepdims=True) * basis(projected, degree - size)
            found.append((inner, functions @ np.linalg.inv(functions[inner])))
    return found
