"""Adaptive quadrature by samples, for numbers that need no proof, such as true errors.

Two Gauss rules are compared on each simplex, and where they disagree it is split evenly, again
and again. That resolves corner singularities, layers and narrow sources on any mesh. Simplices
that are large next to the domain are split before the first look.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ..backend.parallel import total
from ..backend.types import Element
from . import reference
from .chunks import chunks
from .pointwise import POINTS_PER_CALL, Pointwise
from .simplices import Simplices, equal_rows

MAX_DEPTH = 60
PIECES_PER_DEPTH = 2**13
SIMPLICES_PER_STEP = 2**12
FIRST_LOOK = {2: 1 / 16, 3: 1 / 4}  # the largest piece, relative to the domain


@dataclass(frozen=True)
class Integrals:
    """Integrals on each simplex.

    Attributes:
        moments: Against each test function: (simplices, tests, components).
        errors: Estimates for the plain integrals: (simplices, components).
    """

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
    """Integrate on each simplex. Collective.

    Args:
        integrand: f.
        simplices: Where it is integrated.
        degree: That of the coarser rule.
        rtol: The error that is aimed at, relative to the integral of |f|.
        noise: The round-off of each component. Differences below it are not pursued.
        test: The nodal element against whose basis the moments are taken, or else constants.
        effort: Multiplies the number of pieces that may be split.
    """
    comm = simplices.geometry.comm
    measures = simplices.measures[:, None]
    test = test or reference.lagrange(simplices.dimension, 0)
    walk = _Walk(integrand, simplices, degree, test.degree(), rtol)
    means = walk.run(np.arange(len(simplices)))

    # Each simplex may also use the mean of what all are allowed.
    tolerances = rtol * means.sizes + noise
    tolerances += (
        total(comm, tolerances * measures) / max(total(comm, len(simplices)), 1) / measures
    )
    rough = np.flatnonzero((means.errors > tolerances).any(axis=1))
    walk.tolerances = tolerances
    walk.allowance = effort * max(8, PIECES_PER_DEPTH // max(total(comm, len(rough)), 1))
    means.store(rough, walk.run(rough))
    moments = in_basis(test, means.moments.swapaxes(0, 1), simplices)
    return Integrals(moments * measures[:, None], means.errors * measures)


@dataclass(frozen=True)
class _Means:
    """Means over some pieces.

    Attributes:
        moments: Of f times the piece's own Lagrange basis: (tests, pieces, components).
        errors: The difference of the two rules: (pieces, components).
        sizes: Of |f|: (pieces, components).
    """

    moments: np.ndarray
    errors: np.ndarray
    sizes: np.ndarray

    @classmethod
    def zeros(cls, tests: int, pieces: int, components: int) -> "_Means":
        shape = (pieces, components)
        return cls(np.zeros((tests, *shape)), np.zeros(shape), np.zeros(shape))

    def store(self, rows: Any, other: "_Means") -> None:
        self.moments[:, rows] = other.moments
        self.errors[rows] = other.errors
        self.sizes[rows] = other.sizes

    def of_parents(self, restrictions: np.ndarray) -> "_Means":
        """From these of their children, given the test basis's (children, nodes, nodes)."""
        children = len(restrictions)
        shape = (children, -1, self.errors.shape[1])
        moments = self.moments.reshape(len(self.moments), *shape)
        return _Means(
            np.tensordot(restrictions, moments, ((1, 0), (0, 1))) / children,
            self.errors.reshape(shape).mean(axis=0),
            self.sizes.reshape(shape).mean(axis=0),
        )


class _Rules(NamedTuple):
    """A fine and a coarse rule on one list of points.

    Attributes:
        points: Those of both.
        basis: The test basis times the fine rule's weights: (tests, points).
        difference: The fine rule's weights less the coarse one's: (points,).
    """

    points: np.ndarray
    basis: np.ndarray
    difference: np.ndarray


