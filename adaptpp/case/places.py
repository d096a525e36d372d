"""Checks of the points and lengths in a case."""

from numbers import Real
from typing import Any

import numpy as np

from .exceptions import InputError

LARGEST_NUMBER = 1e300


def is_number(value: Any) -> bool:
    """Whether it is a finite real number, and no truth value."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    try:
        return abs(float(value)) < LARGEST_NUMBER
    except OverflowError:  # an integer can have any length
        return False


def place(point: Any) -> str:
    """A point as messages show it. Map coordinates keep their metres."""
    coordinates = [f"{x:.9g}" if 1e4 <= abs(x) < 1e9 else f"{x:.6g}" for x in point]
    return f"({', '.join(coordinates)})"


def require_point(point: Any, name: str) -> None:
    is_array = isinstance(point, np.ndarray) and point.ndim > 0
    is_list = is_array or isinstance(point, list | tuple)
    if not (is_list and len(point) in (2, 3) and all(map(is_number, point))):
        raise InputError(f"{name} is {str(point)[:40]}. Give 2 or 3 numbers, such as [1, 0].")


def require_radius(radius: Any, name: str) -> None:
    if not (is_number(radius) and 1e-100 < radius < 1e100):
        raise InputError(f"{name} is {str(radius)[:40]}. Give a positive number.")
