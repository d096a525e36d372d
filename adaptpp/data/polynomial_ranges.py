"""Ranges of formulas whose polynomial terms cancel, which interval arithmetic cannot see.

A formula is multiplied out as the sum of p_k g_k. Each p_k is a polynomial in Bernstein's basis,
where sums and products lose no digits, and each g_k is a product of the other factors, which are
enclosed as usual. If g_k is within r_k of c_k, the formula is within the sum of r_k |p_k| of the
one polynomial sum c_k p_k, which lies in the hull of its coefficients.
"""

from dataclasses import dataclass
from math import comb

import numpy as np

from . import bernstein, intervals, reference
from .enclosure import Enclosure
from .intervals import EPSILON, Interval

MAX_DEGREE = {1: 64, 2: 36, 3: 24}  # by the dimension of the simplices
MAX_TERMS = 16
INPUT_ROUNDINGS = 40  # in a nodal value; a vertex is moved into its cell by 32


@dataclass(frozen=True)
class Polynomial:
    """One on each simplex.

    Attributes:
        dimension: That of the simplices.
        coefficients: In Bernstein's basis: (simplices, basis).
        round_off: A bound on the distance from the exact polynomial: (simplices,).
    """

    dimension: int
    coefficients: np.ndarray
    round_off: np.ndarray

    @classmethod
    def from_nodal(cls, values: np.ndarray, dimension: int, degree: int) -> "Polynomial":
        """From its values at the Lagrange nodes: (nodes, simplices)."""
        matrix = reference.to_bernstein(dimension, degree)
        changes = values - values[0]
        amplification = np.abs(matrix).sum(axis=1).max()
        roundings = INPUT_ROUNDINGS * np.abs(values).max(axis=0)
        roundings += 4 * amplification * np.abs(changes).max(axis=0)
        return cls(dimension, (values[0] + matrix @ changes).T, EPSILON * roundings)

    @property
    def degree(self) -> int:
        return bernstein.degree_of(self.dimension, self.coefficients.shape[1])

    @property
    def magnitude(self) -> np.ndarray:
        """A bound on the exact polynomial's absolute value."""
        return np.abs(self.coefficients).max(axis=1) + self.round_off

    def scaled(self, factors: float | np.ndarray) -> "Polynomial":
        """Times one number, or one for each simplex."""
        round_off = np.abs(factors) * (self.round_off + EPSILON * self.magnitude)
        coefficients = np.reshape(factors, (-1, 1)) * self.coefficients
        return Polynomial(self.dimension, coefficients, round_off)

    def __mul__(self, other: "Polynomial") -> "Polynomial":
        if self.degree > other.degree:
            return other * self
        coefficients = bernstein.times(self.coefficients, other.coefficients, self.dimension)
        # Each coefficient is a weighted mean of at most this many products.
        summands = self.coefficients.shape[1]
        round_off = (summands + 4) * EPSILON * self.magnitude * other.magnitude
        round_off += self.round_off * other.magnitude + self.magnitude * other.round_off
        return Polynomial(self.dimension, coefficients, round_off)

    def __add__(self, other: "Polynomial") -> "Polynomial":
        first = self._raised_to(other.degree)
        second = other._raised_to(self.degree)
        round_off = first.round_off + second.round_off
        round_off += EPSILON * (first.magnitude + second.magnitude)
        return Polynomial(self.dimension, first.coefficients + second.coefficients, round_off)

    def _raised_to(self, degree: int) -> "Polynomial":
        """The same polynomial in the basis of at least that degree."""
        if degree <= self.degree:
            return self
        count = len(self.coefficients)
        size = comb(degree - self.degree + self.dimension, self.dimension)
        return self * Polynomial(self.dimension, np.ones((count, size)), np.zeros(count))


Factors = tuple[tuple[int, float], ...]
"""A product of powers: the number of each operation, and its exponent."""

Expansion = dict[Factors, Polynomial]
"""The polynomial p_k for each g_k."""


def polynomial_ranges(enclosure: Enclosure) -> tuple[np.ndarray, np.ndarray]:
    """Ends that are at least as close as the enclosure's own. Each is (pieces, components)."""
    low, high = enclosure.ranges()
    expander = _Expander(enclosure)
    with np.errstate(all="ignore"):
        for component, output in enumerate(enclosure.formula.outputs):
            interval = expander.enclose(output)
            low[:, component] = np.fmax(low[:, component], interval.low)
            high[:, component] = np.fmin(high[:, component], interval.high)
    return low, high


