"""Constants that u cannot pass, by the maximum principle.

The constant a is a lower barrier if it is a subsolution: the reaction at a is at most the source,
no boundary lets anything out at a, and the given values are at least a. If the terms rise, testing
with max(a - u, 0) shows that u >= a. An upper barrier is the same with all signs reversed.
"""

from bisect import bisect_left
from collections.abc import Iterator

import numpy as np
from ufl.core.expr import Expr

from ...backend.algebra import terms as subexpressions
from ...backend.numbers import Number
from ...backend.parallel import anywhere, largest
from ...data import reference
from ...data.extremes import extremes
from ...data.pointwise import Pointwise
from ...data.simplices import Simplices
from ..statement.statement import Statement
from .terms import Span, Term

ROUND_OFF = 1e-13  # of the largest value of a datum, by which it may have the wrong sign
FIRST_TRIES = (0.0, -1.0, -1e2, -1e4, -1e8)
SIZES = [float(f"{digits}e{power}") for power in range(-13, 11) for digits in range(10, 100)]
STRIDE = 30  # of these sizes, a third of the way through a power of ten


def spans(statement: Statement, terms: list[Term]) -> Iterator[Span]:
    """Those in which a solution lies if the terms rise there, from the widest on. Collective."""
    yield Span()
    if statement.drift is not None:  # a constant u then has a flux
        return
    low = _Barrier(statement, terms, sign=1).closest()
    if low > -np.inf:
        yield Span(low=low)
    high = 0.0 - _Barrier(statement, terms, sign=-1).closest()  # which is never -0
    if high < np.inf:
        yield Span(high=high)
    if -np.inf < low <= high < np.inf:
        yield Span(low, high)


class _Barrier:
    """The search for a lower barrier of `sign` times u. Whatever it returns is proved."""

    def __init__(self, statement: Statement, terms: list[Term], sign: int) -> None:
        self.statement = statement
        self.terms = terms
        self.sign = sign

    def closest(self) -> float:
        """About the greatest, which has two digits or is a number of the case. Else -inf."""
        if any(self.sign * float(well.rate) < 0 for well in self.statement.loads.discs):
            return -np.inf
        numbers = self._numbers()
        first = next(filter(self._holds, [*FIRST_TRIES, *numbers]), None)
        if first is None:
            return -np.inf
        ladder = {0.0, *numbers, *SIZES, *(-size for size in SIZES)}
        higher = sorted(level for level in ladder if level > first)
        # Far out, where a term falls again, there may be barriers that are of no use.
        strides = range(STRIDE, len(higher), STRIDE)
        end = next((index for index in strides if self._is_seen_to_fail(higher[index])), None)
        higher = higher[:end]
        # The bisection has tested the level before the one that it returns.
        beyond = bisect_left(higher, True, key=lambda level: not self._holds(level))
        return higher[beyond - 1] if beyond else first

    def _numbers(self) -> list[float]:
        """Those in the terms and the conditions, such as an ambient value, with both signs."""
        formulas = [term.formula for term in self.terms]
        formulas += [part.data for part in self.statement.physical.conditions]
        found = set().union(*map(subexpressions, formulas))
        sizes = {abs(float(each)) for each in found if isinstance(each, Number)}
        return sorted({*sizes, *(-size for size in sizes)} - {0.0})

    def _holds(self, level: float) -> bool:
        if self._is_seen_to_fail(level):
            return False
        return all(_is_never_positive(*each) for each in self._excesses(level))

    def _is_seen_to_fail(self, level: float) -> bool:
        return any(_is_seen_positive(*each) for each in self._excesses(level))

    def _excesses(self, level: float) -> Iterator[tuple[Expr, Simplices]]:
        """What is nowhere positive if the level is a barrier."""
        u = Number(self.sign * level)
        physical = self.statement.physical
        pulled = self.statement.domain.map.pulled
        for part in physical.conditions:
            if part.has_given_value:
                yield self.sign * (u - pulled(part.value)), part.facets
            else:
                yield self.sign * pulled(part.normal_flux(u)), part.facets
        reaction = physical.form.reaction * u
        if physical.form.nonlinear is not None:
            reaction += physical.form.nonlinear.at(u)
        yield self.sign * pulled(reaction - physical.source), self.statement.geometry.cells


def _is_seen_positive(excess: Expr, simplices: Simplices) -> bool:
    """A quick look, which saves most enclosures. What is not finite counts as positive."""
    centre = reference.centroid(simplices.dimension)
    values = Pointwise(excess, simplices.geometry).sample(simplices, centre)
    comm = simplices.geometry.comm
    if anywhere(comm, ~np.isfinite(values)):
        return True
    return largest(comm, values) > ROUND_OFF * largest(comm, np.abs(values))


def _is_never_positive(excess: Expr, simplices: Simplices) -> bool:
    comm = simplices.geometry.comm
    found = extremes(excess, simplices, np.inf)
    allowed = ROUND_OFF * largest(comm, np.abs(found.least))
    is_in_doubt = ~(found.high[:, 0] <= allowed)
    closer = extremes(excess, simplices[is_in_doubt], allowed)
    return not anywhere(comm, ~(closer.high <= allowed))
