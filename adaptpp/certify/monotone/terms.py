"""A nonlinear term g(x, u) in the cells or on the boundary, and what is proved of its slope."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import ufl
from firedrake import Function
from ufl.core.expr import Expr

from ...backend.algebra import jacobian
from ...backend.local import piecewise_constant
from ...backend.numbers import Number
from ...backend.parallel import largest, smallest
from ...binding.boundary_law import BoundaryLaw
from ...data.extremes import extremes
from ...data.sampling import sample
from ...data.simplices import Simplices
from ...data.slopes import Slopes
from ..bound.hypotheses import SMALL
from ..statement.statement import Statement

HOPELESS = 1e3  # of the diffusion's own terms: no bound survives a reaction that falls so fast


@dataclass(frozen=True)
class Span:
    """The values of u on which the terms are proved to rise. Either end may be infinite."""

    low: float = -np.inf
    high: float = np.inf

    @property
    def is_endless(self) -> bool:
        return self.low == -np.inf and self.high == np.inf

    def clipped(self, u: Expr) -> Expr:
        if self.low > -np.inf:
            u = ufl.max_value(u, Number(self.low))
        if self.high < np.inf:
            u = ufl.min_value(u, Number(self.high))
        return u

    def __str__(self) -> str:
        if self.high == np.inf:
            return f"u >= {self.low:.15g}"
        if self.low == -np.inf:
            return f"u <= {self.high:.15g}"
        return f"{self.low:.15g} <= u <= {self.high:.15g}"


@dataclass(frozen=True, eq=False)
class Term:
    """A reaction, or a boundary law, as it is in the domain itself. Its methods are collective.

    Attributes:
        formula: g on the straight mesh, in the `symbol`, without the factor of the measure.
        simplices: The cells, or the law's facets.
        number: The law's place among the conditions, or None for the reaction.
    """

    name: str
    statement: Statement
    formula: Expr
    symbol: Expr
    simplices: Simplices
    number: int | None = None

    @property
    def factor(self) -> Expr:
        """That of the measure, by which the term is multiplied on the straight mesh."""
        mapping = self.statement.domain.map
        return mapping.volume if self.number is None else mapping.surface

    @cached_property
    def slopes(self) -> Slopes:
        return Slopes(self.formula, self.symbol, self.simplices)

    def at(self, u: Expr) -> Expr:
        return ufl.replace(self.formula, {self.symbol: u})

    def least_slopes(self, span: Span) -> np.ndarray:
        """At most dg/du on each simplex, for all u in the span."""
        comm = self.statement.comm
        diffusion = self.statement.diffusion
        length = self.statement.geometry.length
        if self.number is not None:
            small = SMALL * smallest(comm, diffusion.least) / length
            return self.slopes.least(span.low, span.high, small, hopeless=0)
        small = SMALL * smallest(comm, diffusion.least) / length**2
        hopeless = HOPELESS * largest(comm, diffusion.greatest) / length**2
        return self.slopes.least(span.low, span.high, small, hopeless)

    def tangents(self, u: Expr) -> np.ndarray:
        """About dg/du at this u on each simplex, and not negative. No proof may rest on it."""
        slope = jacobian(self.formula, self.symbol)[0][0]
        found = sample(ufl.replace(slope, {self.symbol: u}), self.simplices)[:, 0, 0]
        return np.where(np.isfinite(found), np.maximum(found, 0), 0)

    def by_cell(self, slopes: np.ndarray) -> Function:
        """The least of some values on each cell's simplices, and zero on the other cells."""
        geometry = self.statement.geometry
        least = np.full(geometry.count, np.inf)
        np.minimum.at(least, self.simplices.cells, slopes)
        return piecewise_constant(geometry.mesh, np.where(least < np.inf, least, 0))


@dataclass(frozen=True)
class Continued:
    """A term that goes on straight beyond the span, so that it rises for all u.

    Attributes:
        rate: Its slope out there. No proof claims a greater least slope for all of the span.
    """

    term: Term
    span: Span
    rate: float

    def at(self, u: Expr) -> Expr:
        if self.span.is_endless:
            return self.term.at(u)
        clipped = self.span.clipped(u)
        return self.term.at(clipped) + Number(self.rate) * (u - clipped)

    def least_quotients(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """At most (g(u) - g(s)) / (u - s), for u in the span and s from low to high on a simplex.

        Half of the way from any such u to s lies above the middle between s and the span's lower
        end. So a steep slope there counts, as that of u^4 does, although it vanishes at zero.
        """
        span = self.span
        least = np.minimum(self.term.least_slopes(span), self.rate)
        if span.low == -np.inf:
            return least
        is_inside = (span.low <= low) & (high <= span.high)
        middles = (span.low + np.clip(low, span.low, span.high)) / 2
        above = self.term.slopes.between(middles, span.high)[0]
        is_gain = is_inside & (least < above) & (above < np.inf)
        return np.where(is_gain, (least + above) / 2, least)

    def greatest_slopes(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """At least |dg/du| for u from low to high on a simplex, with the factor of the measure."""
        term = self.term
        span = self.span
        ends = np.clip([low, high], span.low, span.high)
        least, greatest = term.slopes.between(*ends)
        sizes = np.maximum(np.maximum(-least, greatest), self.rate)
        return sizes * extremes(term.factor, term.simplices, np.inf).magnitudes[:, 0]


def nonlinear_terms(statement: Statement) -> list[Term]:
    """The reaction, if it is nonlinear, and each boundary law."""
    physical = statement.physical
    pulled = statement.domain.map.pulled
    found = []
    reaction = physical.form.nonlinear
    if reaction is not None:
        cells = statement.geometry.cells
        formula = pulled(reaction.formula)
        found.append(Term("the reaction", statement, formula, reaction.symbol, cells))
    for number, part in enumerate(physical.conditions):
        if isinstance(part, BoundaryLaw):
            name = f"the flux on {part.name}"
            formula = pulled(part.normal_flux(part.symbol))
            found.append(Term(name, statement, formula, part.symbol, part.facets, number))
    return found