class _Expander:
    """Multiplies out the operations of an enclosure's formula, each one once."""

    def __init__(self, enclosure: Enclosure) -> None:
        self.enclosure = enclosure
        self.formula = enclosure.formula
        self.dimension = enclosure.dimension
        self.one = self._constant(1.0)
        self._expansions: dict[int, Expansion] = {}

    def enclose(self, number: int) -> Interval:
        total = self._constant(0.0)
        remainder = np.zeros(self.enclosure.count)
        for factors, polynomial in self._expansion(number).items():
            interval = self._interval(factors)
            # A branch that is not taken is zero, however wild its factors are.
            is_absent = polynomial.magnitude == 0
            centre = np.where(is_absent, 0, (interval.high + interval.low) / 2)
            radius = np.where(is_absent, 0, (interval.high - interval.low) / 2)
            total += polynomial.scaled(centre)
            remainder += radius * polynomial.magnitude
        remainder += total.round_off
        return Interval(
            total.coefficients.min(axis=1) - remainder, total.coefficients.max(axis=1) + remainder
        )

    def _constant(self, values: float | np.ndarray) -> Polynomial:
        count = self.enclosure.count
        return Polynomial(self.dimension, np.broadcast_to(values, count)[:, None], np.zeros(count))

    def _interval(self, factors: Factors) -> Interval:
        product = intervals.UNIT
        for number, exponent in factors:
            power = intervals.power(self.enclosure.interval(number), exponent)
            product = intervals.multiply(product, power.cleaned())
        return product

    def _expansion(self, number: int) -> Expansion:
        if number not in self._expansions:
            expansion = self._expand(number)
            if expansion is None or len(expansion) > MAX_TERMS:
                expansion = {((number, 1.0),): self.one}
            self._expansions[number] = expansion
        return self._expansions[number]

    def _expand(self, number: int) -> Expansion | None:
        """None for an operation that stays a factor."""
        kind, operands, numbers = self.formula.operations[number]
        degree = self.formula.degrees[number]
        if degree == 0:
            return self._constant_power(number, 1)
        if kind == "input" and np.isfinite(degree):
            position, component = map(int, numbers)
            values = self.enclosure.nodal[position][..., component]
            return {(): Polynomial.from_nodal(values, self.dimension, int(degree))}
        if kind == "sum":
            return _combined([self._expansion(term) for term in operands], numbers)
        if kind == "product":
            return self._product(operands, numbers)
        if kind in ("choice", "max"):
            condition, first, second = map(self._expansion, operands)
            complement = _combined([{(): self.one}, condition], (1, -1))
            taken = self._times(condition, first)
            other = self._times(complement, second)
            if taken is not None and other is not None:
                return _combined([taken, other], (1, 1))
        return None

    def _constant_power(self, number: int, exponent: float) -> Expansion:
        """That of an operation which is constant on each simplex. It is NaN where undefined."""
        power = self._interval(((number, exponent),))
        return {(): self._constant(np.where(power.low == power.high, power.low, np.nan))}

    def _product(self, operands: tuple[int, ...], exponents: tuple[float, ...]) -> Expansion | None:
        product: Expansion | None = {(): self.one}
        for operand, exponent in zip(operands, exponents, strict=True):
            if self.formula.degrees[operand] == 0:
                factors = [self._constant_power(operand, exponent)]
            elif exponent in range(1, MAX_DEGREE[self.dimension] + 1):
                factors = [self._expansion(operand)] * int(exponent)
            else:
                factors = [{((operand, exponent),): self.one}]
            for factor in factors:
                if product is None:
                    return None
                product = self._times(product, factor)
        return product

    def _times(self, first: Expansion, second: Expansion) -> Expansion | None:
        """None if the product would have too high a degree, or too many terms."""
        terms = []
        for factors, polynomial in first.items():
            for other_factors, other in second.items():
                if polynomial.degree + other.degree > MAX_DEGREE[self.dimension]:
                    return None
                terms.append({tuple(sorted(factors + other_factors)): polynomial * other})
        product = _combined(terms, (1,) * len(terms))
        return product if len(product) <= MAX_TERMS else None


def _combined(expansions: list[Expansion], weights: tuple[float, ...]) -> Expansion:
    """Their weighted sum."""
    total: Expansion = {}
    for expansion, weight in zip(expansions, weights, strict=True):
        for factors, polynomial in expansion.items():
            term = polynomial if weight == 1 else polynomial.scaled(weight)
            total[factors] = total[factors] + term if factors in total else term
    return total
