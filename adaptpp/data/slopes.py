"""Proved slopes of a term g(x, u), for all x in a simplex and all u in a range that may be endless.

A bound on dg/du bounds the difference quotients only if g is defined and continuous in u, so that
is proved too. At a kink of abs, min or max the slope is that of one side. Each side is enclosed
alone, where the sign of the switch is known: only so is the slope of u |u| seen not to be negative.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr

from ..backend.algebra import jacobian
from .algebra import Operation
from .chunks import chunks
from .enclosure import Enclosure
from .formula import Formula
from .intervals import Interval
from .pointwise import Pointwise
from .simplices import Simplices
from .terminals import Uncertain

MAX_KINKS = 4  # each doubles the work
MAX_HALVINGS = 40
MAX_RANGES = 16  # that are pursued at once on one simplex
ROWS_PER_STEP = 2**13

Direction = tuple[tuple[int, float], ...]
"""The terms of a sum, scaled so that the last has the weight one."""


@dataclass(frozen=True)
class _Ranges:
    """Some ranges of u, each on the simplex of its row."""

    rows: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def __getitem__(self, chosen: Any) -> "_Ranges":
        return _Ranges(self.rows[chosen], self.low[chosen], self.high[chosen])

    @property
    def middles(self) -> np.ndarray:
        """Of an endless range, the point twice as far out as its end."""
        with np.errstate(invalid="ignore"):
            above = self.low + np.maximum(np.abs(self.low), 1)
            below = self.high - np.maximum(np.abs(self.high), 1)
            middles = np.where(np.isinf(self.high), above, (self.low + self.high) / 2)
        middles = np.where(np.isinf(self.low), below, middles)
        return np.where(np.isinf(self.low) & np.isinf(self.high), 0, middles)

    def halved(self) -> "_Ranges":
        middles = self.middles
        low = np.concatenate([self.low, middles])
        return _Ranges(np.tile(self.rows, 2), low, np.concatenate([middles, self.high]))


class Slopes:
    """Construction is collective, and use is not.

    Args:
        term: A scalar expression in the `symbol`, which stands for u.

    Attributes:
        may_jump: Whether it has a switch on u other than abs, min and max, or too many of those,
            or a function of u of which nothing is known. No slope is then bounded.
    """

    def __init__(self, term: Expr, symbol: Expr, simplices: Simplices) -> None:
        self.simplices = simplices.canonical
        self._u = Uncertain(simplices.geometry.mesh, np.zeros(len(simplices)))
        both = ufl.as_vector([term, jacobian(term, symbol)[0][0]])
        self._data = Pointwise(ufl.replace(both, {symbol: self._u[0]}), simplices.geometry)
        self._formula = self._data.formula
        self._reading_u = _readers_of(self._formula, self._u)

        of_term = Formula(self._formula.algebra, self._formula.inputs, self._formula.outputs[:1])
        needed = [number for number, _ in of_term.schedule if number in self._reading_u]
        self._operations = [self._formula.operations[number] for number in needed]
        steps = [self._formula.operations[number] for number in sorted(self._reading_u)]
        switches = [step.operands[0] for step in steps if step.kind == "step"]
        self._kinks = sorted({_direction(self._formula, switch)[0] for switch in switches})
        self.may_jump = len(self._kinks) > MAX_KINKS or self._has_jump()

    def between(self, low: Any, high: Any) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on the slope on each simplex, for u in one range on each. They may be loose."""
        return self._enclose(self._whole(low, high))

    def least(self, low: float, high: float, small: float, hopeless: float) -> np.ndarray:
        """A lower bound on each simplex, for which the range is halved where that may raise it.

        Args:
            small: A positive slope that is not worth proving.
            hopeless: Once a slope below minus this is met, nothing more is tried.
        """
        ranges = self._whole(low, high)
        least = np.full(len(self.simplices), np.inf)
        met = least.copy()
        for halvings in range(MAX_HALVINGS + 1):
            found = self._enclose(ranges)[0]
            at_middles = self._enclose(_Ranges(ranges.rows, ranges.middles, ranges.middles))[0]
            np.minimum.at(met, ranges.rows, np.where(np.isfinite(at_middles), at_middles, np.inf))
            seen = met[ranges.rows]
            enough = np.where(seen < 0, 1.5 * seen, np.maximum(seen / 2 - small, 0))
            is_open = (found < enough) & (seen >= -hopeless) & (halvings < MAX_HALVINGS)
            counts = np.bincount(ranges.rows[is_open], minlength=len(least))
            is_open &= counts[ranges.rows] <= MAX_RANGES
            np.minimum.at(least, ranges.rows[~is_open], found[~is_open])
            if not is_open.any():
                break
            ranges = ranges[is_open].halved()
        return least

    def _whole(self, low: Any, high: Any) -> _Ranges:
        count = len(self.simplices)
        return _Ranges(np.arange(count), np.full(count, low, float), np.full(count, high, float))

    def _enclose(self, ranges: _Ranges) -> tuple[np.ndarray, np.ndarray]:
        count = len(ranges.rows)
        if self.may_jump:
            return np.full(count, -np.inf), np.full(count, np.inf)
        least = np.full(count, np.inf)
        greatest = np.full(count, -np.inf)
        for chunk in chunks(count, ROWS_PER_STEP):
            own = ranges[chunk]
            nodal = self._data.nodal_values(self.simplices, own.rows)
            for signs in product((1, -1), repeat=len(self._kinks)):
                sides = dict(zip(self._kinks, signs, strict=True))
                branch = _Branch(self._formula, nodal, self._u, own, sides)
                with np.errstate(all="ignore"):
                    slope = branch.interval(self._formula.outputs[1])
                    is_defined = self._is_defined(branch)
                least[chunk] = np.minimum(least[chunk], np.where(is_defined, slope.low, -np.inf))
                high = np.where(is_defined, slope.high, np.inf)
                greatest[chunk] = np.maximum(greatest[chunk], high)
        return least, greatest

    def _has_jump(self) -> bool:
        """A step of u may only select the greater of two values."""
        operations = self._formula.operations
        output = self._formula.outputs[0]
        values = [output]
        for operation in self._operations:
            if operation.kind in ("unknown", "atan2"):
                return True
            values += operation.operands[1:] if operation.kind == "max" else operation.operands
        return any(
            number in self._reading_u and operations[number].kind == "step" for number in values
        )

    def _is_defined(self, branch: Enclosure) -> Any:
        """Whether u meets no pole, and no root or logarithm of a negative number."""
        is_defined = np.True_
        for operation in self._operations:
            for position, operand in enumerate(operation.operands):
                if operand in self._reading_u:
                    is_defined = is_defined & _admits(operation, position, branch.interval(operand))
        return is_defined


