"""Checks of the points and lengths in a case."""

from numbers import Real
from typing import Any

import numpy as np

from .exceptions import InputError


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and -1e300 < float(value) < 1e300


def require_point(point: Any, name: str) -> None:
    is_list = isinstance(point, list | tuple) or (isinstance(point, np.ndarray) and point.ndim)
    if not (is_list and len(point) in (2, 3) and all(map(is_number, point))):
        raise InputError(f"{name} is {str(point)[:40]}. Give 2 or 3 numbers, such as [1, 0].")


def require_radius(radius: Any, name: str) -> None:
    if not (is_number(radius) and 1e-100 < radius < 1e100):
        raise InputError(f"{name} is {str(radius)[:40]}. Give a positive number.")
