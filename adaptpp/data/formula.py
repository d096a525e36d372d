"""A UFL expression as a list of scalar operations, with like terms and like factors collected.

Collecting matters to interval arithmetic, which takes x - x for a range and x * x for negative.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from firedrake import Constant
from ufl import classes
from ufl.core.expr import Expr

Combination = dict[int, float]
"""The weight of each operation. Operation `ONE` is the number 1."""

ONE = 0
CALLS = ("exp", "ln", "sin", "cos", "asin", "atan", "erf")


class Operation(NamedTuple):
    """`operands` are earlier operations, and `numbers` their weights or exponents.

    The kinds are the `CALLS`, "atan2", "sum", "product", "unknown", "input" (numbers: which one,
    and its component), "step" (1 above zero; number: its value at zero), "choice" (the second
    operand where the first is 1, else the third) and "max" (a choice of the greater).
    """

    kind: str
    operands: tuple[int, ...] = ()
    numbers: tuple[float, ...] = ()


class Formula:
    """`outputs` are the operations that give the components of a vector expression.

    `inputs` lists its terminals that vary, and `input_degrees` their degrees on a cell. `degrees`
    has the degree of each operation, which is infinite unless it is a polynomial on any cell.
    It `is_faithful` unless a function is unknown, or rewritten in a way that can lose digits.
    """

    def __init__(
        self, expression: Expr, inputs: Sequence[Expr], input_degrees: Sequence[float]
    ) -> None:
        self.inputs, self.input_degrees = inputs, input_degrees
        self.operations, self.degrees = [Operation("product")], [0.0]
        self.is_faithful = True
        self._numbers = {self.operations[ONE]: ONE}
        self._positions = {term: position for position, term in enumerate(inputs)}
        self._seen: dict[Any, Combination] = {}
        try:
            parts = [self._read(expression, (i,), {}) for i in range(len(expression))]
        except RecursionError:
            parts = [self._apply("unknown")] * len(expression)
        self.outputs = list(map(self._operation, parts))
        del self._seen

    @cached_property
    def schedule(self) -> list[tuple[int, set[int]]]:
        """The operations that the outputs need, each with the operands that no later one uses."""
        needed, steps = set(self.outputs), []
        for number in reversed(range(len(self.operations))):
            if number in needed:
                steps.append((number, set(self.operations[number].operands) - needed))
                needed.update(self.operations[number].operands)
        return steps[::-1]

    def sources_of_jumps(self) -> set[Expr | None]:
        """The inputs that the outputs depend on, and None if they hold a switch that can jump."""
        found: set[Expr | None] = set()
        needed = set(self.outputs)
        for number, (kind, operands, numbers) in reversed(list(enumerate(self.operations))):
            if number in needed:
                needed.update(operands[1:] if kind == "max" else operands)
                if kind == "input":
                    found.add(self.inputs[int(numbers[0])])
                elif kind in ("atan2", "unknown") or (kind == "step" and self.degrees[number]):
                    found.add(None)
        return found

    def _add(self, operation: Operation) -> int:
        self.is_faithful &= operation.kind != "unknown"
        if operation not in self._numbers:
            kind, operands, numbers = operation
            degree, below = math.inf, [self.degrees[operand] for operand in operands]
            if kind == "input":
                degree = self.input_degrees[int(numbers[0])]
            elif kind != "unknown" and not any(below):
                degree = 0
            elif kind == "sum":
                degree = max(below)
            elif kind == "product":
                degree = sum(map(power_degree, below, numbers))
            elif kind == "choice" and not below[0]:
                degree = max(below)
            self._numbers[operation] = len(self.operations)
            self.operations.append(operation)
            self.degrees.append(degree)
        return self._numbers[operation]

    def _operation(self, terms: Combination) -> int:
        if list(terms.values()) == [1]:
            return next(iter(terms))
        operands = tuple(sorted(terms))
        return self._add(Operation("sum", operands, tuple(terms[i] for i in operands)))

    def _apply(self, kind: str, *parts: Combination, numbers: tuple[int, ...] = ()) -> Combination:
        return {self._add(Operation(kind, tuple(map(self._operation, parts)), numbers)): 1.0}

    def _factors(self, terms: Combination) -> tuple[float, Combination]:
        """A number, and the exponent of each factor."""
        weight = abs(terms[max(terms)]) if len(terms) > 1 else next(iter(terms.values()))
        whole = self._operation({term: value / weight for term, value in terms.items()})
        kind, operands, exponents = self.operations[whole]
        if kind == "product":
            return weight, dict(zip(operands, exponents, strict=True))
        return weight, {whole: 1.0}

    def _product(self, weight: float, factors: Combination) -> Combination:
        operands = tuple(sorted(factor for factor in factors if factors[factor]))
        exponents = tuple(factors[factor] for factor in operands)
        if exponents != (1,):
            return _sum((weight, {self._add(Operation("product", operands, exponents)): 1.0}))
        kind, terms, weights = self.operations[operands[0]]
        whole = dict(zip(terms, weights, strict=True)) if kind == "sum" else {operands[0]: 1.0}
        return _sum((weight, whole))

    def _times(self, first: Combination, second: Combination) -> Combination:
        for number, other in ((first, second), (second, first)):
            if _is_number(number):
                return _sum((number.get(ONE, 0), other))
        (weight, factors), (other_weight, others) = map(self._factors, (first, second))
        return self._product(weight * other_weight, _sum((1, factors), (1, others)))

    def _power(self, base: Combination, exponent: float) -> Combination:
        if not base:
            return {} if exponent > 0 else self._apply("unknown")
        weight, factors = self._factors(base)
        # (x^2)^0.5 is not x, and (x y)^0.5 is not x^0.5 y^0.5.
        if exponent % 1 and not (weight > 0 and all(power % 1 for power in factors.values())):
            weight, factors = 1.0, {self._operation(base): 1.0}
        with np.errstate(all="ignore"):
            return self._product(float(np.float64(weight) ** exponent), _sum((exponent, factors)))

    def _call(self, name: str, value: Combination) -> Combination:
        self.is_faithful &= name not in ("acos", "sinh", "tanh")
        if name == "sqrt":
            return self._power(value, 0.5)
        if name == "tan":
            return self._times(self._call("sin", value), self._power(self._call("cos", value), -1))
        if name == "acos":
            return _sum((math.pi / 2, {ONE: 1}), (-1, self._call("asin", value)))
        if name in ("sinh", "cosh"):
            rising, falling = (self._call("exp", _sum((sign, value))) for sign in (1, -1))
            return _sum((0.5, rising), (0.5 if name == "cosh" else -0.5, falling))
        if name == "tanh":
            below = _sum((1, {ONE: 1}), (1, self._call("exp", _sum((2, value)))))
            return _sum((1, {ONE: 1}), (-2, self._power(below, -1)))
        if name in CALLS and _is_number(value):
            try:
                return _sum((getattr(math, name.replace("ln", "log"))(value.get(ONE, 0)), {ONE: 1}))
            except (ValueError, OverflowError):
                name = "unknown"
        return self._apply(name if name in CALLS else "unknown", value)

    def _above(self, first: Combination, second: Combination, or_equal: bool) -> Combination:
        """A square or a root is compared by its base, which has a simpler switch."""
        difference = _sum((1, first), (-1, second))
        if len(difference) == 2 and ONE in difference:
            weight, (kind, factors, exponents) = (
                difference[max(difference)],
                self.operations[max(difference)],
            )
            level = -difference[ONE] / weight
            if kind == "product" and exponents in ((2,), (0.5,)) and 0 < level < 1e100:
                base = self._product(1.0, {factors[0]: 1.0})
                base = self._max(base, _negated(base)) if exponents == (2,) else base
                difference = _sum((weight, base), (-weight * level ** (1 / exponents[0]), {ONE: 1}))
        return self._apply("step", difference, numbers=(or_equal,))

    def _max(self, first: Combination, second: Combination) -> Combination:
        return self._apply("max", self._above(first, second, True), first, second)

    def _read(self, term: Any, at: tuple[int, ...], indices: Mapping[int, int]) -> Combination:
        """The component `at` of a term, with the given values of its free indices."""
        free = () if isinstance(term, classes.Condition) else term.ufl_free_indices
        key = id(term), at, tuple(indices[index] for index in free)
        if key not in self._seen:
            self._seen[key] = self._tensor(term, at, indices)
        return self._seen[key]

    def _tensor(self, term: Any, at: tuple[int, ...], indices: Mapping[int, int]) -> Combination:
        operands = term.ufl_operands
        match term:
            case Constant():
                return _sum((float(term.values().reshape(term.ufl_shape)[at]), {ONE: 1}))
            case classes.Zero():
                return {}
            case classes.RealValue():
                return {ONE: float(term)}
            case classes.Identity() | classes.PermutationSymbol():
                return _sum((float(term[at]), {ONE: 1}))
            case classes.Terminal() | classes.Grad():
                if term not in self._positions:
                    return self._apply("unknown")
                component = int(np.ravel_multi_index(at, term.ufl_shape)) if at else 0
                return self._apply("input", numbers=(self._positions[term], component))
            case classes.Indexed():
                inner = (
                    int(i) if isinstance(i, classes.FixedIndex) else indices[i.count()]
                    for i in operands[1]
                )
                return self._read(operands[0], tuple(inner), indices)
            case classes.ComponentTensor():
                bound = {i.count(): value for i, value in zip(operands[1], at, strict=True)}
                return self._read(operands[0], (), {**indices, **bound})
            case classes.IndexSum():
                values = ({**indices, term.index().count(): i} for i in range(term.dimension()))
                return _sum(*((1, self._read(operands[0], at, each)) for each in values))
            case classes.ListTensor():
                return self._read(operands[at[0]], at[1:], indices)
            case classes.Variable() | classes.Conj() | classes.Real():
                return self._read(operands[0], at, indices)
        parts = [
            self._read(
                part,
                at if not isinstance(part, classes.Condition) and part.ufl_shape else (),
                indices,
            )
            for part in operands
        ]
        return self._scalar(term, parts)

    def _scalar(self, term: Any, parts: list[Combination]) -> Combination:
        match term:
            case classes.Sum():
                return _sum((1, parts[0]), (1, parts[1]))
            case classes.Product() | classes.AndCondition():
                return self._times(*parts)
            case classes.Division():
                return self._times(parts[0], self._power(parts[1], -1))
            case classes.Power() if _is_number(parts[1]):
                return self._power(parts[0], parts[1].get(ONE, 0))
            case classes.Power():
                self.is_faithful = False
                return self._call("exp", self._times(parts[1], self._call("ln", parts[0])))
            case classes.MathFunction():
                return self._call(type(term).__name__.lower(), parts[0])
            case classes.Atan2():
                return self._apply("atan2", *parts)
            case classes.Abs():
                return self._max(parts[0], _negated(parts[0]))
            case classes.MaxValue():
                return self._max(*parts)
            case classes.MinValue():
                return _negated(self._max(*map(_negated, parts)))
            case classes.Conditional():
                return self._apply("choice", *parts)
            case classes.GT() | classes.GE():
                return self._above(parts[0], parts[1], isinstance(term, classes.GE))
            case classes.LT() | classes.LE():
                return self._above(parts[1], parts[0], isinstance(term, classes.LE))
            case classes.EQ() | classes.NE():
                sides = (self._above(a, b, False) for a, b in (parts, parts[::-1]))
                equal = reduce(self._times, map(self._not, sides))
                return equal if isinstance(term, classes.EQ) else self._not(equal)
            case classes.NotCondition():
                return self._not(parts[0])
            case classes.OrCondition():
                return self._not(self._times(*map(self._not, parts)))
        return self._apply("unknown")

    def _not(self, condition: Combination) -> Combination:
        return _sum((1, {ONE: 1}), (-1, condition))


def power_degree(degree: Any, exponent: float) -> Any:
    """That of a power of a polynomial."""
    if exponent > 0 and not exponent % 1:
        return degree * exponent
    return np.where(degree == 0, 0, math.inf)[()]


def _sum(*parts: tuple[float, Combination]) -> Combination:
    total: Combination = {}
    for factor, terms in parts:
        for term, weight in terms.items():
            total[term] = total.get(term, 0.0) + factor * weight
    return {term: weight for term, weight in total.items() if weight}


def _negated(terms: Combination) -> Combination:
    return _sum((-1, terms))


def _is_number(terms: Combination) -> bool:
    return set(terms) <= {ONE}
