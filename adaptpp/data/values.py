"""A formula's values at many points, one operation at a time. No kernel is compiled for it."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from .formula import Formula, Operation
from .intervals import FUNCTIONS


def evaluate(formula: Formula, read: Callable[[int, int], np.ndarray]) -> list[Any]:
    """`read` gives a component of an input. What does not vary stays a smaller array."""
    values: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for number, finished in formula.schedule:
            operation = formula.operations[number]
            if operation.kind == "input":
                values[number] = read(*map(int, operation.numbers))
            else:
                values[number] = apply(operation, [values[i] for i in operation.operands])
            for operand in finished:
                del values[operand]
    return [values[output] for output in formula.outputs]


def apply(operation: Operation, parts: Sequence[Any]) -> Any:
    kind, _, numbers = operation
    if kind == "sum":
        terms = (p if weight == 1 else weight * p for weight, p in zip(numbers, parts, strict=True))
        return reduce(np.add, terms) if parts else np.float64(0)
    if kind == "product":
        return reduce(np.multiply, map(_power, parts, numbers)) if parts else np.float64(1)
    if kind == "step":
        return 1.0 * (parts[0] >= 0 if numbers[0] else parts[0] > 0)
    if kind in ("choice", "max"):
        return np.where(parts[0] > 0.5, parts[1], parts[2])
    return np.arctan2(*parts) if kind == "atan2" else FUNCTIONS[kind][0](*parts)


def _power(base: Any, exponent: float) -> Any:
    """NumPy's power is slow but for a few exponents."""
    if exponent in range(3, 21):
        return _power(base, exponent % 2) * _power(base * base, exponent // 2)
    return base if exponent == 1 else base**exponent if exponent else 1.0
