"""A formula's values at many points, one operation at a time. No kernel is compiled for it."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from .algebra import Operation
from .formula import Formula
from .intervals import FUNCTIONS


def evaluate(formula: Formula, read: Callable[[int, int], np.ndarray]) -> list[Any]:
    """The values of each output. What does not vary stays a smaller array, or a number.

    Args:
        formula: It must hold no unknown operation.
        read: Given an input's position and a component, its values at the points.
    """
    values: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for number, finished in formula.schedule:
            operation = formula.operations[number]
            if operation.kind == "input":
                values[number] = read(operation.position, operation.component)
            else:
                values[number] = apply(operation, [values[i] for i in operation.operands])
            for operand in finished:
                del values[operand]
    return [values[output] for output in formula.outputs]


def apply(operation: Operation, parts: Sequence[Any]) -> Any:
    """An operation's values, from those of its operands."""
    kind, _, numbers = operation
    if kind == "sum":
        return reduce(np.add, map(_scaled, parts, numbers)) if parts else np.float64(0)
    if kind == "product":
        return reduce(np.multiply, map(_power, parts, numbers)) if parts else np.float64(1)
    if kind == "step":
        holds = parts[0] >= 0 if numbers[0] else parts[0] > 0
        return np.asarray(holds, dtype=float)
    if kind in ("choice", "max"):
        return np.where(parts[0] > 0.5, parts[1], parts[2])
    if kind == "atan2":
        return np.arctan2(*parts)
    return FUNCTIONS[kind].of_numbers(*parts)


def _scaled(values: Any, weight: float) -> Any:
    return values if weight == 1 else weight * values


def _power(base: Any, exponent: float) -> Any:
    """NumPy's power is slow but for a few exponents, so small whole ones are taken by squaring."""
    if exponent == 0:
        return 1.0
    if exponent == 1:
        return base
    if exponent in range(3, 21):
        return _power(base, exponent % 2) * _power(base * base, exponent // 2)
    return base**exponent
