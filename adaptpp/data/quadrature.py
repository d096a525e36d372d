"""Adaptive quadrature by samples, for numbers that need no proof, such as true errors.

Two Gauss rules are compared on each simplex, and where they disagree it is split evenly, again
and again. That resolves corner singularities, layers and narrow sources on any mesh. Simplices
that are large next to the domain are split before the first look.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..backend.parallel import total
from ..backend.types import Element
from . import reference
from .pointwise import POINTS_PER_CALL, Pointwise, chunks
from .simplices import Simplices

MAX_DEPTH = 60
PIECES_PER_DEPTH = 2**13
FIRST_LOOK = {2: 1 / 16, 3: 1 / 4}  # the largest piece, relative to the domain


@dataclass(frozen=True)
class Integrals:
    """Integrals against each test function: (simplices, tests, components), and their errors."""

    moments: np.ndarray
    errors: np.ndarray

    @property
    def values(self) -> np.ndarray:
        """The plain integrals, as the test functions sum to one."""
        return self.moments.sum(axis=1)


def integrate(
    integrand: Pointwise,
    simplices: Simplices,
    degree: int,
    rtol: float,
    noise: Any = 0.0,
    test: Element | None = None,
    effort: int = 1,
) -> Integrals:
    """Integrate on each simplex against the basis of the nodal element `test`. Collective.

    `degree` is that of the coarser rule. `noise` is the integrand's round-off, for each
    component: differences below it are not pursued. `effort` multiplies the number of pieces
    that may be split.
    """
    comm, measures = simplices.geometry.comm, simplices.measures[:, None]
    test = test or reference.lagrange(simplices.dimension, 0)
    walk = _Walk(integrand, simplices, degree, test.degree(), rtol)
    moments, errors, sizes = walk.run(np.arange(len(simplices)))

    count = max(total(comm, len(simplices)), 1)
    tolerances = rtol * sizes + noise
    tolerances += total(comm, tolerances * measures) / count / measures
    (rough,) = np.nonzero((errors > tolerances).any(axis=1))
    walk.tolerances = tolerances
    walk.allowance = effort * max(8, PIECES_PER_DEPTH // max(total(comm, len(rough)), 1))
    moments[:, rough], errors[rough], _ = walk.run(rough)
    return Integrals(in_basis(test, moments, simplices) * measures[:, None], errors * measures)


class _Walk:
    """The recursion over pieces. All its results are means over a piece."""

    def __init__(
        self, integrand: Pointwise, simplices: Simplices, degree: int, test_degree: int, rtol: float
    ) -> None:
        geometry = simplices.geometry
        self.integrand = integrand
        self.simplices = simplices.canonical
        self.test_degree = test_degree
        self.rtol = rtol
        points, self.weights, self.difference = _rules(simplices.dimension, degree, test_degree)
        self.tables = integrand.tables(points)
        self.fine_weights = self.weights.sum(axis=0)
        # The excess keeps the diameters of structured meshes away from the switching points.
        ratios = simplices.diameters / (1.01 * FIRST_LOOK[geometry.dimension] * geometry.length)
        self.first_depths = np.ceil(np.log2(ratios))
        self.tolerances: np.ndarray | None = None
        self.allowance = 0

    def run(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        results = self._empty(len(rows))
        for chunk in chunks(len(rows), 4096):
            nodal = self.integrand.nodal_values(self.simplices, rows[chunk])
            _store(results, chunk, self._descend(nodal, rows[chunk], 0))
        return results

    def _empty(self, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        shape = count, self.integrand.size
        return np.zeros((len(self.weights), *shape)), np.zeros(shape), np.zeros(shape)

    def _descend(
        self, nodal: list[np.ndarray], owners: np.ndarray, depth: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        results = moments, errors, sizes = self._empty(len(owners))
        split = self.first_depths[owners] > depth
        (ready,) = np.nonzero(~split)
        for chunk in chunks(len(ready), POINTS_PER_CALL // len(self.difference)):
            rows = ready[chunk] if split.any() else chunk
            values = self.integrand.evaluate(self.tables, [field[:, rows] for field in nodal])
            moments[:, rows] = np.tensordot(self.weights, values, 1)
            errors[rows] = np.abs(np.tensordot(self.difference, values, 1))
            sizes[rows] = np.tensordot(self.fine_weights, np.abs(values, out=values), 1)

        dimension = self.simplices.dimension
        children = 2**dimension
        if self.tolerances is not None and depth < MAX_DEPTH:
            allowed = np.maximum(
                self.tolerances[owners] * 2.0 ** (dimension * depth), self.rtol * sizes
            )
            rough = (errors > allowed).any(axis=1) & _divisible(nodal[0])
            _, owner, counts = np.unique(owners[rough], return_inverse=True, return_counts=True)
            rough[rough] = counts[owner] <= self.allowance
            split |= rough
        if split.any():
            pieces = [
                _restrict(field[:, split], dimension, degree)
                for field, degree in zip(nodal, self.integrand.degrees, strict=True)
            ]
            below = self._descend(pieces, np.tile(owners[split], children), depth + 1)
            by_child = [
                part.reshape(*part.shape[:-2], children, -1, part.shape[-1]) for part in below
            ]
            to_parent = reference.restrictions(dimension, self.test_degree)
            moments[:, split] = np.tensordot(to_parent, by_child[0], ((1, 0), (0, 1))) / children
            errors[split], sizes[split] = by_child[1].mean(axis=0), by_child[2].mean(axis=0)
        return results


def _store(results: tuple[np.ndarray, ...], rows: slice, values: tuple[np.ndarray, ...]) -> None:
    for result, value in zip(results, values, strict=True):
        result[..., rows, :] = value


def _restrict(field: np.ndarray, dimension: int, degree: int) -> np.ndarray:
    """Nodal values on all the children, ordered by child and then by parent."""
    matrices = reference.restrictions(dimension, degree).transpose(1, 0, 2)
    return np.tensordot(matrices, field, 1).reshape(len(field), -1, field.shape[2])


def _divisible(vertices: np.ndarray) -> np.ndarray:
    """Whether floating point can still tell a piece's quadrature points apart."""
    return np.ptp(vertices, axis=0).max(axis=1) > 1e-12 * np.abs(vertices[0]).max(axis=1)


