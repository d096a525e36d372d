"""The points at which the history records u: numbered from 1, or named, or from a CSV file."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .exceptions import InputError
from .grids.points import read_points
from .limits import MAX_PROBES, require_at_most

Point = Sequence[float]
Probes = Sequence[Point] | Mapping[str, Point]


def checked_probes(probes: Any) -> Probes:
    """A file is read. Whether the points suit the mesh is seen when they are located in it."""
    if isinstance(probes, str | PathLike):
        try:
            probes = read_points(Path(probes))
        except InputError as error:
            raise InputError(f"the probes in {Path(probes).name}: {error}") from None
    given = probes
    if isinstance(probes, Mapping):
        given = list(probes.values())
        for name in probes:
            if not (isinstance(name, str) and name.strip() and name.isprintable()):
                raise InputError(f"the name of the probe {name!r} is not plain text. Rename it.")
    try:
        points = np.array(given, dtype=float)
        is_list = points.shape == (0,) or points.ndim == 2
    except (TypeError, ValueError, OverflowError):
        is_list = False
    if not is_list:
        raise InputError(
            "probes must be a list of points of numbers, as in probes = [[0.5, 0.5], [1, 0]], or "
            "named ones, as in probes = { corner = [0, 0] }, or a CSV file."
        )
    require_at_most(MAX_PROBES, len(points), "probes", "Use a line, or the ParaView files.")
    return probes


def by_name(probes: Any) -> dict[str, Point]:
    """Those of a list are called 1, 2, and so on."""
    pairs = probes.items() if isinstance(probes, Mapping) else enumerate(probes, start=1)
    return {str(name): [float(x) for x in point] for name, point in pairs}


def with_points(probes: Any, points: Sequence[Point]) -> Probes:
    """The probes and some more, which are numbered on from them."""
    if not isinstance(probes, Mapping):
        return [*probes, *points]
    joined = dict(probes)
    number = len(joined)
    for point in points:
        number += 1
        while str(number) in joined:
            number += 1
        joined[str(number)] = point
    return joined
