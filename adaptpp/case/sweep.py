"""The values that a sweep gives some parameters."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .exceptions import InputError
from .limits import MAX_SWEEP_RUNS, require_at_most
from .places import is_number

Grid = dict[str, list[float]]
"""Each parameter's values. There is a run for every combination."""

FEWER = "Give fewer values."


def checked_grid(given: Any) -> Grid:
    if not (isinstance(given, Mapping) and given):
        raise InputError('a sweep takes a dict of values, such as {"d": [0.08, 0.12, 0.16]}.')
    grid = {}
    for name, listed in given.items():
        values = list(listed) if isinstance(listed, Iterable) else []
        if not values or not all(map(is_number, values)):
            raise InputError(f"the sweep of {name} is {str(listed)[:40]}. Give a list of numbers.")
        if len(set(values)) < len(values):
            raise InputError(f"the sweep of {name} has a value twice. Give each once.")
        grid[name] = [float(value) for value in values]
    require_at_most(MAX_SWEEP_RUNS, math.prod(map(len, grid.values())), "runs in the sweep", FEWER)
    return grid


def values_in(text: str) -> list[float]:
    """From 0.08,0.12,0.16, or from START:STOP:COUNT, which may end in :log."""
    words = text.split(":")
    is_logarithmic = words[3:] == ["log"]
    try:
        if len(words) == 1:
            return [float(word) for word in text.split(",")]
        if len(words) != 3 and not is_logarithmic:
            raise ValueError
        start = float(words[0])
        stop = float(words[1])
        count = int(words[2])
    except ValueError:
        raise InputError(
            f"{text[:40]!r} is neither values like 0.08,0.12,0.16 nor a range like 0.08:0.24:5"
        ) from None
    if not (count > 1 and is_number(start) and is_number(stop)):
        raise InputError(f"the range {text[:40]} needs two finite ends and a count of 2 or more")
    require_at_most(MAX_SWEEP_RUNS, count, "runs in the sweep", FEWER.removesuffix("."))
    if not is_logarithmic:
        # Rounding makes the values those that a person would type, and so the folders' names.
        decimals = 13 - math.ceil(math.log10(max(abs(start), abs(stop)) or 1))
        return [round(value, decimals) + 0.0 for value in np.linspace(start, stop, count).tolist()]
    if not start * stop > 0:
        raise InputError(f"the ends of the logarithmic range {text[:40]} need the same sign")
    return [float(f"{value:.13g}") for value in np.geomspace(start, stop, count)]