@cache
def _rules(dimension: int, degree: int, test_degree: int) -> tuple[np.ndarray, ...]:
    """The points of both rules, the finer one's weighted test basis, and their difference."""
    coarse, coarse_weights = reference.rule(dimension, degree)
    fine, fine_weights = reference.rule(dimension, degree + 3)
    points = np.concatenate([fine, coarse])
    basis = reference.tabulate(reference.lagrange(dimension, test_degree), points)
    weights = np.concatenate([fine_weights, 0 * coarse_weights])
    return points, basis.T * weights, np.concatenate([fine_weights, -coarse_weights])


def in_basis(test: Element, moments: np.ndarray, simplices: Simplices) -> np.ndarray:
    """From the walk's basis and vertex order to those of `test` on the given simplices."""
    moments = moments.transpose(1, 0, 2)
    if test.degree() == 0:
        return moments
    result = np.empty_like(moments)
    orders = (simplices.canonical.corners[:, :, None] == simplices.corners[:, None]).argmax(axis=2)
    codes = orders @ 4 ** np.arange(simplices.dimension + 1)
    for code, first in zip(*np.unique(codes, return_index=True), strict=True):
        change = _basis_change(test, tuple(orders[first]))
        result[codes == code] = np.tensordot(moments[codes == code], change, (1, 0)).mT
    return result


@cache
def _basis_change(test: Element, order: tuple[int, ...]) -> np.ndarray:
    points = reference.nodes(reference.lagrange(len(order) - 1, test.degree()))
    return reference.tabulate(test, points @ np.eye(len(order))[list(order)])
