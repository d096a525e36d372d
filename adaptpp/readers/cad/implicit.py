"""Curves and surfaces as the zeros of polynomials: lines, conics, quadrics and tori.

A point is given as an anchor and an offset from it, so that map coordinates cost no digits.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, permutations
from math import comb

import numpy as np

NEWTON_STEPS = 8
PARALLEL = 1e-3  # the angle below which two equations count as one
TIP = 1e-9  # of a typical gradient


@dataclass(frozen=True)
class Polynomial:
    """T[y, ..., y] for a symmetric `tensor` T, where y = (1, (x - origin) @ axes)."""

    origin: np.ndarray
    axes: np.ndarray
    tensor: np.ndarray

    def taylor(self, anchors: np.ndarray, offsets: np.ndarray, most: int) -> list[np.ndarray]:
        """For k up to `most`, the k-th derivatives over k factorial, as (points, 3**k)."""
        local = ((anchors - self.origin) + offsets).reshape(-1, 3) @ self.axes
        homogeneous = np.column_stack([np.ones(len(local)), local])
        to_space = np.vstack([np.zeros(3), self.axes.T])
        degree = self.tensor.ndim
        contracted = [self.tensor.reshape(1, -1)]  # the entry k has k axes left
        contracted.insert(0, homogeneous @ self.tensor.reshape(4, -1))
        for k in range(degree - 2, -1, -1):
            contracted.insert(0, np.vecmat(homogeneous, contracted[0].reshape(-1, 4, 4**k)))
        terms = []
        change = np.ones((1, 1))
        for k in range(most + 1):
            term = comb(degree, k) * contracted[k] @ change if k <= degree else 0.0
            terms.append(np.broadcast_to(term, (len(local), 3**k)))
            change = np.kron(change, to_space) if k < most else change
        return terms


@dataclass(frozen=True)
class ZeroSet:
    """Where all the equations vanish: one for a surface, and two for a curve."""

    equations: tuple[Polynomial, ...]

    @property
    def degree(self) -> int:
        return max(equation.tensor.ndim for equation in self.equations)

    @cached_property
    def _typical_gradients(self) -> np.ndarray:
        """(equations, 1), from the size of the coefficients and the longest of the extents."""
        scales = [np.linalg.norm(e.tensor) * np.linalg.norm(e.axes[:, 0]) for e in self.equations]
        return np.array(scales)[:, None]

    def taylor(self, anchors: np.ndarray, offsets: np.ndarray, most: int) -> list[np.ndarray]:
        """As for a polynomial, with the shapes (*points, equations, 3**k)."""
        shape = np.broadcast_shapes(anchors.shape, offsets.shape)[:-1]
        every = [equation.taylor(anchors, offsets, most) for equation in self.equations]
        terms = [np.stack(term, axis=1) for term in zip(*every, strict=True)]
        return [term.reshape(*shape, *term.shape[1:]) for term in terms]

    def linearised(self, anchors: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each equation's signed distance to first order, and its unit normal. Both are zero at a
        cone's tip."""
        values, gradients = self.taylor(anchors, offsets, 1)
        lengths = np.linalg.norm(gradients, axis=-1, keepdims=True)
        lengths[lengths <= TIP * self._typical_gradients] = np.inf
        return (values / lengths)[..., 0], gradients / lengths

    def steps(self, anchors: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """From each point to the set, by Newton's method."""
        steps = np.zeros(np.broadcast_shapes(anchors.shape, offsets.shape))
        for _ in range(NEWTON_STEPS):
            distances, normals = self.linearised(anchors, offsets + steps)
            inverse = normals.mT if len(self.equations) == 1 else np.linalg.pinv(normals, PARALLEL)
            steps -= np.matvec(inverse, distances)
            if self.degree == 1 or np.abs(distances).max() <= 1e-8 * np.abs(steps).max():
                break
        return steps

    def misfits(self, points: np.ndarray) -> np.ndarray:
        """To first order, how far each point is from the furthest of the equations' zeros."""
        return np.abs(self.linearised(points, np.zeros(3))[0]).max(axis=-1)


def flat_through(points: np.ndarray, rank: int) -> ZeroSet:
    """The line or plane that fits the points best."""
    origin, directions, _ = _principal_axes(points)
    normals = np.eye(4)[rank + 1 :]
    return ZeroSet(tuple(Polynomial(origin, directions, normal) for normal in normals))


def conic_through(points: np.ndarray) -> ZeroSet:
    """A plane, and a quadric that stands upright on it."""
    origin, directions, extents = _principal_axes(points)
    axes = directions * [1 / extents[0], 1 / extents[1], 0]
    upright = _best_fit(points, origin, axes, _quadratics(2))
    return ZeroSet((*flat_through(points, 2).equations, upright))


def quadric_through(points: np.ndarray) -> ZeroSet:
    origin, directions, extents = _principal_axes(points)
    return ZeroSet((_best_fit(points, origin, directions / extents, _quadratics(3)),))


def torus_through(points: np.ndarray) -> ZeroSet:
    """Its equation has the form a |x|^4 + (b . x) |x|^2 + a quadratic."""
    origin, directions, extents = _principal_axes(points)
    unit = np.eye(4)
    square = np.diag([0.0, 1, 1, 1])
    one = np.outer(unit[0], unit[0])
    basis = [np.multiply.outer(square, square)]
    basis += [np.multiply.outer(square, np.outer(unit[0], axis)) for axis in unit[1:]]
    basis += [np.multiply.outer(one, quadratic) for quadratic in _quadratics(3)]
    return ZeroSet((_best_fit(points, origin, directions / extents[0], basis),))


def _quadratics(variables: int) -> list[np.ndarray]:
    factors = np.eye(4)[: variables + 1]
    return [np.outer(*pair) for pair in combinations_with_replacement(factors, 2)]


def _principal_axes(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centre, the axes as columns, and the extent along each, the greatest first.

    The centre is a rounded point, and need not lie in the points' plane to better than that.
    """
    centre = points[0] + (points - points[0]).mean(axis=0)
    _, extents, directions = np.linalg.svd(points - centre, full_matrices=False)
    return centre, directions.T, np.maximum(extents, 1e-100) / np.sqrt(len(points))


def _best_fit(
    points: np.ndarray, origin: np.ndarray, axes: np.ndarray, basis: list[np.ndarray]
) -> Polynomial:
    """The combination of the tensors in `basis` that is least at the points."""
    homogeneous = np.column_stack([np.ones(len(points)), (points - origin) @ axes])
    degree = basis[0].ndim
    monomials = homogeneous
    for _ in range(degree - 1):
        monomials = (monomials[:, :, None] * homogeneous[:, None]).reshape(len(points), -1)
    values = monomials @ np.reshape(basis, (len(basis), -1)).T
    weights = np.linalg.svd(values, full_matrices=False)[2][-1]
    tensor = np.tensordot(weights, np.array(basis), 1)
    symmetric = np.mean([tensor.transpose(order) for order in permutations(range(degree))], axis=0)
    return Polynomial(origin, axes, symmetric)
