"""The measure W dx in which norms are taken. Here W is one, and in `Revolved` it is 2 pi r."""

from dataclasses import dataclass

import numpy as np
import ufl
from firedrake import Function
from ufl.core.expr import Expr

from ...data.simplices import Geometry, Simplices
from ...data.squares import SquareIntegrals


@dataclass(frozen=True)
class Divergence:
    """div(W q) / W is `polynomial` plus a rest that has the weighted mean zero on each cell.

    `rest` bounds the weighted norm of that rest on each cell.
    """

    polynomial: Expr
    rest: np.ndarray


@dataclass(frozen=True)
class Totals:
    """The weighted integral over each simplex, and a bound on its error."""

    values: np.ndarray
    errors: np.ndarray


class Measure:
    """Each array has a value for each cell.

    Attributes:
        weight: W on the straight mesh.
        roots: At least the square root of W.
        distortions: How far W is from a concave function, as a ratio.
        steepness: At least |grad W| / sqrt(W).
        trace_term: What the weight adds to the constant of the trace inequality.
    """

    is_weighted = False

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.weight: Expr = ufl.as_ufl(1.0)
        self.roots = np.ones(geometry.count)
        self.distortions = np.ones(geometry.count)
        self.steepness = np.zeros(geometry.count)
        self.trace_term = 0.0

    def sizes(self, simplices: Simplices) -> np.ndarray:
        """The integral of W over each cell or facet. Collective."""
        return simplices.measures

    def unit_norms(self, simplices: Simplices) -> np.ndarray:
        """The greatest weighted norm of a function whose plain root mean square is one."""
        return self.roots[simplices.cells] * np.sqrt(simplices.measures)

    def totals(
        self, integrand: Expr, plain: SquareIntegrals, simplices: Simplices, degree: int
    ) -> Totals:
        """The weighted integrals of a scalar near that degree, whose `plain` ones are known."""
        return Totals(plain.integrals[:, 0], plain.errors)

    def divergence(self, q: Function, degree: int) -> Divergence:
        """That of a flux, with a polynomial of at most that degree. Collective."""
        return Divergence(ufl.div(q), np.zeros(self.geometry.count))

    def on_axis(self, facets: Simplices) -> np.ndarray:
        """Whether W vanishes on each of the facets."""
        return np.zeros(len(facets), dtype=bool)
