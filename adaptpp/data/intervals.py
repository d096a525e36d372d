"""Interval arithmetic on simplices that also bounds a function's Taylor series.

Take any point y of a simplex and any step d from its centre to one of its points. The `reach` of f
at the radius R bounds the sum over k >= 1 of |c_k| R^k, where c_k are the Taylor coefficients of
f(y + t d) in t. By Taylor's theorem, f is then within reach / R^(n+1) of a polynomial of degree n.
"""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erf

from . import bernstein, reference
from .formula import power_degree

RADII = np.array([2, 6, 24, 96, 384, 2048, 16384, 1e7])[:, None]


class Interval(NamedTuple):
    """Each entry is a number or has a value for each simplex, and `reach` a row for each radius.

    `degree` is infinite unless the function is a polynomial there, and `jumps` says whether it
    may be discontinuous.
    """

    low: Any
    high: Any
    reach: Any = 0.0
    degree: Any = 0.0
    jumps: Any = False

    @property
    def greatest(self) -> Any:
        return np.maximum(-self.low, self.high)

    @property
    def least(self) -> Any:
        """The least magnitude."""
        return np.maximum(np.maximum(self.low, -self.high), 0)

    def taylor_term(self, order: int) -> Any:
        """A bound on the coefficient of that order."""
        return np.where(self.degree < order, 0, (self.reach / RADII**order).min(axis=0))

    def cleaned(self) -> "Interval":
        """What is undefined is unbounded, and what has one value is a constant."""
        low, high = np.fmax(self.low, -np.inf), np.fmin(self.high, np.inf)
        reach, degree, jumps = np.fmin(self.reach, np.inf), self.degree, self.jumps
        # Round-off can flatten the tail of a function, which then moves by no more than that.
        if np.any(flat := (low == high) & np.isfinite(low)):
            reach, degree, jumps = (
                np.where(flat, 0, reach),
                np.where(flat, 0, degree),
                jumps & ~flat,
            )
        return Interval(low, high, reach, degree, jumps)


UNBOUNDED = Interval(-np.inf, np.inf, np.inf, np.inf, True)


def affine(corners: np.ndarray) -> Interval:
    low, high, centre = corners.min(axis=0), corners.max(axis=0), corners.mean(axis=0)
    return Interval(low, high, RADII * np.maximum(high - centre, centre - low), 1.0)


def polynomial(values: np.ndarray, dimension: int, degree: int) -> Interval:
    """From its values at the Lagrange nodes: (nodes, simplices)."""
    if degree <= 1:
        return affine(values) if degree else Interval(values[0], values[0])
    to_monomials, by_degree = _monomials(dimension, degree)
    coefficients = to_monomials @ (values - values[0])
    sizes = by_degree @ np.abs(coefficients)
    centre, radius = values[0] + coefficients[0], sizes.sum(axis=0)
    growth = (1 + RADII) ** np.arange(1, degree + 1) - 1
    return Interval(centre - radius, centre + radius, growth @ sizes, float(degree))


def tight_polynomial(values: np.ndarray, dimension: int, degree: int) -> Interval:
    """The same from Bernstein coefficients, which costs more, and at a high degree gains digits."""
    if degree <= 1:
        return polynomial(values, dimension, degree)
    coefficients = to_bernstein(dimension, degree) @ (values - values[0])
    (varying,) = np.nonzero(coefficients.any(axis=0))
    sizes, chosen = np.zeros((degree, values.shape[1])), coefficients[:, varying]
    for size, matrix in zip(sizes, bernstein.taylor_terms(dimension, degree), strict=True):
        size[varying] = np.abs(matrix @ chosen).max(axis=0)
    low, high = values[0] + coefficients.min(axis=0), values[0] + coefficients.max(axis=0)
    return Interval(low, high, RADII ** np.arange(1, degree + 1) @ sizes, float(degree))


@cache
def to_bernstein(dimension: int, degree: int) -> np.ndarray:
    """From the values at the Lagrange nodes."""
    nodes = reference.nodes(reference.lagrange(dimension, degree))
    return np.linalg.inv(bernstein.basis(nodes, degree))


