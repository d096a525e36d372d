"""A boundary law g in the trace's equations: <g(lambda), mu>, and its tangent, a Robin term."""

import numpy as np
from firedrake import Function
from ufl.core.expr import Expr

from ..backend.local import space_of
from ..binding.boundary_law import BoundaryLaw
from ..data import reference
from ..data.chunks import chunks
from ..data.pointwise import POINTS_PER_CALL, Pointwise
from .flow_weight import FlowWeight
from .spaces import Spaces


class LawTerms:
    """The rule is fixed, so that Newton's method sees a smooth function of the trace. It is exact
    for radiation from a plane facet, and the estimator sees what it misses of any other law.

    Construction is collective, and use is not. A `trace` is (cells, trace unknowns).
    """

    def __init__(self, part: BoundaryLaw, spaces: Spaces, weight: FlowWeight) -> None:
        self.part = part
        self.spaces = spaces
        facets = part.facets
        element = spaces.facet_element
        degree = max(element.degree(), 1)
        # It only gives the law an input of the trace's degree, whose values `_sample` replaces.
        self._u = Function(space_of(spaces.mesh, "DG", degree, part.symbol.ufl_shape))
        self._values = self._pointwise(weight.test_factor * part.law_at(self._u))
        self._slopes = self._pointwise(weight.test_factor * part.slopes(self._u))

        nodes = reference.lagrange_nodes(facets.dimension, degree)
        self._to_nodes = reference.tabulate(element, nodes)
        self._points, shares = reference.rule(facets.dimension, 5 * degree + 3)
        self._basis = reference.tabulate(element, self._points)
        tests = facets.measures[:, None, None] * (shares * self._basis.T)
        self._tests = weight.to_plain_tests(facets, tests)

    def moments(self, trace: np.ndarray) -> np.ndarray:
        """<g(lambda), mu> as (facets, nodes, components)."""
        with np.errstate(all="ignore"):  # a trial step may leave the law's domain
            return self._tests @ self._sample(self._values, trace)

    def tangent(self, trace: np.ndarray) -> np.ndarray:
        """<g'(lambda) step, mu> as (facets, unknowns of a facet, unknowns of a facet)."""
        count = self.spaces.components
        size = self.spaces.facet_size
        slopes = self._sample(self._slopes, trace).reshape(-1, len(self._points), count, count)
        blocks = np.einsum("fip,fpab,pj->fiajb", self._tests, slopes, self._basis)
        return blocks.reshape(-1, size, size)

    def _pointwise(self, expression: Expr) -> Pointwise:
        return Pointwise(expression, self.part.facets.geometry)

    def _sample(self, data: Pointwise, trace: np.ndarray) -> np.ndarray:
        """With the trace for u: (facets, points, components of the data)."""
        facets = self.part.facets
        at_nodes = self._to_nodes @ self.spaces.by_facet(trace)[self.part.where]
        values = np.empty((len(facets), len(self._points), data.size))
        tables = data.tables(self._points)
        for rows in chunks(len(facets), POINTS_PER_CALL // len(self._points)):
            nodal = data.nodal_values(facets, rows)
            for position, term in enumerate(data.inputs):
                if term is self._u:
                    nodal[position] = at_nodes[rows].swapaxes(0, 1)
            values[rows] = data.evaluate(tables, nodal).swapaxes(0, 1)
        return values
