"""Conservation for a plugin whose flows have a weight W, such as 2 pi r in a body of revolution.

Its second equation, div(W q) / W + ... = f, is tested with W v, and its flux conditions with W mu.
So the integrals of W q_h.n balance the weighted source on each cell. Each cell divides W by its
value at the centre, and the equations keep their units.
"""

from dataclasses import replace

import numpy as np
import ufl
from ufl.core.expr import Expr

from ..backend.local import piecewise_constant
from ..binding.problem import Problem
from ..data import reference
from ..data.pointwise import Pointwise
from ..data.simplices import Simplices
from .data import Data
from .spaces import Spaces

ON_AXIS = 1e-9  # a facet's mean weight, over that at the centre of its cell


class FlowWeight:
    """W on the cells and facets of one mesh.

    Attributes:
        test_factor: What multiplies v: W over its value at the cell's centre, or 1.
        at_centres: W at the centre of each cell, or 1.
        at_nodes: The projection of W onto the trace's space, as (cells, facets, nodes, 1), or 1.
            Its product with the moments of a flux sums to the flow.
    """

    def __init__(self, problem: Problem, spaces: Spaces) -> None:
        cells = problem.geometry.cells
        nodes = spaces.facet_element.space_dimension()
        self.spaces = spaces
        self.test_factor: Expr = ufl.as_ufl(1)
        self.at_centres = np.ones(len(cells))
        self.at_nodes = np.broadcast_to(1.0, (len(cells), problem.dimension + 1, nodes, 1))
        self._relative_masses: np.ndarray | None = None
        if problem.equation.flow_weight() is None:
            return

        weight = Pointwise(problem.flow_weight, problem.geometry)
        centres = weight.sample(cells, reference.centroid(problem.dimension)).ravel()
        self.at_centres = np.where(centres == 0, 1, centres)
        masses = _weighted_masses(weight, problem, spaces)
        moments = masses.sum(axis=-1, keepdims=True)
        self.at_nodes = np.linalg.inv(reference.mass(spaces.facet_element)) @ moments
        if problem.traits.has_unit_divergence:  # any other form has weighted itself
            scale = piecewise_constant(problem.mesh, self.at_centres)
            self.test_factor = problem.flow_weight / scale
            self._relative_masses = masses / self.at_centres[:, None, None, None]

    def flows(self, moments: np.ndarray) -> np.ndarray:
        """From a flux's moments (cells, trace unknowns) to flows (cells, facets, components)."""
        return (self.spaces.by_facet(moments) * self.at_nodes).sum(axis=2)

    def for_plain_tests(self, data: Data) -> Data:
        """Restate flux conditions that were tested with `test_factor` mu for the test functions mu.

        q_h.n is in the trace's space, so its two kinds of moments differ by the matrix M M_W^-1 of
        the facet's plain and weighted masses. No flow crosses the axis, and there q_h.n = 0.
        """
        if self._relative_masses is None:
            return data
        masses = self._relative_masses
        change = self._change_of_tests(masses)
        outflow = change @ self.spaces.by_facet(data.outflow)
        columns = self.spaces.components * self.spaces.trace_size
        rows = data.robin.reshape(len(data.robin), *masses.shape[1:3], columns)
        robin = change[data.robin_cells] @ rows
        return replace(
            data, outflow=outflow.reshape(data.outflow.shape), robin=robin.reshape(data.robin.shape)
        )

    def to_plain_tests(self, facets: Simplices, moments: np.ndarray) -> np.ndarray:
        """The same for the moments on some facets: (facets, nodes, any)."""
        if self._relative_masses is None:
            return moments
        masses = self._relative_masses[facets.cells, facets.facet_numbers]
        return self._change_of_tests(masses) @ moments

    def _change_of_tests(self, masses: np.ndarray) -> np.ndarray:
        off_axis = np.abs(masses.sum(axis=(-2, -1))) > ON_AXIS
        plain_mass = reference.mass(self.spaces.facet_element)
        change = np.zeros(masses.shape)
        change[off_axis] = plain_mass @ np.linalg.inv(masses[off_axis])
        return change


def _weighted_masses(weight: Pointwise, problem: Problem, spaces: Spaces) -> np.ndarray:
    """The means of W mu_i mu_j on each facet: (cells, facets, nodes, nodes)."""
    dimension = problem.dimension
    points, shares = reference.rule(dimension - 1, spaces.max_quadrature)
    values = weight.sample(problem.geometry.cells, spaces.on_facets(points))
    values = values.reshape(len(values), dimension + 1, len(points))
    basis = reference.tabulate(spaces.facet_element, points)
    return np.tensordot(values * shares, basis[:, :, None] * basis[:, None, :], axes=1)
