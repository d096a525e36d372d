"""What a quadrature rule finds on pieces of simplices, with bounds on its errors.

A rule with positive weights that is exact to degree n errs by at most twice the distance of the
integrand from a polynomial of that degree, which an enclosure bounds. A curved switch is replaced
by its chord, and the sliver between the two is counted as error.
"""

from functools import cache

import numpy as np

from . import reference
from .chunks import chunks
from .enclosure import Enclosure
from .pieces import Pieces
from .pointwise import POINTS_PER_CALL, Pointwise
from .subdivision import Findings, by_owner

CHORDS = 2  # how often a piece is cut along a chord, one cut within the other

# The columns of a table of means, which has a row for each piece. All of them add up over pieces.
ERROR = 0  # a bound on the error of the mean of the integrand f, summed over its components
SLACK_SQUARED = 1  # the square of a bound on the error of the root mean square of f - p
SIZE = 2  # the mean of |f|, summed over the components
SIZE_SQUARED = 3  # the mean of |f|^2
BOUNDS = slice(ERROR, SLACK_SQUARED + 1)
SIZES = slice(SIZE, SIZE_SQUARED + 1)  # what each of the bounds is relative to
VALUES = SIZE_SQUARED + 1  # where the squares and the moments begin


class Rule:
    """One rule for one integrand.

    Args:
        integrand: f.
        dimension: That of the simplices.
        degree: The rule is exact up to it.
        test_degree: That of the Lagrange basis against which the moments are taken.
        weighted: Whether the error is that of every moment, and not only of the plain integral.
        has_slack: Without it, the slack is left infinite.

    Attributes:
        squares: The table's columns for the mean square of each component.
        moments: Those for the means of each basis function times each component.
        width: The number of columns.
    """

    def __init__(
        self,
        integrand: Pointwise,
        dimension: int,
        degree: int,
        test_degree: int,
        weighted: bool,
        has_slack: bool = True,
    ) -> None:
        self.integrand = integrand
        self.dimension = dimension
        self.degree = degree
        self.test_degree = test_degree
        self.data_degree = degree - test_degree if weighted else degree
        self.has_slack = has_slack
        self.points, self.weights = reference.rule(dimension, degree)
        self.basis = weighted_basis(dimension, degree, test_degree)
        self.tables = integrand.tables(self.points)
        self.squares = slice(VALUES, VALUES + integrand.size)
        self.width = self.squares.stop + len(self.basis) * integrand.size
        self.moments = slice(self.squares.stop, self.width)

    def assess(self, pieces: Pieces, nodal: list[np.ndarray], chords: int = CHORDS) -> Findings:
        """The pieces' shares of the means over their simplices, with moments in those' basis."""
        enclosure = Enclosure(self.integrand.formula, nodal)
        table = self.measure(enclosure)
        moments = table[:, self.moments].reshape(len(table), len(self.basis), -1)
        moments = pieces.restriction(self.test_degree).mT @ moments
        table[:, self.moments] = moments.reshape(len(table), -1)
        table *= pieces.shares[:, None]

        switches = enclosure.switches
        curved = switches.chords.any(axis=0) & ~switches.cuts.any(axis=0) & (table[:, ERROR] > 0)
        if chords and curved.any():
            whole = Pieces.whole(len(pieces), self.dimension)[curved]
            parts, parents = whole.cut(switches.chords.T[curved])
            inputs = parts.restrict(nodal, self.integrand.degrees)
            below = self.assess(parts.within(pieces), inputs, chords - 1)
            table[curved] = by_owner(np.add, parents, below.table)
        return Findings(table, switches.cuts.T)

    def measure(self, enclosure: Enclosure) -> np.ndarray:
        """The table of means over the pieces of an enclosure of the integrand."""
        table = np.empty((enclosure.count, self.width))
        with np.errstate(all="ignore"):
            for rows in chunks(enclosure.count, POINTS_PER_CALL // len(self.weights)):
                nodal = [field[:, rows] for field in enclosure.nodal]
                values = self.integrand.evaluate(self.tables, nodal)
                moments = np.tensordot(self.basis, values, 1).swapaxes(0, 1)
                table[rows, self.moments] = moments.reshape(len(moments), -1)
                np.abs(values, out=values)
                table[rows, SIZE] = np.tensordot(self.weights, values, 1).sum(axis=1)
                table[rows, self.squares] = np.tensordot(self.weights, values * values, 1)
            table[:, SIZE_SQUARED] = table[:, self.squares].sum(axis=1)

            bounds = self._bounds(enclosure)
            curved = np.flatnonzero(enclosure.switches.is_curved & (bounds[:, ERROR] > 0))
            if len(curved):
                bounds[curved] = np.fmin(bounds[curved], self._lenient_bounds(enclosure, curved))
            table[:, BOUNDS] = bounds
            table[:, SLACK_SQUARED] **= 2
        return table

    def _bounds(self, enclosure: Enclosure) -> np.ndarray:
        """The error and the slack: (pieces, 2)."""
        error = enclosure.defects(self.data_degree).sum(axis=1)
        slack = np.full_like(error, np.inf)
        if self.has_slack:
            slack = np.linalg.norm(enclosure.defects(self.degree // 2), axis=1)
        return 2 * np.column_stack([error, slack])

    def _lenient_bounds(self, strict: Enclosure, rows: np.ndarray) -> np.ndarray:
        """Those of the prevailing branch, and what the other adds where it may hold.

        That is a strip along a facet, which has a share of the volume and one of the rule's weight.
        """
        nodal = [field[:, rows] for field in strict.nodal]
        lenient = Enclosure(strict.formula, nodal, lenient=True)
        error, slack = self._bounds(lenient).T
        distances = strict.distances(lenient, rows)
        volume = np.zeros(len(rows))
        weight = np.zeros(len(rows))
        for margin in lenient.switches.margins:
            volume += 1 - (1 - margin) ** self.dimension
            weight += np.tensordot(self.weights, self.points[..., None] <= margin, 1).max(axis=0)
        error += distances.sum(axis=1) * (volume + weight)
        slack += np.linalg.norm(distances, axis=1) * (np.sqrt(volume) + np.sqrt(weight))
        return np.column_stack([error, slack])


@cache
def weighted_basis(dimension: int, degree: int, test_degree: int) -> np.ndarray:
    """The Lagrange basis at the points of a rule, times their weights: (basis, points)."""
    points, weights = reference.rule(dimension, degree)
    return reference.tabulate(reference.lagrange(dimension, test_degree), points).T * weights