@cache
def _monomials(dimension: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """In coordinates that are zero at the centre and at most one in size."""
    points = reference.nodes(reference.lagrange(dimension, degree))[:, 1:]
    points = (points * (dimension + 1) - 1) / dimension
    powers = np.array([i for i in product(range(degree + 1), repeat=dimension) if sum(i) <= degree])
    by_degree = powers.sum(axis=1) == np.arange(1, degree + 1)[:, None]
    return np.linalg.inv((points[:, None] ** powers).prod(axis=2)), by_degree.astype(float)


def add(total: Interval, weight: float, term: Interval) -> Interval:
    low, high = (term.low, term.high) if weight > 0 else (term.high, term.low)
    return Interval(
        total.low + weight * low,
        total.high + weight * high,
        total.reach + abs(weight) * term.reach,
        np.maximum(total.degree, term.degree),
        total.jumps | term.jumps,
    )


def multiply(first: Interval, second: Interval) -> Interval:
    """Zero times anything is zero, here and in the reach."""
    a, b, c, d = (_or_zero(x * y) for x in first[:2] for y in second[:2])
    reach = _or_zero(first.reach * (second.greatest + second.reach))
    return Interval(
        np.minimum(np.minimum(a, b), np.minimum(c, d)),
        np.maximum(np.maximum(a, b), np.maximum(c, d)),
        reach + _or_zero(first.greatest * second.reach),
        first.degree + second.degree,
        first.jumps | second.jumps,
    )


def _or_zero(values: Any) -> Any:
    undefined = np.isnan(values)
    return np.where(undefined, 0, values) if undefined.any() else values


def power(base: Interval, exponent: float) -> Interval:
    if exponent == 1:
        return base
    if exponent % 1:
        base = base._replace(low=np.where(base.high < 0, np.nan, np.maximum(base.low, 0)))
    ends = (base.least, base.greatest) if exponent % 2 == 0 else base[:2]
    first, second = (np.power(end, exponent) for end in ends)
    low, high = np.minimum(first, second), np.maximum(first, second)
    jumps = base.jumps
    if exponent > 0 and not exponent % 1:
        reach = (base.greatest + base.reach) ** exponent - base.greatest**exponent
    else:
        growth = np.expm1(abs(exponent) * _logarithmic(base.reach, base.least))
        reach = np.maximum(-low, high) * growth
    if exponent < 0:
        jumps = jumps | (base.least == 0)
        if exponent % 2 == 1:
            low, high = (np.where(base.least == 0, np.nan, end) for end in (low, high))
    return Interval(low, high, reach, power_degree(base.degree, exponent), jumps)


def _logarithmic(reach: Any, distance: Any) -> Any:
    """The series with the terms (reach / distance)^k / k."""
    return -np.log1p(-np.minimum(reach / distance, 1))


def _sine(low: Any, high: Any) -> tuple[Any, Any]:
    def passes(phase: float) -> Any:
        return ~(np.floor((high - phase) / (2 * np.pi)) < (low - phase) / (2 * np.pi))

    first, second = np.sin(low), np.sin(high)
    return (
        np.where(passes(-np.pi / 2), -1, np.minimum(first, second)),
        np.where(passes(np.pi / 2), 1, np.maximum(first, second)),
    )


def _arcsine(u: Interval) -> tuple[Any, Any, Any]:
    low, high = np.arcsin(np.maximum(u.low, -1)), np.arcsin(np.minimum(u.high, 1))
    return low, high, np.arcsin(u.greatest + u.reach) - np.arcsin(u.greatest)


def _error_function(u: Interval) -> tuple[Any, Any, Any]:
    slope = 2 / np.sqrt(np.pi) * np.exp(u.reach * (2 * u.greatest + u.reach) - u.least**2)
    return erf(u.low), erf(u.high), slope * u.reach


# By name: the function of numbers, and the range and the reach that it gives to an interval.
FUNCTIONS: dict[str, tuple[Callable[..., Any], Callable[[Interval], tuple[Any, Any, Any]]]] = {
    "exp": (
        np.exp,
        lambda u: (*map(np.exp, u[:2]), -np.exp(u.high + u.reach) * np.expm1(-u.reach)),
    ),
    "ln": (np.log, lambda u: (*map(np.log, u[:2]), _logarithmic(u.reach, np.maximum(u.low, 0)))),
    "sin": (np.sin, lambda u: (*_sine(u.low, u.high), np.expm1(u.reach))),
    "cos": (np.cos, lambda u: (*_sine(u.low + np.pi / 2, u.high + np.pi / 2), np.expm1(u.reach))),
    "atan": (
        np.arctan,
        lambda u: (*map(np.arctan, u[:2]), _logarithmic(u.reach, np.hypot(1, u.least))),
    ),
    "asin": (np.arcsin, _arcsine),
    "erf": (erf, _error_function),
}


def call(name: str, argument: Interval) -> Interval:
    return Interval(
        *FUNCTIONS[name][1](argument), power_degree(argument.degree, -1), argument.jumps
    )


def angle(y: Interval, x: Interval) -> Interval:
    """atan2 is the imaginary part of ln(x + iy), which jumps on the negative x axis."""
    corners = np.array(np.broadcast_arrays(*(np.arctan2(b, a) for b in y[:2] for a in x[:2])))
    degree = power_degree(x.degree + y.degree, -1)
    crosses = (x.low <= 0) & (y.low <= 0) & (y.high >= 0) & (degree > 0)
    crosses &= (y.degree > 0) | (x.high >= 0)
    reach = _logarithmic(x.reach + y.reach, np.hypot(x.least, y.least))
    return Interval(
        np.where(crosses, -np.pi, corners.min(axis=0)),
        np.where(crosses, np.pi, corners.max(axis=0)),
        np.where(crosses, np.inf, reach),
        degree,
        x.jumps | y.jumps | crosses,
    )


def choose(condition: Interval, first: Interval, second: Interval, otherwise: Interval) -> Interval:
    """`first` where the condition is 1 throughout, `second` where it is 0, else `otherwise`."""
    holds, fails = condition.low > 0.5, condition.high < 0.5
    entries = zip(first, second, otherwise, strict=True)
    return Interval(*(np.where(holds, a, np.where(fails, b, c)) for a, b, c in entries))
