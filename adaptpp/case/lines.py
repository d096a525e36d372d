"""Lines along which a run writes its fields."""

import math
from numbers import Integral
from typing import Any

from .exceptions import InputError

DEFAULT_POINTS = 201
MAX_POINTS = 100_000


def require_lines(lines: Any) -> None:
    """Each is (start, end) or (start, end, number of points)."""
    if not isinstance(lines, list | tuple):
        raise InputError("lines must be a list, such as [((0, 0.5), (1, 0.5))].")
    for line in lines:
        try:
            start, end = line[:2]
            (count,) = list(line[2:]) or [DEFAULT_POINTS]
            is_good = 0 < math.dist(start, end) < math.inf and isinstance(count, Integral)
        except (TypeError, ValueError, KeyError):
            is_good = False
        if not (is_good and 2 <= count <= MAX_POINTS):
            raise InputError(
                f"{str(line)[:60]} is no line. Give two different ends, and then, if you wish, a "
                f"number of points from 2 to {MAX_POINTS:,}."
            )
