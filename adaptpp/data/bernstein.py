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
    return np.array(sorted((i for i in steps if sum(i) == degree), key=np.count_nonzero))


def nodes(dimension: int, degree: int) -> np.ndarray:
    return lattice(dimension, degree) / degree


@cache
def degree_of(dimension: int, count: int) -> int:
    return next(k for k in range(count) if comb(k + dimension, dimension) >= count)


def numbers(indices: np.ndarray) -> np.ndarray:
    """The position in their lattice of multi-indices, which lie along the last axis."""
    size, degree = indices.shape[-1], int(indices.sum(axis=-1).flat[0])
    places = (degree + 1) ** np.arange(size)
    table = np.zeros((degree + 1) ** size, int)
    table[lattice(size - 1, degree) @ places] = np.arange(comb(degree + size - 1, degree))
    return table[indices @ places]


@cache
def _multinomials(dimension: int, degree: int) -> np.ndarray:
    return np.array(
        [factorial(degree) / prod(map(factorial, i)) for i in lattice(dimension, degree)]
    )


def basis(points: np.ndarray, degree: int) -> np.ndarray:
    """(..., basis) at barycentric points (..., vertices)."""
    dimension = points.shape[-1] - 1
    powers = np.ones((dimension + 1, degree + 1, *points.shape[:-1]))
    for exponent in range(degree):
        powers[:, exponent + 1] = powers[:, exponent] * np.moveaxis(points, -1, 0)
    values = prod(own[i] for own, i in zip(powers, lattice(dimension, degree).T, strict=True))
    return np.moveaxis(np.asarray(values), 0, -1) * _multinomials(dimension, degree)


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
    level: dict[tuple[int, ...], np.ndarray] = {(): np.eye(len(lattice(dimension, degree)))}
    found = []
    for k in range(1, degree + 1):
        level = {
            (*steps, vertex): derivatives(coefficients, dimension) @ to_vertices[vertex] / k
            for steps, coefficients in level.items()
            for vertex in range(max(steps, default=0), dimension + 1)
        }
        found.append(np.hstack(list(level.values())).T)
    return found


def times(first: np.ndarray, second: np.ndarray, dimension: int) -> np.ndarray:
    """The product of two scalar polynomials."""
    m, n = (degree_of(dimension, factor.shape[1]) for factor in (first, second))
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
        top, bottom = matrices[:, :, -2], matrices[:, :, -1]
        return times(top[..., i], bottom[..., j], size) - times(top[..., j], bottom[..., i], size)

    if size == 2:
        return minor(0, 1)
    return np.sum(
        [times(matrices[:, :, 0, i], minor((i + 1) % 3, (i + 2) % 3), 3) for i in range(3)], axis=0
    )


def with_sorted_vertices(values: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Values or coefficients for the same simplices, with the vertex numbers `corners` sorted."""
    dimension = corners.shape[1] - 1
    indices = lattice(dimension, degree_of(dimension, values.shape[1]))
    ranks = np.argsort(np.argsort(corners, axis=1), axis=1)
    if not len(values):
        return values
    return values[np.arange(len(values))[:, None], numbers(indices[:, ranks].swapaxes(0, 1))]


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
    points, found = nodes(dimension, degree), []
    for size in range(2, min(dimension + 1, degree) + 1):
        for part in map(list, combinations(range(dimension + 1), size)):
            own = points[:, part]
            (inner,) = np.nonzero(own.all(axis=1) & (np.count_nonzero(points, axis=1) == size))
            projected = own + (1 - own.sum(axis=1, keepdims=True)) / size
            functions = own.prod(axis=1, keepdims=True) * basis(projected, degree - size)
            found.append((inner, functions @ np.linalg.inv(functions[inner])))
    return found
