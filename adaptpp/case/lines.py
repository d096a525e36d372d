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
        if not _is_line(line):
            raise InputError(
                f"{str(line)[:60]} is no line. Give two different ends, and then, if you wish, a "
                f"number of points from 2 to {MAX_POINTS:,}."
            )


def _is_line(line: Any) -> bool:
    try:
        if len(line) not in (2, 3):
            return False
        length = math.dist(line[0], line[1])
        count = line[2] if len(line) == 3 else DEFAULT_POINTS
    except (TypeError, ValueError, KeyError, OverflowError):
        return False
    return 0 < length < math.inf and isinstance(count, Integral) and 2 <= int(count) <= MAX_POINTS