class _Walk:
    """The recursion over pieces.

    Attributes:
        tolerances: For the mean over each simplex. Without them, only the first look is taken.
        allowance: How many pieces of one simplex may be split at each depth.
    """

    def __init__(
        self, integrand: Pointwise, simplices: Simplices, degree: int, test_degree: int, rtol: float
    ) -> None:
        geometry = simplices.geometry
        self.integrand = integrand
        self.simplices = simplices.canonical
        self.test_degree = test_degree
        self.rtol = rtol
        self.rules = _rules(simplices.dimension, degree, test_degree)
        self.tables = integrand.tables(self.rules.points)
        self.weights = self.rules.basis.sum(axis=0)
        # The excess keeps the diameters of structured meshes away from the switching points.
        ratios = simplices.diameters / (1.01 * FIRST_LOOK[geometry.dimension] * geometry.length)
        self.first_depths = np.ceil(np.log2(ratios))
        self.tolerances: np.ndarray | None = None
        self.allowance = 0

    def run(self, rows: np.ndarray) -> _Means:
        means = _Means.zeros(len(self.rules.basis), len(rows), self.integrand.size)
        for chunk in chunks(len(rows), SIMPLICES_PER_STEP):
            nodal = self.integrand.nodal_values(self.simplices, rows[chunk])
            means.store(chunk, self._descend(nodal, rows[chunk], 0))
        return means

    def _descend(self, nodal: list[np.ndarray], owners: np.ndarray, depth: int) -> _Means:
        """For pieces at one depth, given the inputs on them and the rows of their simplices."""
        means = _Means.zeros(len(self.rules.basis), len(owners), self.integrand.size)
        split = self.first_depths[owners] > depth
        ready = np.flatnonzero(~split)
        for chunk in chunks(len(ready), POINTS_PER_CALL // len(self.weights)):
            rows = ready[chunk] if split.any() else chunk  # a slice copies nothing
            means.store(rows, self._measure([field[:, rows] for field in nodal]))
        if self.tolerances is not None and depth < MAX_DEPTH:
            # A piece may have the whole error that its simplex is allowed.
            tolerances = self.tolerances[owners] * 2.0 ** (self.simplices.dimension * depth)
            allowed = np.maximum(tolerances, self.rtol * means.sizes)
            rough = (means.errors > allowed).any(axis=1) & _divisible(nodal[0])
            split |= self._affordable(rough, owners)
        if split.any():
            means.store(split, self._by_children(nodal, owners, split, depth))
        return means

    def _measure(self, nodal: list[np.ndarray]) -> _Means:
        values = self.integrand.evaluate(self.tables, nodal)
        moments = np.tensordot(self.rules.basis, values, 1)
        errors = np.abs(np.tensordot(self.rules.difference, values, 1))
        return _Means(moments, errors, np.tensordot(self.weights, np.abs(values, out=values), 1))

    def _affordable(self, rough: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """The rough pieces of the simplices that have no more of them than the allowance."""
        _, simplex, counts = np.unique(owners[rough], return_inverse=True, return_counts=True)
        affordable = np.zeros_like(rough)
        affordable[rough] = counts[simplex] <= self.allowance
        return affordable

    def _by_children(
        self, nodal: list[np.ndarray], owners: np.ndarray, split: np.ndarray, depth: int
    ) -> _Means:
        dimension = self.simplices.dimension
        on_children = [
            _restrict(field[:, split], dimension, degree)
            for field, degree in zip(nodal, self.integrand.degrees, strict=True)
        ]
        below = self._descend(on_children, np.tile(owners[split], 2**dimension), depth + 1)
        return below.of_parents(reference.restrictions(dimension, self.test_degree))


def _restrict(field: np.ndarray, dimension: int, degree: int) -> np.ndarray:
    """Nodal values on all the children, ordered by child and then by parent."""
    matrices = reference.restrictions(dimension, degree).swapaxes(0, 1)
    return np.tensordot(matrices, field, 1).reshape(len(field), -1, field.shape[2])


def _divisible(vertices: np.ndarray) -> np.ndarray:
    """Whether floating point can still tell a piece's quadrature points apart."""
    return np.ptp(vertices, axis=0).max(axis=1) > 1e-12 * np.abs(vertices[0]).max(axis=1)


@cache
def _rules(dimension: int, degree: int, test_degree: int) -> _Rules:
    coarse, coarse_weights = reference.rule(dimension, degree)
    fine, fine_weights = reference.rule(dimension, degree + 3)
    points = np.concatenate([fine, coarse])
    basis = reference.tabulate(reference.lagrange(dimension, test_degree), points)
    weights = np.concatenate([fine_weights, np.zeros_like(coarse_weights)])
    return _Rules(points, basis.T * weights, np.concatenate([fine_weights, -coarse_weights]))


def in_basis(test: Element, moments: np.ndarray, simplices: Simplices) -> np.ndarray:
    """Moments against the basis of `test`, from those against the Lagrange basis of its degree on
    the canonical simplices. Both are (simplices, tests, components)."""
    if test.degree() == 0:
        return moments
    result = np.empty_like(moments)
    orders = (simplices.canonical.corners[:, :, None] == simplices.corners[:, None]).argmax(axis=2)
    for order, group in equal_rows(orders):
        result[group] = np.tensordot(moments[group], _basis_change(test, order), (1, 0)).mT
    return result


@cache
def _basis_change(test: Element, order: tuple[int, ...]) -> np.ndarray:
    """The basis of `test` at the Lagrange nodes of the simplex with its vertices in that order."""
    points = reference.lagrange_nodes(len(order) - 1, test.degree())
    return reference.tabulate(test, points @ np.eye(len(order))[list(order)])
