"""The measure of a body of revolution: a weight W that is affine in x, and zero on the axis.

On a curved cell W is no longer affine in the straight coordinates. It then lies between two
multiples of its linear interpolant, which its Bernstein coefficients give.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import ufl
from firedrake import Function
from ufl.core.expr import Expr

from ...backend.internals import fiat_element
from ...backend.local import from_cells, space_of
from ...backend.parallel import anywhere, largest, smallest
from ...backend.symbolic import gradient
from ...binding.regions import integrals
from ...data import bernstein, reference
from ...data.extremes import extremes
from ...data.pointwise import Pointwise
from ...data.simplices import Simplices
from ...data.squares import SquareIntegrals
from ...mesh.domain import Domain
from ..bound.continuity import is_one_formula
from ..failure import NoBoundError
from .measure import Divergence, Measure, Totals

ON_AXIS = 1e-13  # the weight, over its greatest value, that counts as zero
TOTAL_RTOL = 1e-10  # a cell's total is a small difference of larger terms


@dataclass(frozen=True)
class WeightRange:
    """On each cell, W lies between `least_ratio` and `greatest_ratio` times the linear function
    that has its `at_vertices` (cells, 3)."""

    at_vertices: np.ndarray
    least_ratio: np.ndarray
    greatest_ratio: np.ndarray


class Revolved(Measure):
    """`slope` is the gradient of W by x, and `at_origin` its value at x = 0."""

    is_weighted = True

    def __init__(self, domain: Domain, weight: Expr) -> None:
        """`weight` is W in the domain itself. One that is not of this kind raises NoBoundError."""
        super().__init__(domain.geometry)
        geometry = domain.geometry
        self.weight = domain.map.pulled(weight)
        self.degree = bernstein.degree_of(geometry.dimension, domain.map.control_points.shape[1])
        self.slope = _uniform_slope(weight, geometry.cells)
        centre = reference.centroid(2)
        at_centres = Pointwise(self.weight, geometry).sample(geometry.cells, centre)[:, 0, 0]
        centres = domain.map.positions(centre)[:, 0]
        self.at_origin = largest(geometry.comm, at_centres - centres @ self.slope)
        self.noise = ON_AXIS * largest(geometry.comm, np.abs(at_centres))

        self.range = self.range_on(domain.map.control_points)
        if anywhere(geometry.comm, ~(self.range.least_ratio > 0)):
            raise NoBoundError("the weight of the flows is negative somewhere, or may be")
        vertex_values = self.range.at_vertices
        self.roots = np.sqrt(self.range.greatest_ratio * vertex_values.max(axis=1))
        self.distortions = self.range.greatest_ratio / self.range.least_ratio
        self.trace_term = 1 / geometry.dimension
        slopes = extremes(gradient(self.weight, 2), geometry.cells, np.inf).magnitudes
        least = self.range.least_ratio * vertex_values.min(axis=1)
        with np.errstate(divide="ignore"):
            self.steepness = np.linalg.norm(slopes, axis=1) / np.sqrt(least)

    def range_on(self, control_points: np.ndarray) -> WeightRange:
        """For cells with these Bernstein coefficients of x: (cells, coefficients, 2)."""
        values = self.at_origin + control_points @ self.slope
        values = np.where(np.abs(values) <= self.noise, 0, values)
        degree = bernstein.degree_of(2, control_points.shape[1])
        linear = values[:, :3] @ bernstein.nodes(2, degree).T
        is_positive = linear > 0
        ratios = values / np.where(is_positive, linear, 1)
        least = np.where(is_positive, ratios, np.inf).min(axis=1)
        greatest = np.where(is_positive, ratios, 0).max(axis=1)
        is_valid = (is_positive | (values == 0)).all(axis=1) & is_positive.any(axis=1)
        return WeightRange(values[:, :3], np.where(is_valid, least, 0), greatest)

    def on_axis(self, facets: Simplices) -> np.ndarray:
        ends = self.range.at_vertices[facets.cells[:, None], facets.corners]
        return ~ends.any(axis=1)

    def sizes(self, simplices: Simplices) -> np.ndarray:
        points, weights = reference.rule(simplices.dimension, self.degree)
        values = Pointwise(self.weight, self.geometry).sample(simplices, points)[..., 0]
        return np.where(self.on_axis(simplices), 0, values @ weights * simplices.measures)

    def totals(
        self, integrand: Expr, plain: SquareIntegrals, simplices: Simplices, degree: int
    ) -> Totals:
        noise = self.roots[simplices.cells] ** 2 * plain.errors / simplices.measures
        rule = 2 * degree + 2 + self.degree
        found = integrals(self.weight * integrand, simplices, rule, TOTAL_RTOL, noise)
        return Totals(found.values[:, 0], found.errors)

    def divergence(self, q: Function, degree: int) -> Divergence:
        """q.n must be zero on the axis. The polynomial is the weighted projection."""
        geometry = self.geometry
        space = space_of(geometry.mesh, "DG", degree)
        element = fiat_element(space.ufl_element())
        top_degree = self.degree + max(degree, q.ufl_element().embedded_superdegree)
        data = Pointwise(ufl.as_vector([self.weight, ufl.div(self.weight * q)]), geometry)
        projection = np.zeros((geometry.count, element.space_dimension()))
        squares = np.zeros(geometry.count)

        lightest = self.range.at_vertices.argmin(axis=1)
        for vertex in range(3):
            (cells,) = np.nonzero(lightest == vertex)
            points, weights = collapsed_rule(2 * top_degree, vertex)
            samples = data.sample(geometry.cells[cells], points)
            weight = samples[..., 0]
            outflow = samples[..., 1]
            basis = reference.tabulate(element, points)
            masses = np.einsum("cp,pi,pj->cij", weight * weights, basis, basis, optimize=True)
            moments = (outflow * weights) @ basis
            projection[cells] = np.linalg.solve(masses, moments[..., None])[..., 0]
            weighted_rest = outflow - weight * (projection[cells] @ basis.T)
            squares[cells] = self._mean_over_weight(weighted_rest**2 * weights, cells, points)
        rest = np.sqrt(squares * geometry.cells.measures)
        return Divergence(from_cells(space, projection), rest)

    def _mean_over_weight(
        self, terms: np.ndarray, cells: np.ndarray, points: np.ndarray
    ) -> np.ndarray:
        """A bound on the mean of N^2 / W, from the rule's `terms` of N^2: (cells, points).

        W is replaced by lower bounds for which the rule is exact: its least value, or a function
        that grows linearly from its lightest vertex. At an edge on the axis N has the factor W.
        """
        at_vertices = self.range.at_vertices[cells]
        ordered = np.sort(at_vertices, axis=1)
        least = ordered[:, :1]
        middle = ordered[:, 1:2]
        is_lightest = np.arange(3) == at_vertices.argmin(axis=1)[:, None]
        rising = np.where(middle > 0, np.where(is_lightest, 0, middle), at_vertices)
        by_rising = (terms / (rising @ points.T)).sum(axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):
            by_least = (terms / least).sum(axis=1)
        return np.fmin(by_rising, by_least) / self.range.least_ratio[cells]


def _uniform_slope(weight: Expr, cells: Simplices) -> np.ndarray:
    comm = cells.geometry.comm
    if cells.dimension == 2 and is_one_formula(weight, cells):
        found = extremes(gradient(weight, 2), cells, np.inf)
        low = np.array([smallest(comm, column) for column in found.low.T])
        high = np.array([largest(comm, column) for column in found.high.T])
        if (low == high).all():
            return low
    raise NoBoundError("it is proved only for a weight of the flows that is linear in x and y")


@cache
def collapsed_rule(degree: int, vertex: int) -> tuple[np.ndarray, np.ndarray]:
    """Barycentric points and weights on a triangle, along rays from one vertex.

    The rule is exact for polynomials of that degree, also over the distance along the ray.
    """
    points, weights = reference.rule(1, degree + 1)
    along = points[:, 1, None]
    across = points[:, 1]
    coordinates = np.broadcast_arrays(1 - along, along * across, along * (1 - across))
    barycentric = np.stack(coordinates, axis=2).reshape(-1, 3)
    return np.roll(barycentric, vertex, axis=1), (2 * along * np.outer(weights, weights)).ravel()