class _Branch(Enclosure):
    """The formula for u in some ranges, on the given side of each kink that a range crosses."""

    def __init__(
        self,
        formula: Formula,
        nodal: list[np.ndarray],
        u: Expr,
        ranges: _Ranges,
        sides: dict[Direction, int],
    ) -> None:
        super().__init__(formula, nodal)
        self._u = u
        self._ranges = ranges
        self._sides = sides

    def interval(self, number: int) -> Interval:
        found = super().interval(number)
        if not self._is_switch(number):
            return found
        signs = self._signs(number)
        low = np.where(signs > 0, np.maximum(found.low, 0), found.low)
        return found._replace(
            low=low, high=np.where(signs < 0, np.minimum(found.high, 0), found.high)
        )

    def _is_switch(self, number: int) -> bool:
        has_terms = bool(self._sides and self.formula.algebra.terms_of(number))
        return has_terms and _direction(self.formula, number)[0] in self._sides

    def _signs(self, number: int) -> np.ndarray:
        """Those of a multiple of a switch: its own where it has but one, and else the side's."""
        direction, factor = _direction(self.formula, number)
        found = super().interval(number)
        is_positive = (found.low >= 0) & (found.high > 0)
        is_negative = (found.high <= 0) & (found.low < 0)
        chosen = self._sides[direction] * np.sign(factor)
        return np.where(is_positive, 1, np.where(is_negative, -1, chosen))

    def _step(self, number: int, or_equal: bool) -> Interval:
        if not self._is_switch(number):
            return super()._step(number, or_equal)
        value = np.where(self._signs(number) > 0, 1.0, 0.0)
        return Interval(value, value)

    def _input(self, position: int, component: int) -> Interval:
        if self.formula.inputs[position] is self._u:
            return Interval.rough(self._ranges.low, self._ranges.high, jumps=False)
        return super()._input(position, component)


def _readers_of(formula: Formula, u: Expr) -> set[int]:
    """The operations of a formula that depend on one of its inputs."""
    readers: set[int] = set()
    for number, _ in formula.schedule:
        operation = formula.operations[number]
        is_u = operation.kind == "input" and formula.inputs[operation.position] is u
        is_unread = operation.kind == "unknown" and not operation.operands
        if is_u or is_unread or not readers.isdisjoint(operation.operands):
            readers.add(number)
    return readers


def _direction(formula: Formula, number: int) -> tuple[Direction, float]:
    """An operation is this factor times the sum of that direction."""
    terms = formula.algebra.terms_of(number)
    factor = terms[max(terms)]
    return tuple((term, weight / factor) for term, weight in sorted(terms.items())), factor


def _admits(operation: Operation, position: int, operand: Interval) -> Any:
    """Whether the operation is continuous on that range of one of its operands."""
    if operation.kind == "ln":
        return operand.low > 0
    if operation.kind == "asin":
        return operand.greatest <= 1
    if operation.kind != "product":
        return True
    exponent = operation.numbers[position]
    has_root = operand.low >= 0 if exponent % 1 else True
    return has_root & (operand.least > 0 if exponent < 0 else True)
