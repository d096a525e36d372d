"""What drives a problem besides its boundary conditions.

A case has a source in the volume, and wells. The adjoint of a goal may also have a flux that leaves
through interior facets, or a given jump of u across them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import ufl
from firedrake import Function
from ufl.core.expr import Expr

from ..backend.local import from_cells, space_of
from ..backend.numbers import numbers
from ..backend.parallel import total
from ..backend.symbolic import flatten
from ..backend.types import Element, Mesh
from ..data import reference
from ..data.identity import Map
from ..data.pointwise import Pointwise
from ..data.simplices import Simplices
from ..data.squares import SquareIntegrals
from .regions import Disc, Region

Moments = tuple[np.ndarray, np.ndarray]
"""Some distinct cells, and a load's integrals against a basis there: (cells, basis, components)."""


@dataclass(frozen=True, eq=False)
class DiscLoad:
    """A well: a source of `rate`, in the shape of u, times the density of a disc or a ball."""

    region: Region
    rate: np.ndarray

    @property
    def weight(self) -> Expr:
        """The rate in UFL."""
        return numbers(self.rate)

    @property
    def is_exact(self) -> bool:
        """Whether the estimator takes its integrals from closed forms."""
        return isinstance(self.region, Disc) and not self.rate.shape


@dataclass(frozen=True, eq=False)
class FacetLoad:
    """A flux `data` that leaves the cells through some of their interior facets."""

    name: str
    facets: Simplices
    data: Expr

    @property
    def where(self) -> tuple[np.ndarray, np.ndarray]:
        """The index of its facets in a (cells, facets of a cell) array."""
        return self.facets.cells, self.facets.facet_numbers


@dataclass(frozen=True, eq=False)
class JumpLoad:
    """Given jumps of u, as those of a function that is linear on each cell.

    Attributes:
        values: That function as (cells, vertices, components).
    """

    values: np.ndarray

    def at(self, points: np.ndarray) -> np.ndarray:
        """The function at barycentric points: (cells, points, components)."""
        return points @ self.values

    def function(self, mesh: Mesh, shape: tuple[int, ...] = ()) -> Function:
        """The same in Firedrake, for a u of this shape."""
        return from_cells(space_of(mesh, "CG", 1, shape).broken_space(), self.values)


@dataclass(frozen=True, eq=False)
class Loads:
    """The source is `volume` plus the `discs`."""

    volume: Expr
    discs: tuple[DiscLoad, ...] = ()
    facet: FacetLoad | None = None
    jump: JumpLoad | None = None

    @property
    def exact_discs(self) -> list[DiscLoad]:
        """Those that `density` lacks, and that `with_exact_discs` adds."""
        return [disc for disc in self.discs if disc.is_exact]

    @cached_property
    def density(self) -> Expr:
        """The source as a formula, without the `exact_discs`."""
        others = [disc.region.density * disc.weight for disc in self.discs if not disc.is_exact]
        return sum(others, self.volume)

    def pulled_back(self, mapping: Map) -> "Loads":
        """The equivalent source on the straight mesh. The other loads are made on that mesh."""
        return replace(self, volume=mapping.volume * mapping.pulled(self.volume))

    def disc_moments(self, test: Element) -> Moments:
        """Those of all the discs together. Collective."""
        return self._summed_moments(self.discs, test)

    def with_exact_discs(self, rest: SquareIntegrals, degree: int) -> SquareIntegrals:
        """From the integrals of a residual that has `density` for its source, to those with all.

        The projections onto `degree` add up, and the norms beyond it by the triangle inequality.
        """
        discs = self.exact_discs
        if not discs:
            return rest
        areas = discs[0].region.simplices.geometry.cells.measures
        test = reference.lagrange(2, degree)
        mass = reference.mass(test)
        inverse_mass = np.linalg.inv(mass)
        projection = rest.projection[..., 0].copy()
        beyond = np.sqrt(rest.beyond_degree)
        integrals = rest.integrals.copy()
        for disc in discs:
            region = disc.region
            assert isinstance(region, Disc)
            cells = region.simplices.cells
            moments = region.moments(test)
            shares = moments.sum(axis=1)
            nodal = moments @ inverse_mass / areas[cells, None]
            # By Pythagoras, as the density is 1 / area wherever it is not zero.
            squares_beyond = shares / region.area - np.vecdot(nodal, moments)
            projection[cells] += disc.rate * nodal
            beyond[cells] += abs(disc.rate) * np.sqrt(np.abs(squares_beyond))
            integrals[cells, 0] += disc.rate * shares
        return replace(
            rest,
            squares=np.vecdot(projection @ mass, projection) * areas + beyond**2,
            beyond_degree=beyond**2,
            projection=projection[..., None],
            integrals=integrals,
        )

    def pair_discs(self, z: Expr, degree: int, atol: float) -> tuple[float, np.ndarray | float]:
        """The integral of the discs' source times z, and each cell's share of its error bound.

        The discs with closed forms have no error, and take one evaluation of z for all of them.
        Collective.

        Args:
            z: A piecewise polynomial in the shape of u.
            degree: That of z.
            atol: The error that is good enough.
        """
        closed = tuple(disc for disc in self.discs if isinstance(disc.region, Disc))
        others = [disc for disc in self.discs if not isinstance(disc.region, Disc)]
        value = 0.0
        errors: np.ndarray | float = 0.0
        if closed:
            geometry = closed[0].region.simplices.geometry
            test = reference.lagrange(2, degree)
            cells, moments = self._summed_moments(closed, test)
            sampler = Pointwise(flatten(z), geometry)
            nodal = sampler.sample(geometry.cells[cells], reference.nodes(test))
            value = float(total(geometry.comm, np.vdot(nodal, moments)))
            errors = np.zeros(geometry.count)
        for disc in others:
            mean, shares = disc.region.mean(ufl.inner(disc.weight, z), degree, atol / len(others))
            value += mean
            errors = errors + shares
        return value, errors

    @cached_property
    def _known_moments(self) -> dict[tuple[Element, Sequence[DiscLoad]], Moments]:
        return {}

    def _summed_moments(self, discs: tuple[DiscLoad, ...], test: Element) -> Moments:
        if (test, discs) in self._known_moments:
            return self._known_moments[test, discs]
        covered = [disc.region.simplices.cells for disc in discs]
        cells = np.unique(np.concatenate([np.empty(0, int), *covered]))
        components = int(np.prod(self.volume.ufl_shape))
        moments = np.zeros((len(cells), test.space_dimension(), components))
        for disc, own in zip(discs, covered, strict=True):
            moments[np.searchsorted(cells, own)] += disc.region.moments(test)[..., None] * disc.rate
        self._known_moments[test, discs] = cells, moments
        return cells, moments
