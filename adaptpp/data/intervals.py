"""Interval arithmetic on simplices that also bounds a function's Taylor series.

Take any point y of a simplex and any step d from its centre to one of its points. The `reach` of f
at the radius R bounds the sum over k >= 1 of |c_k| R^k, where c_k are the Taylor coefficients of
f(y + t d) in t. By Taylor's theorem, f is then within reach / R^(n+1) of a polynomial of degree n.

The reach of g(u) follows from a series with positive terms that dominates that of g, taken at the
reach of u. Callers silence NumPy's warnings, as infinities and NaN are expected.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erf

from .algebra import function_degree, power_degree

EPSILON = float(np.finfo(float).eps)
RADII = np.array([2, 6, 24, 96, 384, 2048, 16384, 1e7])[:, None]


class Interval(NamedTuple):
    """What is known of a function on each simplex. Each entry is an array, or one value for all.

    Attributes:
        low: A lower bound: (simplices,).
        high: An upper bound: (simplices,).
        reach: At each of the `RADII`: (radii, simplices).
        degree: Infinite unless the function is a polynomial there: (simplices,).
        jumps: Whether it may be discontinuous: (simplices,).
    """

    low: Any
    high: Any
    reach: Any = 0.0
    degree: Any = 0.0
    jumps: Any = False

    @classmethod
    def rough(cls, low: Any, high: Any, jumps: Any = True) -> "Interval":
        """That of a function of which no smoothness is known."""
        return cls(low, high, np.inf, np.inf, jumps)

    @property
    def greatest(self) -> Any:
        """The greatest magnitude."""
        return np.maximum(-self.low, self.high)

    @property
    def least(self) -> Any:
        """The least magnitude."""
        return np.maximum(np.maximum(self.low, -self.high), 0)

    def taylor_term(self, order: int) -> Any:
        """A bound on the coefficient of that order."""
        return np.where(self.degree < order, 0, (self.reach / RADII**order).min(axis=0))

    def cleaned(self) -> "Interval":
        """What is undefined becomes unbounded, and what has one value a constant."""
        low = np.fmax(self.low, -np.inf)
        high = np.fmin(self.high, np.inf)
        reach = np.fmin(self.reach, np.inf)
        # Round-off can flatten the tail of a function, which then moves by no more than that.
        is_flat = (low == high) & np.isfinite(low)
        if not np.any(is_flat):
            return Interval(low, high, reach, self.degree, self.jumps)
        degree = np.where(is_flat, 0, self.degree)
        return Interval(low, high, np.where(is_flat, 0, reach), degree, self.jumps & ~is_flat)


ZERO = Interval(np.float64(0), np.float64(0))
UNIT = Interval(np.float64(1), np.float64(1))
UNBOUNDED = Interval.rough(-np.inf, np.inf)


def where(chosen: Any, first: Interval, second: Interval) -> Interval:
    """`first` on the chosen simplices, and `second` on the others."""
    entries = [np.where(chosen, one, other) for one, other in zip(first, second, strict=True)]
    return Interval(*entries)


def choose(condition: Interval, first: Interval, second: Interval, otherwise: Interval) -> Interval:
    """`first` where the condition is 1 throughout, `second` where it is 0, else `otherwise`."""
    return where(condition.low > 0.5, first, where(condition.high < 0.5, second, otherwise))


def add(total: Interval, weight: float, term: Interval) -> Interval:
    """That of total + weight * term."""
    return Interval(
        total.low + weight * (term.low if weight > 0 else term.high),
        total.high + weight * (term.high if weight > 0 else term.low),
        total.reach + abs(weight) * term.reach,
        np.maximum(total.degree, term.degree),
        total.jumps | term.jumps,
    )


def multiply(first: Interval, second: Interval) -> Interval:
    """Zero times anything is zero, here and in the reach."""
    low_low = _times(first.low, second.low)
    low_high = _times(first.low, second.high)
    high_low = _times(first.high, second.low)
    high_high = _times(first.high, second.high)
    return Interval(
        np.minimum(np.minimum(low_low, low_high), np.minimum(high_low, high_high)),
        np.maximum(np.maximum(low_low, low_high), np.maximum(high_low, high_high)),
        _times(first.reach, second.greatest + second.reach) + _times(first.greatest, second.reach),
        first.degree + second.degree,
        first.jumps | second.jumps,
    )


def _times(first: Any, second: Any) -> Any:
    product = first * second
    is_undefined = np.isnan(product)
    return np.where(is_undefined, 0, product) if is_undefined.any() else product


def power(base: Interval, exponent: float) -> Interval:
    """A fractional power is taken only where the base is not negative."""
    if exponent == 1:
        return base
    is_whole = exponent % 1 == 0
    if not is_whole:
        base = base._replace(low=np.where(base.high < 0, np.nan, np.maximum(base.low, 0)))
    is_even = exponent % 2 == 0
    at_start = np.power(base.least if is_even else base.low, exponent)
    at_end = np.power(base.greatest if is_even else base.high, exponent)
    low = np.minimum(at_start, at_end)
    high = np.maximum(at_start, at_end)
    if is_whole and exponent > 0:
        reach = (base.greatest + base.reach) ** exponent - base.greatest**exponent
    else:
        growth = np.expm1(abs(exponent) * _logarithmic(base.reach, base.least))
        reach = np.maximum(-low, high) * growth
    jumps = base.jumps
    if exponent < 0:
        has_pole = base.least == 0
        jumps = jumps | has_pole
        if exponent % 2 == 1:
            low = np.where(has_pole, np.nan, low)
            high = np.where(has_pole, np.nan, high)
    return Interval(low, high, reach, power_degree(base.degree, exponent), jumps)


def angle(y: Interval, x: Interval) -> Interval:
    """atan2 is the imaginary part of ln(x + iy), which jumps on the negative x axis."""
    corners = np.broadcast_arrays(
        np.arctan2(y.low, x.low),
        np.arctan2(y.low, x.high),
        np.arctan2(y.high, x.low),
        np.arctan2(y.high, x.high),
    )
    degree = function_degree(x.degree + y.degree)
    crosses = (x.low <= 0) & (y.low <= 0) & (y.high >= 0) & (degree > 0)
    crosses &= (y.degree > 0) | (x.high >= 0)  # running along the axis is no crossing
    reach = _logarithmic(x.reach + y.reach, np.hypot(x.least, y.least))
    return Interval(
        np.where(crosses, -np.pi, np.min(corners, axis=0)),
        np.where(crosses, np.pi, np.max(corners, axis=0)),
        np.where(crosses, np.inf, reach),
        degree,
        x.jumps | y.jumps | crosses,
    )


def call(name: str, argument: Interval) -> Interval:
    """That of one of the `FUNCTIONS`."""
    found = FUNCTIONS[name].of_interval(argument)
    return found._replace(degree=function_degree(argument.degree), jumps=argument.jumps)


def _logarithmic(reach: Any, distance: Any) -> Any:
    """The series with the terms (reach / distance)^k / k, for a singularity at that distance."""
    return -np.log1p(-np.minimum(reach / distance, 1))


def _exponential(u: Interval) -> Interval:
    return Interval(np.exp(u.low), np.exp(u.high), -np.exp(u.high + u.reach) * np.expm1(-u.reach))


def _logarithm(u: Interval) -> Interval:
    return Interval(np.log(u.low), np.log(u.high), _logarithmic(u.reach, np.maximum(u.low, 0)))


def _sine(u: Interval) -> Interval:
    def passes(phase: float) -> Any:
        """Whether u may take the value phase + 2 pi k. It may if its ends are NaN."""
        return ~(np.floor((u.high - phase) / (2 * np.pi)) < (u.low - phase) / (2 * np.pi))

    at_start = np.sin(u.low)
    at_end = np.sin(u.high)
    low = np.where(passes(-np.pi / 2), -1, np.minimum(at_start, at_end))
    high = np.where(passes(np.pi / 2), 1, np.maximum(at_start, at_end))
    return Interval(low, high, np.expm1(u.reach))


def _cosine(u: Interval) -> Interval:
    return _sine(Interval(u.low + np.pi / 2, u.high + np.pi / 2, u.reach))


def _arctangent(u: Interval) -> Interval:
    reach = _logarithmic(u.reach, np.hypot(1, u.least))
    return Interval(np.arctan(u.low), np.arctan(u.high), reach)


def _arcsine(u: Interval) -> Interval:
    reach = np.arcsin(u.greatest + u.reach) - np.arcsin(u.greatest)
    return Interval(np.arcsin(np.maximum(u.low, -1)), np.arcsin(np.minimum(u.high, 1)), reach)


def _error_function(u: Interval) -> Interval:
    slope = 2 / np.sqrt(np.pi) * np.exp(u.reach * (2 * u.greatest + u.reach) - u.least**2)
    return Interval(erf(u.low), erf(u.high), slope * u.reach)


class Elementary(NamedTuple):
    """A function of one argument: its values, and the range and reach that it gives an interval."""

    of_numbers: Callable[..., Any]
    of_interval: Callable[[Interval], Interval]


FUNCTIONS = {
    "exp": Elementary(np.exp, _exponential),
    "ln": Elementary(np.log, _logarithm),
    "sin": Elementary(np.sin, _sine),
    "cos": Elementary(np.cos, _cosine),
    "atan": Elementary(np.arctan, _arctangent),
    "asin": Elementary(np.arcsin, _arcsine),
    "erf": Elementary(erf, _error_function),
}
