"""Quadrature of data with a proved error.

A rule with positive weights that is exact to degree n errs by at most twice the distance of the
integrand from a polynomial of that degree, which an enclosure bounds. Pieces where that is too much
are cut along a straight switch, or else split evenly. A curved switch is replaced by its chord, and
the sliver between the two is counted as error.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..backend.parallel import total
from ..backend.types import Element
from . import reference
from .enclosure import Enclosure
from .mapping import OfMap
from .pieces import Pieces
from .pointwise import POINTS_PER_CALL, Pointwise, chunks
from .quadrature import in_basis
from .simplices import Simplices
from .subdivision import Findings, by_owner, subdivide

RAISED_DEGREE = {1: 8, 2: 8, 3: 2}  # for simplices that the first rule does not settle
RAISED_FOR_MAP, EXACT_UP_TO = 8, {1: 60, 2: 44, 3: 26}
WORST = 0.11  # a piece is split if its doubt is this much of its simplex's worst
CHORDS = 2
DOUBTS, SIZES, VALUES = slice(0, 2), slice(2, 4), slice(4, None)


@dataclass(frozen=True)
class Enclosed:
    """By simplex: the `moments` (tests, components) and the `squares` (components) by the rule.

    `errors` bounds the error of the plain integrals. For any polynomial p of up to half the
    rule's degree, the L2 norm of the integrand less p is within `slack` of the rule's. Both are
    infinite for data that cannot be enclosed.
    """

    moments: np.ndarray
    squares: np.ndarray
    errors: np.ndarray
    slack: np.ndarray

    @property
    def values(self) -> np.ndarray:
        return self.moments.sum(axis=1)


def enclose_moments(
    integrand: Pointwise,
    simplices: Simplices,
    degree: int,
    test: Element,
    rtol: float,
    noise: Any = 0.0,
) -> Enclosed:
    """For the moments alone. Collective."""
    return enclose_integrals(
        integrand, simplices, degree, test, (rtol, 0), (noise, np.inf), weighted=True
    )


def enclose_integrals(
    integrand: Pointwise,
    simplices: Simplices,
    degree: int,
    test: Element,
    rtols: tuple[float, float],
    noises: tuple[Any, Any],
    skip_points: bool = False,
    weighted: bool = False,
) -> Enclosed:
    """By a rule of at least `degree`. Collective.

    The integrals are pursued to rtols[0] of the integrand's size plus noises[0], and the slack
    likewise with the second of each. With `skip_points`, pieces below round-off are left out.
    With `weighted`, the errors are those of all the moments, and the slack may be left infinite.
    """
    comm, measures, ordered = simplices.geometry.comm, simplices.measures, simplices.canonical
    rule = _Rule(
        integrand, simplices.dimension, degree, test.degree(), weighted, has_slack=not weighted
    )
    found = np.empty((len(simplices), rule.width))
    for chunk in chunks(len(simplices), 2**13):
        found[chunk] = rule.measure(integrand.nodal_values(ordered, chunk))[0]

    relative = np.array([rtols[0], rtols[1] ** 2])
    floors = np.column_stack(np.broadcast_arrays(noises[0], np.square(noises[1]), measures)[:2])
    everywhere = np.nan_to_num(relative * found[:, SIZES] + floors, posinf=0) * measures[:, None]
    floors = (
        floors + total(comm, everywhere) / max(total(comm, len(simplices)), 1) / measures[:, None]
    )

    def flag(rows: np.ndarray, pieces: Pieces, table: np.ndarray, points: np.ndarray) -> Any:
        owners, table = pieces.owners, np.where(points[:, None], 0, table[:, :4])
        unbounded = np.isinf(table[:, DOUBTS]).any(axis=1)
        table[unbounded] = 0
        doubts, sums = table[:, DOUBTS], by_owner(np.add, owners, table)
        missed = sums[:, DOUBTS] > relative * sums[:, SIZES] + floors[rows]
        worst = doubts >= WORST * by_owner(np.maximum, owners, doubts)[owners]
        pursuing = (sums[:, 0] > 0.3 * sums[:, 2]) | (np.bincount(owners, unbounded) > 0)
        return unbounded | (missed[owners] & worst).any(axis=1), pursuing

    (rough,) = np.nonzero((found[:, DOUBTS] > relative * found[:, SIZES] + floors).any(axis=1))
    finer = _Rule(
        integrand,
        simplices.dimension,
        _finer_degree(integrand, simplices.dimension, degree, test.degree() if weighted else None),
        test.degree(),
        weighted,
    )
    for rows, pieces, table, points in subdivide(integrand, ordered, rough, finer.assess, flag):
        at_points = by_owner(np.add, pieces.owners, np.where(points[:, None], table[:, DOUBTS], 0))
        table[points] *= np.isfinite(table[points]).all(axis=1, keepdims=True) & (not skip_points)
        table[points] = np.nan_to_num(table[points])
        found[rows] = by_owner(np.add, pieces.owners, table)
        # Data that a point dominates are unbounded there, for all that floating point can tell.
        singular = ~(at_points[:, 1] <= np.minimum(found[rows, 3], 1e300) + floors[rows, 1])
        found[rows[singular & (not skip_points)], DOUBTS] = np.inf

    found *= measures[:, None]
    squares, moments = np.split(found[:, VALUES], [integrand.size], axis=1)
    moments = moments.reshape(len(found), test.space_dimension(), integrand.size).swapaxes(0, 1)
    return Enclosed(in_basis(test, moments, simplices), squares, found[:, 0], np.sqrt(found[:, 1]))


def _finer_degree(integrand: Pointwise, dimension: int, degree: int, tested: int | None) -> int:
    """The map of curved cells has a high degree, which a rule meets more cheaply than pieces do.
    `tested` is the degree that multiplies the integrand, and None for its square."""
    formula = integrand.formula
    if not any(isinstance(term, OfMap) for term in formula.inputs):
        return degree + RAISED_DEGREE[dimension]
    own = max(formula.degrees[output] for output in formula.outputs)
    exact = 2 * own if tested is None else own + tested
    return max(int(exact), degree) if exact <= EXACT_UP_TO[dimension] else degree + RAISED_FOR_MAP


class _Rule:
    """Its tables have a row of means for each piece: the DOUBTS of the integral and of the norm,
    squared, the SIZES that those are relative to, and the VALUES: squares, and then moments."""

    def __init__(
        self,
        integrand: Pointwise,
        dimension: int,
        degree: int,
        test_degree: int,
        weighted: bool,
        has_slack: bool = True,
    ) -> None:
        self.integrand, self.dimension = integrand, dimension
        self.degree, self.test_degree = degree, test_degree
        self.data_degree = degree - weighted * test_degree
        self.has_slack = has_slack
        self.points, self.weights = reference.rule(dimension, degree)
        self.basis = _weighted_basis(dimension, degree, test_degree)
        self.tables = integrand.tables(self.points)
        self.width = 4 + integrand.size * (1 + len(self.basis))

    def assess(self, pieces: Pieces, nodal: list[np.ndarray], chords: int = CHORDS) -> Findings:
        """The pieces' shares of the means over their simplices."""
        table, enclosure = self.measure(nodal)
        moments = table[:, 4 + self.integrand.size :]
        by_test = moments.reshape(len(table), len(self.basis), -1)
        moments[:] = (pieces.restriction(self.test_degree).mT @ by_test).reshape(moments.shape)
        table *= pieces.shares[:, None]
        curved = enclosure.chords.any(axis=0) & ~enclosure.cuts.any(axis=0) & (table[:, 0] > 0)
        if chords and curved.any():
            whole = Pieces.whole(len(pieces), self.dimension)[curved]
            parts, parents = whole.cut(enclosure.chords.T[curved])
            cut = Pieces(
                pieces.owners[parts.owners],
                parts.corners @ pieces.corners[parts.owners],
                parts.shares * pieces.shares[parts.owners],
            )
            below = self.assess(cut, parts.restrict(nodal, self.integrand.degrees), chords - 1)
            table[curved] = by_owner(np.add, parents, below.table)
        return Findings(table, enclosure.cuts.T)

    def measure(self, nodal: list[np.ndarray]) -> tuple[np.ndarray, Enclosure]:
        enclosure, size = Enclosure(self.integrand.formula, nodal), self.integrand.size
        table = np.empty((enclosure.count, self.width))
        with np.errstate(all="ignore"):
            for rows in chunks(enclosure.count, POINTS_PER_CALL // len(self.weights)):
                values = self.integrand.evaluate(self.tables, [field[:, rows] for field in nodal])
                moments = np.tensordot(self.basis, values, 1).swapaxes(0, 1)
                table[rows, 4 + size :] = moments.reshape(len(moments), -1)
                table[rows, 2] = np.tensordot(self.weights, np.abs(values, out=values), 1).sum(
                    axis=1
                )
                table[rows, 4 : 4 + size] = np.tensordot(self.weights, values * values, 1)
            table[:, 3] = table[:, 4 : 4 + size].sum(axis=1)
            table[:, DOUBTS] = self._doubts(enclosure)
            (curved,) = np.nonzero(enclosure.has_curved_switch & (table[:, 0] > 0))
            if len(curved):
                doubts = self._lenient_doubts(enclosure, curved)
                table[curved, DOUBTS] = np.fmin(table[curved, DOUBTS], doubts)
            table[:, 1] **= 2
        return table, enclosure

    def _doubts(self, enclosure: Enclosure) -> np.ndarray:
        of_moments = enclosure.defects(self.data_degree).sum(axis=1)
        of_norm = np.full_like(of_moments, np.inf)
        if self.has_slack:
            of_norm = np.linalg.norm(enclosure.defects(self.degree // 2), axis=1)
        return 2 * np.column_stack([of_moments, of_norm])

    def _lenient_doubts(self, strict: Enclosure, rows: np.ndarray) -> np.ndarray:
        """Those of the prevailing branch, and what the other adds where it may hold."""
        lenient = Enclosure(
            strict.formula, [field[:, rows] for field in strict.nodal], lenient=True
        )
        doubts, distances = self._doubts(lenient), strict.distances(lenient, rows)
        volume, weight = np.zeros((2, len(rows)))
        for margin in lenient.margins:
            volume += 1 - (1 - margin) ** self.dimension
            weight += np.tensordot(self.weights, self.points[..., None] <= margin, 1).max(axis=0)
        doubts[:, 0] += distances.sum(axis=1) * (volume + weight)
        doubts[:, 1] += np.linalg.norm(distances, axis=1) * (np.sqrt(volume) + np.sqrt(weight))
        return doubts


@cache
def _weighted_basis(dimension: int, degree: int, test_degree: int) -> np.ndarray:
    points, weights = reference.rule(dimension, degree)
    return reference.tabulate(reference.lagrange(dimension, test_degree), points).T * weights
