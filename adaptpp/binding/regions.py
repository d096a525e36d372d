"""Weights with a total of one: over materials, tags, and discs or balls, which wells are too."""

from dataclasses import dataclass

import numpy as np
import ufl
from ufl.core.expr import Expr

from ..backend.numbers import Number, numbers
from ..backend.parallel import total
from ..backend.types import Element
from ..case.exceptions import InputError
from ..data import reference
from ..data.discs import disc_moments
from ..data.enclosed import Enclosed, enclose_moments
from ..data.pointwise import Pointwise
from ..data.simplices import Simplices

RULE, RTOL = 8, 1e-13
LOOSE = 1e-2  # for a ball's integrals, of which only a first guess or a ratio is needed


@dataclass(frozen=True)
class Region:
    """`density` vanishes outside the `simplices`, or is read only on them. Its integral is within
    `doubt` of one, to which each simplex adds its `doubts`."""

    density: Expr
    simplices: Simplices
    doubts: np.ndarray | float = 0.0
    doubt: float = 0.0
    is_ball: bool = False

    @staticmethod
    def normalised(weight: Expr, simplices: Simplices, name: str, rtol: float = RTOL) -> "Region":
        comm, found = simplices.geometry.comm, integrals(weight, simplices, RULE, rtol)
        size = require_size(total(comm, found.values[:, 0]), name)
        doubts = found.errors / size
        return Region(Number(1 / size) * weight, simplices, doubts, total(comm, doubts))

    def moments(self, test: Element) -> np.ndarray:
        """(simplices, basis), scaled to a sum of exactly one."""
        density = Pointwise(self.density, self.simplices.geometry)
        found = enclose_moments(
            density, self.simplices, test.degree() + 2, test, LOOSE / 10
        ).moments
        return found[..., 0] / total(self.simplices.geometry.comm, found.sum(axis=(1, 2)))

    def mean(self, value: Expr, degree: int, atol: float) -> tuple[float, np.ndarray]:
        """That of a piecewise polynomial, and each cell's share of a bound on its error.

        What quadrature misses of the region meets only the difference from a first guess.
        """
        simplices, comm = self.simplices, self.simplices.geometry.comm
        both = ufl.as_vector([self.density, self.density * value])
        weight, moment = total(comm, integrals(both, simplices, degree + 2, 10 * LOOSE).values)
        guess, noise = moment / weight, atol / total(comm, simplices.measures)
        rest = integrals(self.density * (value - Number(guess)), simplices, degree + 2, RTOL, noise)
        change = total(comm, rest.values[:, 0])
        return guess + change, self.widened(simplices.sum_by_cell(rest.errors), change)

    def widened(self, errors: np.ndarray, integral: float) -> np.ndarray:
        """From the cells' shares of the error of an integral, to those of the mean's."""
        size = abs(integral) + total(self.simplices.geometry.comm, errors)
        doubts = self.simplices.sum_by_cell(self.doubts + np.zeros(len(self.simplices)))
        return errors + doubts * size / max(1 - self.doubt, 1e-3)


@dataclass(frozen=True, kw_only=True)
class Disc(Region):
    """A uniform one on straight triangles, which needs no enclosures. It covers `area` of them."""

    centre: np.ndarray
    radius: float
    area: float

    def moments(self, test: Element) -> np.ndarray:
        return disc_moments(self.simplices, self.centre, self.radius, test) / self.area

    def mean(self, value: Expr, degree: int, atol: float) -> tuple[float, np.ndarray]:
        test, geometry = reference.lagrange(2, degree), self.simplices.geometry
        values = Pointwise(value, geometry).sample(self.simplices, reference.nodes(test))[..., 0]
        return total(geometry.comm, np.vecdot(values, self.moments(test))), np.zeros(geometry.count)


@dataclass(frozen=True)
class Sink:
    """A well: the source is `rate` times the density of its region."""

    region: Region
    rate: np.ndarray

    @property
    def weight(self) -> Expr:
        """The rate in UFL."""
        return numbers(self.rate)


def require_size(size: float, name: str) -> float:
    if not size > 0:
        raise InputError(f"{name} is outside the mesh or the material. Move it inside.")
    return float(size)


def integrals(
    integrand: Expr, simplices: Simplices, degree: int, rtol: float, noise: float = 0.0
) -> Enclosed:
    test = reference.lagrange(simplices.dimension, 0)
    return enclose_moments(
        Pointwise(integrand, simplices.geometry), simplices, degree, test, rtol, noise
    )
