"""The flux bound for a scalar problem whose nonlinear terms rise with u.

For any s, g(u) - g(s) is a quotient times u - s, and that quotient has a proved lower bound mu.
So the error obeys the inequality of the linear problem with the term g(s) + mu (u - s), and the
linear proof is applied to that problem. docs/bound.md has the whole argument.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import ufl
from firedrake import Function
from ufl.core.expr import Expr

from ...backend.parallel import anywhere, largest
from ...binding.conditions import RobinFlux
from ...binding.problem import Problem
from ...data.extremes import extremes
from ..bound.flux_bound import FluxBound
from ..bound.friedrichs import Constants
from ..bound.hypotheses import Ranges, coefficient_ranges
from ..bound.lifting import supports
from ..estimated import Estimated
from ..failure import NoBoundError
from ..guarantee import bound_at, check_hypotheses, check_method, potential_for
from ..statement.statement import Statement, read_nonlinear_statement
from .barriers import spans
from .terms import Continued, Span, Term, nonlinear_terms

ROUND_OFF = 1e-13  # of the largest value of s


@dataclass(frozen=True)
class MonotoneBound:
    """`bound` is that of the linear problem that stands in for the `terms`."""

    bound: FluxBound
    terms: list[Continued]


@dataclass(frozen=True)
class MonotoneProof:
    """What belongs to the case, and is found on its first mesh.

    Attributes:
        span: The case has exactly one solution with values in it, and the bound is for that one.
        rates: The slope of each term beyond the span.
    """

    span: Span
    rates: list[float]
    constants: Constants

    @classmethod
    def of(cls, problem: Problem, family: str) -> "MonotoneProof":
        """A hypothesis that fails raises NoBoundError. Collective."""
        statement = read_nonlinear_statement(problem)
        check_method(problem, family)
        if statement.has_free_constant:
            raise NoBoundError("nothing is seen to fix the level of u")
        terms = nonlinear_terms(statement)
        for term in terms:
            if term.slopes.may_jump:
                raise NoBoundError(
                    f"{term.name} may jump as u changes (write its kinks with abs, min or max)"
                )
        failure = ""
        for span in spans(statement, terms):
            try:
                return cls._on_span(problem, statement, terms, span, family)
            except NoBoundError as found:
                failure = str(found)
        raise NoBoundError(failure)

    @classmethod
    def _on_span(
        cls, problem: Problem, statement: Statement, terms: list[Term], span: Span, family: str
    ) -> "MonotoneProof":
        comm = statement.comm
        slopes = [term.least_slopes(span) for term in terms]
        falling = [
            term for term, least in zip(terms, slopes, strict=True) if anywhere(comm, least < 0)
        ]
        rates = [max(largest(comm, least), 0.0) for least in slopes]
        try:
            if anywhere(comm, ~np.isfinite(np.concatenate(slopes))):
                raise NoBoundError("the slope of a nonlinear term cannot be enclosed")
            zeros = [ufl.zero()] * len(terms)
            linear = _linear(statement, terms, slopes, zeros, ufl.zero())
            return cls(span, rates, check_hypotheses(problem, linear, family))
        except NoBoundError:
            if not falling:
                raise
        where = f"for {span}, the closest limits that the data prove"
        if span.is_endless:
            where = "everywhere, and the data prove no limits for u"
        raise NoBoundError(f"{falling[0].name} is not proved to rise with u {where}")

    @property
    def scope(self) -> str:
        """What the guarantee is limited to, as the end of its sentence."""
        return "" if self.span.is_endless else f", for the solution with {self.span}"

    def prove(self, estimated: Estimated) -> MonotoneBound:
        """The bound on one level. May raise NoBoundError. Collective."""
        statement = read_nonlinear_statement(estimated.problem)
        terms = nonlinear_terms(statement)
        continued = [
            Continued(term, self.span, rate) for term, rate in zip(terms, self.rates, strict=True)
        ]

        # Any s gives a true bound, and the tangents lead to a good one.
        theta = estimated.post.theta
        tangents = [term.tangents(self.span.clipped(theta)) for term in terms]
        near = _linear(statement, terms, tangents, [each.at(theta) for each in continued], theta)
        s = potential_for(estimated, near, coefficient_ranges(near))

        lifted = _largest_lifting(statement, s)
        quotients = []
        steepest = []
        for each in continued:
            simplices = each.term.simplices
            found = extremes(s, simplices, np.inf)
            margins = lifted[simplices.cells]
            low = found.low[:, 0] - margins
            high = found.high[:, 0] + margins
            quotients.append(each.least_quotients(low, high))
            steepest.append(_on_lifting(each, each.greatest_slopes(low, high), margins, s))
        linear = _linear(statement, terms, quotients, [each.at(s) for each in continued], s)
        ranges = _with_steepest(coefficient_ranges(linear), linear, terms, steepest)
        return MonotoneBound(bound_at(estimated, linear, s, ranges, self.constants), continued)


def _linear(
    statement: Statement,
    terms: Sequence[Term],
    slopes: Sequence[np.ndarray],
    values: Sequence[Expr],
    s: Expr,
) -> Statement:
    """With value + slope (u - s) in place of each term. Its `physical` data stay as they are."""
    conditions = list(statement.conditions)
    for term, least, value in zip(terms, slopes, values, strict=True):
        slope = term.factor * term.by_cell(least)
        rest = term.factor * value - slope * s
        if term.number is None:
            loads = replace(statement.loads, volume=statement.loads.volume - rest)
            statement = replace(statement, reaction=slope, loads=loads)
        else:
            part = conditions[term.number]
            conditions[term.number] = RobinFlux(part.name, part.facets, rest, transfer=slope)
    return replace(statement, conditions=tuple(conditions))


def _largest_lifting(statement: Statement, s: Function) -> np.ndarray:
    """At least the size of the lifting of the Dirichlet data at every point of each cell."""
    sizes = np.zeros(statement.geometry.count)
    for support in supports([part for part in statement.conditions if part.has_given_value]):
        defects = extremes(support.part.value - s, support.simplices, np.inf).magnitudes[:, 0]
        sizes += support.simplices.sum_by_cell(defects)
    if anywhere(statement.comm, ~np.isfinite(sizes)):
        raise NoBoundError("the given values are too wild to enclose")
    return sizes


def _on_lifting(
    continued: Continued, slopes: np.ndarray, lifted: np.ndarray, s: Function
) -> np.ndarray:
    """The slopes that the lifting meets. An infinite one is no fault where that is round-off."""
    comm = continued.term.statement.comm
    is_idle = lifted <= ROUND_OFF * largest(comm, np.abs(s.dat.data_ro))
    if anywhere(comm, ~np.isfinite(slopes) & ~is_idle):
        raise NoBoundError(f"{continued.term.name} is too steep near the given values")
    return np.where(np.isfinite(slopes), slopes, 0)


def _with_steepest(
    ranges: Ranges, linear: Statement, terms: Sequence[Term], steepest: Sequence[np.ndarray]
) -> Ranges:
    """The lifting changes each term by its greatest slope, and not by the least."""
    by_part = {}
    for term, slopes in zip(terms, steepest, strict=True):
        if term.number is None:
            ranges = replace(ranges, reaction=slopes, is_pure_diffusion=False)
        else:
            by_part[linear.conditions[term.number]] = slopes
    parts = [replace(each, transfer=by_part.get(each.part, each.transfer)) for each in ranges.parts]
    return replace(ranges, parts=parts)
