"""Integrals of data with rasters on straight triangles, with the pixels clipped exactly.

The integrand f is the sum of a_k g_k, where g_k is constant on each pixel (see separation.py).
Each a_k is replaced by its projection onto polynomials by a positive rule. If a_k is within d_k of
a polynomial, that changes f by at most the sum of 2 d_k max|g_k| in root mean square. What remains
is integrated exactly: against a polynomial, g_k and g_k g_l act as their L2 projections do, and
those follow from the moments of the pixels.
"""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from ..case.fields import pixel_values
from . import reference
from .chunks import chunks
from .enclosure import Enclosure
from .piece_means import ERROR, SIZE, SIZE_SQUARED, SLACK_SQUARED, Rule, weighted_basis
from .pixel_moments import PixelMoments, pixel_moments, round_off
from .pixels import pixel_ranges
from .pointwise import POINTS_PER_CALL
from .separation import Separated, separate
from .simplices import Simplices
from .terminals import Pixels
from .values import evaluate

SMOOTH_DEGREE = 6  # the polynomials for a norm have at least this degree, if the rule has


class PixelRule:
    """Fills in the table of a `Rule` on whole triangles.

    Attributes:
        degrees: That of the polynomial which stands for each a_k.
        products: The pairs (k, l) whose g_k g_l is integrated. As g_0 is 1, the first are the g_l.
        pixel_degree: That of the polynomials against which those are integrated.
        degree: That of the rule which integrates the products of all these polynomials.
    """

    def __init__(self, rule: Rule, separated: Separated) -> None:
        self.rule = rule
        self.integrand = rule.integrand
        self.separated = separated
        self.rasters = [term for term in self.integrand.inputs if isinstance(term, Pixels)]

        highest = rule.data_degree
        if rule.has_slack:
            highest = min(highest, max(rule.degree // 2, SMOOTH_DEGREE))
        self.degrees = [int(min(formula.degree, highest)) for formula in separated.coefficients]
        count = len(self.degrees)
        partner = rule.test_degree  # the degree of what multiplies a term
        self.products = [(0, k) for k in range(count)]
        if rule.has_slack:
            partner = max(partner, *self.degrees)
            self.products = list(combinations_with_replacement(range(count), 2))
        self.pixel_degree = max(self.degrees[1:]) + partner
        self.degree = 2 * max(self.pixel_degree, *self.degrees)

    @classmethod
    def of(cls, rule: Rule) -> "PixelRule | None":
        """None unless the simplices are the cells of a plane mesh and the integrand separates."""
        integrand = rule.integrand
        if rule.dimension != 2 or integrand.geometry.dimension != 2:
            return None
        has_raster = any(isinstance(term, Pixels) for term in integrand.inputs)
        if not has_raster or not integrand.whole.is_faithful:
            return None
        separated = separate(integrand.whole)
        return None if separated is None else cls(rule, separated)

    def measure(self, cells: Simplices, rows: np.ndarray, sampled: np.ndarray) -> np.ndarray:
        """The table for `cells[rows]`, from the one that the plain rule has `sampled` there.

        Curved cells keep their rows. So do the sizes, and the squares where no slack is wanted.
        """
        table = sampled.copy()
        size = 8 * POINTS_PER_CALL // len(reference.rule(2, self.degree)[1]) // len(self.products)
        for chunk in chunks(len(rows), size):
            nodal = self.integrand.nodal_values(cells, rows[chunk])
            straight = np.flatnonzero(~self._are_displaced(nodal))
            if len(straight):
                nodal = [field[:, straight] for field in nodal]
                vertices = cells[rows[chunk][straight]].vertices
                with np.errstate(all="ignore"):
                    table[chunk][straight] = self._table(vertices, nodal, sampled[chunk][straight])
        return table

    def _are_displaced(self, nodal: list[np.ndarray]) -> np.ndarray:
        displaced = np.zeros(nodal[0].shape[1], dtype=bool)
        for term in self.rasters:
            if term.displacement is not None:
                displaced |= nodal[self.integrand.inputs.index(term.displacement)].any(axis=(0, 2))
        return displaced

    def _table(
        self, vertices: np.ndarray, nodal: list[np.ndarray], sampled: np.ndarray
    ) -> np.ndarray:
        """A row stays as it was sampled if some a_k or g_k is unbounded."""
        found = self._moments(vertices, nodal)
        # Each g_k g_l at the rule's points: (products, points, triangles, 1).
        projections = found.means @ _from_moments(self.degree, self.pixel_degree).T
        densities = np.moveaxis(projections, 0, 2)[..., None]
        densities[0] = 1
        coefficients, distances = self._coefficients(nodal)
        count = len(coefficients)
        magnitudes = found.magnitudes.T[:count, :, None]
        distance = (distances * magnitudes).sum(axis=0)
        size = (np.abs(coefficients).max(axis=1) * magnitudes).sum(axis=0)
        noise = round_off(vertices)[:, None]

        table = sampled.copy()
        basis = weighted_basis(2, self.degree, self.rule.test_degree)
        moments = np.tensordot(basis, (coefficients * densities[:count]).sum(axis=0), 1)
        table[:, self.rule.moments] = moments.swapaxes(0, 1).reshape(len(table), -1)
        table[:, ERROR] = (distance + noise * size).sum(axis=1)
        # Samples can miss the only pixels that are not zero.
        table[:, SIZE] = np.maximum(table[:, SIZE], np.abs(moments.sum(axis=0)).sum(axis=1))
        if self.rule.has_slack:
            squares = self._squares(coefficients, densities)
            table[:, self.rule.squares] = squares
            table[:, SIZE_SQUARED] = squares.sum(axis=1)
            # The terms of a square cancel, so a norm has the root of their round-off.
            table[:, SLACK_SQUARED] = ((distance + np.sqrt(noise) * size) ** 2).sum(axis=1)
        return np.where(np.isfinite(table[:, [ERROR]]), table, sampled)

    def _coefficients(self, nodal: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The polynomial for each a_k at the rule's points, as (k, points, triangles, components),
        and a bound on its root mean square distance from a_k, as (k, triangles, components)."""
        tables = self.integrand.tables(reference.rule(2, self.degree)[0])
        coefficients = []
        distances = []
        for formula, degree in zip(self.separated.coefficients, self.degrees, strict=True):
            values = self.integrand.evaluate_formula(formula, tables, nodal)
            if formula.degree > degree:
                moments = np.tensordot(weighted_basis(2, self.degree, degree), values, 1)
                values = np.tensordot(_from_moments(self.degree, degree), moments, 1)
            coefficients.append(values)
            distances.append(2 * Enclosure(formula, nodal).defects(degree))
        return np.array(coefficients), np.array(distances)

    def _squares(self, coefficients: np.ndarray, densities: np.ndarray) -> np.ndarray:
        """The mean of f^2: (triangles, components)."""
        values = np.zeros(coefficients.shape[1:])
        for (first, second), density in zip(self.products, densities, strict=True):
            term = coefficients[first] * coefficients[second] * density
            values += term if first == second else 2 * term
        return np.maximum(np.tensordot(reference.rule(2, self.degree)[1], values, 1), 0)

    def _moments(self, vertices: np.ndarray, nodal: list[np.ndarray]) -> PixelMoments:
        """Those of the `products`."""
        ranges = [pixel_ranges(term.raster) for term in self.rasters]
        lines = [np.unique(np.concatenate([each.lines[i] for each in ranges])) for i in range(2)]
        # A pixel that a triangle overlaps only by round-off is not read, as in an enclosure.
        coarsest = max(ranges, key=lambda each: each.round_off.max())
        low, high = coarsest.inner_box(vertices.swapaxes(0, 1))

        def densities(owners: np.ndarray, points: np.ndarray) -> np.ndarray:
            points = np.clip(points, low[owners], high[owners])

            def read(position: int, component: int) -> np.ndarray:
                term = self.integrand.inputs[position]
                if isinstance(term, Pixels):
                    return pixel_values(term.raster, points)
                return nodal[position][0, owners, component]

            factors = np.broadcast_arrays(*evaluate(self.separated.factors, read), owners)
            return np.array([factors[first] * factors[second] for first, second in self.products])

        return pixel_moments(vertices, lines, densities, len(self.products), self.pixel_degree)


@cache
def _from_moments(rule_degree: int, degree: int) -> np.ndarray:
    """A function's L2 projection at the points of a rule, from the means of the function times
    each Lagrange basis function: (points, basis)."""
    element = reference.lagrange(2, degree)
    basis = reference.tabulate(element, reference.rule(2, rule_degree)[0])
    return np.linalg.solve(reference.mass(element), basis.T).T
