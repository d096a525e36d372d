"""Checks of the points and lengths in a case."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from .exceptions import InputError
from .limits import MAX_PROBES, require_at_most

LARGEST_NUMBER = 1e300


def is_number(value: Any) -> bool:
    """Whether it is a finite real number, and no truth value."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return False
    try:
        return abs(float(value)) < LARGEST_NUMBER
    except OverflowError:  # an integer can have any length
        return False


def require_point(point: Any, name: str) -> None:
    is_array = isinstance(point, np.ndarray) and point.ndim > 0
    is_list = is_array or isinstance(point, list | tuple)
    if not (is_list and len(point) in (2, 3) and all(map(is_number, point))):
        raise InputError(f"{name} is {str(point)[:40]}. Give 2 or 3 numbers, such as [1, 0].")


def require_radius(radius: Any, name: str) -> None:
    if not (is_number(radius) and 1e-100 < radius < 1e100):
        raise InputError(f"{name} is {str(radius)[:40]}. Give a positive number.")


def require_probes(probes: Any) -> None:
    """A list of points. Whether they suit the mesh is seen when they are located in it."""
    example = "as in probes = [[0.5, 0.5], [1, 0]]"
    if isinstance(probes, Mapping) and probes:
        raise InputError(
            f"probes have no names, and are numbered from 1. Give a list of points, {example}."
        )
    try:
        points = np.array(probes, dtype=float)
        is_list = points.shape == (0,) or points.ndim == 2
    except (TypeError, ValueError, OverflowError):
        is_list = False
    if not is_list:
        raise InputError(f"probes must be a list of points of numbers, {example}.")
    require_at_most(MAX_PROBES, len(points), "probes", "Use a line, or the ParaView files.")
