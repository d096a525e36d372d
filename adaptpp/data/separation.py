"""A formula with rasters, written as a sum of products a_k g_k.

Each factor g_k reads only rasters and what is constant on a cell, so it is constant on each pixel
of a cell. Each coefficient a_k reads no raster. A source in a residual has this form, and so has
A^(1/2) grad s + A^(-1/2) q for a raster A.
"""

from dataclasses import dataclass, replace

from .algebra import ONE, Combination, Operation, added, complement, constant, scaled
from .formula import Formula
from .terminals import Pixels

MAX_FACTORS = 8

Terms = dict[int, Combination]
"""The coefficient of each factor, by the factor's number."""


@dataclass(frozen=True)
class Separated:
    """Component c of the formula is the sum over k of output c of `coefficients[k]` times output k
    of `factors`. The first factor is the number 1."""

    factors: Formula
    coefficients: list[Formula]


class _InseparableError(Exception):
    """An operation mixes a raster with something that varies, as exp(raster * x) does."""


def separate(formula: Formula) -> Separated | None:
    """None if the formula has no such form, or reads no raster."""
    try:
        components = _Separator(formula).components()
    except _InseparableError:
        return None
    factors = sorted({ONE}.union(*components))
    if not 1 < len(factors) <= MAX_FACTORS:
        return None
    coefficients = []
    for factor in factors:
        outputs = [formula.algebra.number_of(terms.get(factor, {})) for terms in components]
        coefficients.append(replace(formula, outputs=outputs))
    return Separated(replace(formula, outputs=factors), coefficients)


class _Separator:
    """Goes through the operations in order. It adds new ones to the formula's algebra."""

    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        self.algebra = formula.algebra
        self.with_raster: set[int] = set()
        self.pixelwise: set[int] = set()  # those that are constant on each pixel of a cell
        self.terms: dict[int, Terms] = {}

    def components(self) -> list[Terms]:
        for number, _ in self.formula.schedule:
            operation = self.formula.operations[number]
            operands = set(operation.operands)
            if operation.kind == "input":
                reads_raster = isinstance(self.formula.inputs[operation.position], Pixels)
            else:
                reads_raster = not self.with_raster.isdisjoint(operands)
            if self.formula.degrees[number] == 0 or (reads_raster and operands <= self.pixelwise):
                self.pixelwise.add(number)

            if not reads_raster:
                self.terms[number] = {ONE: self.algebra.terms_of(number)}
                continue
            self.with_raster.add(number)
            if number in self.pixelwise:
                self.terms[number] = {number: constant(1)}
            else:
                self.terms[number] = self._mixed(operation)
            if len(self.terms[number]) > MAX_FACTORS:
                raise _InseparableError
        return [self.terms[output] for output in self.formula.outputs]

    def _mixed(self, operation: Operation) -> Terms:
        """The terms of an operation that reads a raster and something else that varies."""
        if operation.kind == "sum":
            total: Terms = {}
            for term, weight in operation.by_operand.items():
                for factor, coefficient in self.terms[term].items():
                    total[factor] = added(total.get(factor, {}), scaled(weight, coefficient))
            return total
        if operation.kind == "product":
            product = {ONE: constant(1)}
            for base, exponent in operation.by_operand.items():
                product = self._times(product, self._power(base, exponent))
            return product
        if operation.kind in ("choice", "max"):
            return self._choice(*operation.operands)
        raise _InseparableError

    def _power(self, base: int, exponent: float) -> Terms:
        if base not in self.with_raster:
            return {ONE: self.algebra.power({base: 1.0}, exponent)}
        if base in self.pixelwise:
            return {self.algebra.number_of(self.algebra.power({base: 1.0}, exponent)): constant(1)}
        if exponent not in range(1, MAX_FACTORS):
            raise _InseparableError
        power = self.terms[base]
        for _ in range(int(exponent) - 1):
            power = self._times(power, self.terms[base])
        return power

    def _choice(self, condition: int, first: int, second: int) -> Terms:
        holds = self.algebra.terms_of(condition)
        if condition in self.with_raster:
            if condition not in self.pixelwise:
                raise _InseparableError
            fails = self.algebra.number_of(complement(holds))
            taken = self._times({condition: constant(1)}, self.terms[first])
            other = self._times({fails: constant(1)}, self.terms[second])
            return {k: added(taken.get(k, {}), other.get(k, {})) for k in taken | other}
        chosen = {}
        for factor in self.terms[first] | self.terms[second]:
            branches = [self.terms[branch].get(factor, {}) for branch in (first, second)]
            chosen[factor] = self.algebra.apply("choice", holds, *branches)
        return chosen

    def _times(self, first: Terms, second: Terms) -> Terms:
        product: Terms = {}
        for factor, coefficient in first.items():
            for other_factor, other in second.items():
                both = self.algebra.number_of(self.algebra.times({factor: 1}, {other_factor: 1}))
                product[both] = added(product.get(both, {}), self.algebra.times(coefficient, other))
        if len(product) > MAX_FACTORS:
            raise _InseparableError
        return product
