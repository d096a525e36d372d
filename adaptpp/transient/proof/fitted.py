"""A coefficient as a polynomial on each cell, with a proved bound on what that leaves out."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from ufl.core.expr import Expr

from ...backend.internals import fiat_element
from ...backend.local import from_cells, space_of
from ...backend.parallel import anywhere
from ...backend.symbolic import flatten
from ...backend.types import Element
from ...certify.bound.nodal_data import nodal_data
from ...certify.failure import NoBoundError
from ...certify.goals.round_off import DISPLACED
from ...data import reference
from ...data.extremes import extremes
from ...data.pointwise import Pointwise
from ...data.simplices import Simplices
from ...data.squares import square_integrals
from .fields import Places

NOISE = 1e-14  # of a coefficient's size: an error of the fit that is not pursued
WORTH_A_FIT = 0.25  # the error of a polynomial over that of a constant


@dataclass(frozen=True)
class Fitted:
    """For any polynomial v of the potentials' degree, |(coefficient - fit) v| <= error |v|.

    Attributes:
        dofs: The fit in the basis of `element`: (all cells, basis, components).
        errors: One for each of the simplices, for the plain L2 norm on it.
        greatest: At least the coefficient's size on each.
    """

    element: Element
    dofs: np.ndarray
    errors: np.ndarray
    greatest: np.ndarray

    @property
    def degree(self) -> int:
        return self.element.degree()

    def at(self, places: Places) -> np.ndarray:
        """(simplices, points, components)."""
        return places.of_cells(self.element, self.dofs)


def fitted(coefficient: Expr, simplices: Simplices, degree: int, name: str) -> Fitted:
    """The interpolant where that is close, and else the middle of the range. Collective.

    Args:
        simplices: All the cells, or some facets.
        degree: That of the potentials.
    """
    geometry = simplices.geometry
    data = Pointwise(coefficient, geometry)
    found = extremes(coefficient, simplices)
    greatest = np.linalg.norm(found.magnitudes, axis=1)
    if anywhere(geometry.comm, ~np.isfinite(greatest)):
        raise NoBoundError(f"{name} is unbounded, or too wild to enclose")

    # A cell has one constant, which serves all its facets among the simplices.
    low = np.full((geometry.count, data.size), np.inf)
    high = np.full(low.shape, -np.inf)
    np.minimum.at(low, simplices.cells, found.low)
    np.maximum.at(high, simplices.cells, found.high)
    middles = np.zeros(low.shape)
    middles[simplices.cells] = (low[simplices.cells] + high[simplices.cells]) / 2
    errors = np.linalg.norm(high[simplices.cells] - low[simplices.cells], axis=1) / 2
    displaced = 0 if data.is_cellwise_constant else greatest * misplacement(simplices)
    if not anywhere(geometry.comm, errors > NOISE * greatest):
        constants = reference.lagrange(geometry.dimension, 0)
        return Fitted(constants, middles[:, None], errors + displaced, greatest)

    raised = degree + (2 if geometry.dimension == 2 else 1)
    space = space_of(geometry.mesh, "CG", raised, (data.size,))
    element = fiat_element(space.ufl_element())
    dofs = _interpolated(coefficient, data, simplices, reference.nodes(element))
    rest = flatten(coefficient) - from_cells(space.broken_space(), dofs)
    noise = np.maximum(NOISE * greatest, 1e-4 * errors * (errors / (greatest + 1e-300)) ** 3)
    integrals = square_integrals(rest, simplices, raised, noise, integral_noise=np.inf)
    mean_rest = (np.sqrt(integrals.squares) + integrals.slack) / np.sqrt(simplices.measures)
    of_fit = greatest_ratio(simplices.dimension, degree) * mean_rest
    is_constant = simplices.sum_by_cell(~(of_fit < WORTH_A_FIT * errors)) > 0
    dofs[is_constant] = middles[is_constant, None]
    errors = np.where(is_constant[simplices.cells], errors, of_fit)
    return Fitted(element, dofs, errors + displaced, greatest)


def misplacement(simplices: Simplices) -> np.ndarray:
    """The part of each simplex on which round-off of the coordinates may have changed a datum."""
    return 2 * DISPLACED * np.abs(simplices.vertices).max(axis=(1, 2)) / simplices.diameters


def _interpolated(
    coefficient: Expr, data: Pointwise, simplices: Simplices, nodes: np.ndarray
) -> np.ndarray:
    if simplices.dimension == simplices.geometry.dimension:
        return data.sample(simplices, nodes)
    found = nodal_data(coefficient, simplices, nodes)
    return (found.sums / np.maximum(found.counts, 1))[..., None]


@cache
def greatest_ratio(dimension: int, degree: int) -> float:
    """A bound on a polynomial's greatest size on a simplex, over its root mean square.

    Its square is the greatest sum of the squares of an orthonormal basis, which is at most the
    greatest Bernstein coefficient of that sum.
    """
    element = reference.lagrange(dimension, degree)
    basis = reference.tabulate(element, reference.lagrange_nodes(dimension, 2 * degree))
    sums = np.vecdot(basis @ np.linalg.inv(reference.mass(element)), basis)
    return float(np.sqrt((reference.to_bernstein(dimension, 2 * degree) @ sums).max()))
