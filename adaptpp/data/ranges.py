"""The range of a formula whose variables are known within intervals, rounded outward.

Each use of a variable ranges freely, so a range may be too wide, and is never too narrow. What
follows from exact numbers alone counts as exact, as it does in every other formula of a case.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
from scipy.special import erf
from ufl import classes
from ufl.core.expr import Expr

from . import intervals
from .intervals import EPSILON, Interval

ROUNDING = 8 * EPSILON  # of one operation or elementary function, relative to its result


@dataclass(frozen=True)
class Range:
    """A best value, and ends that hold the true one. Each is a number or an array.

    Both ends are NaN where no finite ones are known. A condition is 1 or 0.

    Attributes:
        is_void: Whether it certainly has no value, as the root of a negative range.
    """

    value: Any
    low: Any
    high: Any
    is_void: Any = False

    @classmethod
    def around(cls, value: Any, error: Any = 0.0) -> "Range":
        value = np.asarray(value, dtype=float)
        with np.errstate(all="ignore"):
            return cls(value, value - error, value + error).rounded(np.equal(error, 0))

    @property
    def error(self) -> np.ndarray:
        """The distance from the value to the farther end. It is infinite without ends."""
        distance = np.maximum(self.high - self.value, self.value - self.low)
        return np.where(np.isfinite(distance), distance * (1 + ROUNDING), np.inf)

    @property
    def holds_zero(self) -> Any:
        return (self.low <= 0) & (self.high >= 0)

    def rounded(self, is_exact: Any) -> "Range":
        slack = np.where(is_exact, 0, ROUNDING)
        low = self.low - slack * np.abs(self.low)
        high = self.high + slack * np.abs(self.high)
        return replace(self, low=low, high=high).unbounded_where(~np.isfinite(high - low))

    def unbounded_where(self, chosen: Any) -> "Range":
        low = np.where(chosen, np.nan, self.low)
        return replace(self, low=low, high=np.where(chosen, np.nan, self.high))


def range_of(formula: Expr, variables: Mapping[Expr, Range]) -> Range:
    """That of a scalar UFL formula, whose terminals are numbers or keys of `variables`."""
    known = {id(symbol): given for symbol, given in variables.items()}

    def visit(term: Expr) -> Range:
        if id(term) not in known:
            if term.ufl_operands:
                known[id(term)] = _operation(term, [visit(part) for part in term.ufl_operands])
            else:
                known[id(term)] = Range.around(float(term))
        return known[id(term)]

    with np.errstate(all="ignore"):
        return visit(formula)


def _operation(term: Expr, operands: list[Range]) -> Range:
    if isinstance(term, classes.Conditional):
        return _choice(*operands)
    found = OPERATIONS[type(term)](*operands)
    is_exact = reduce(np.logical_and, [part.low == part.high for part in operands])
    is_exact = is_exact | isinstance(term, classes.Condition)
    is_unbounded = reduce(np.logical_or, [np.isnan(part.low) for part in operands])
    is_void = reduce(np.logical_or, [part.is_void for part in operands], found.is_void)
    return replace(found, is_void=is_void).rounded(is_exact).unbounded_where(is_unbounded)


def _monotone(function: Callable[..., Any]) -> Callable[..., Range]:
    """For a function that only rises or only falls in each argument while the others stay."""

    def of_ranges(*operands: Range) -> Range:
        corners = product(*[(part.low, part.high) for part in operands])
        values = [np.asarray(function(*corner), dtype=float) for corner in corners]
        value = np.asarray(function(*[part.value for part in operands]), dtype=float)
        return Range(value, reduce(np.minimum, values), reduce(np.maximum, values))

    return of_ranges


def _within(function: Callable[..., Any], least: float, most: float) -> Callable[[Range], Range]:
    """For a monotone function that has values only from `least` to `most`."""

    def of_range(argument: Range) -> Range:
        is_void = (argument.high < least) | (argument.low > most)
        return replace(_monotone(function)(argument), is_void=is_void)

    return of_range


def _quotient(top: Range, bottom: Range) -> Range:
    found = _monotone(np.divide)(top, bottom).unbounded_where(bottom.holds_zero)
    return replace(found, is_void=(bottom.low == 0) & (bottom.high == 0))


def _magnitude(argument: Range) -> Range:
    ends = Interval(argument.low, argument.high)
    return Range(np.abs(argument.value), ends.least, ends.greatest)


def _power(base: Range, exponent: Range) -> Range:
    is_whole = (exponent.low == exponent.high) & (exponent.low % 1 == 0)
    is_even = is_whole & (exponent.low % 2 == 0)
    base = _selected(is_even, _magnitude(base), base)
    has_pole = base.holds_zero & (exponent.low < 0)
    is_complex = ~is_whole & (base.low < 0)
    found = _monotone(np.power)(base, exponent).unbounded_where(has_pole | is_complex)
    return replace(found, is_void=~is_whole & (base.high < 0))


def _wave(name: str) -> Callable[[Range], Range]:
    """The sine or the cosine. Shifting the phase costs the last digits of the argument."""

    def of_range(angle: Range) -> Range:
        slack = np.where(angle.low < angle.high, ROUNDING * (np.abs(angle.value) + np.pi), 0)
        found = intervals.call(name, Interval(angle.low - slack, angle.high + slack))
        value = intervals.FUNCTIONS[name].of_numbers(angle.value)
        widened = Range(value, found.low, found.high)
        return _selected(slack > 0, widened, Range(value, value, value))

    return of_range


def _angle(y: Range, x: Range) -> Range:
    found = intervals.angle(Interval.rough(y.low, y.high), Interval.rough(x.low, x.high))
    return Range(np.arctan2(y.value, x.value), found.low, found.high)


def _equal(first: Range, second: Range) -> Range:
    at_most = _monotone(np.less_equal)
    return _monotone(np.minimum)(at_most(first, second), at_most(second, first))


def _negation(condition: Range) -> Range:
    return Range(1 - condition.value, 1 - condition.high, 1 - condition.low)


def _choice(condition: Range, first: Range, second: Range) -> Range:
    """Where the condition may go either way, the range spans both."""
    value = np.where(condition.value == 1, first.value, second.value)
    either = Range(value, np.minimum(first.low, second.low), np.maximum(first.high, second.high))
    found = _selected(condition.low == 1, first, _selected(condition.high == 0, second, either))
    found = replace(found, is_void=found.is_void | condition.is_void)
    return found.unbounded_where(np.isnan(condition.low))


def _selected(chosen: Any, first: Range, second: Range) -> Range:
    pairs = zip(vars(first).values(), vars(second).values(), strict=True)
    return Range(*[np.where(chosen, one, other) for one, other in pairs])


OPERATIONS: dict[type, Callable[..., Range]] = {
    classes.Sum: _monotone(np.add),
    classes.Product: _monotone(np.multiply),
    classes.Division: _quotient,
    classes.Power: _power,
    classes.Abs: _magnitude,
    classes.MinValue: _monotone(np.minimum),
    classes.MaxValue: _monotone(np.maximum),
    classes.Exp: _monotone(np.exp),
    classes.Ln: _within(np.log, 0, np.inf),
    classes.Sqrt: _within(np.sqrt, 0, np.inf),
    classes.Erf: _monotone(erf),
    classes.Sin: _wave("sin"),
    classes.Cos: _wave("cos"),
    classes.Tan: lambda angle: _quotient(_wave("sin")(angle), _wave("cos")(angle)),
    classes.Asin: _within(np.arcsin, -1, 1),
    classes.Acos: _within(np.arccos, -1, 1),
    classes.Atan: _monotone(np.arctan),
    classes.Atan2: _angle,
    classes.Sinh: _monotone(np.sinh),
    classes.Cosh: lambda argument: _monotone(np.cosh)(_magnitude(argument)),
    classes.Tanh: _monotone(np.tanh),
    classes.LT: _monotone(np.less),
    classes.LE: _monotone(np.less_equal),
    classes.GT: _monotone(np.greater),
    classes.GE: _monotone(np.greater_equal),
    classes.EQ: _equal,
    classes.NE: lambda first, second: _negation(_equal(first, second)),
    classes.AndCondition: _monotone(np.minimum),
    classes.OrCondition: _monotone(np.maximum),
    classes.NotCondition: _negation,
}
