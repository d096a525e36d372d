"""Proved ranges of data on cells and facets."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from ufl.core.expr import Expr

from ..backend.parallel import anywhere
from . import reference
from .enclosure import Enclosure
from .pieces import Pieces
from .pointwise import Pointwise, chunks
from .simplices import Simplices
from .subdivision import Findings, by_owner, subdivide

SLACK = 0.3
CHUNK = 2**13

Measure = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Extremes:
    """Each is (simplices, components). All values lie between `low` and `high`, and `least` and
    `greatest` were met at some point."""

    low: np.ndarray
    high: np.ndarray
    least: np.ndarray
    greatest: np.ndarray

    @property
    def magnitudes(self) -> np.ndarray:
        return np.maximum(-self.low, self.high)


def extremes(
    expression: Expr,
    simplices: Simplices,
    atol: Any = 0.0,
    measure: Measure = lambda low, high: (low, high),
) -> Extremes:
    """Pieces are split while their range is wider than the values met by over SLACK of those,
    plus `atol`. `measure` turns the components' ranges into those that are wanted. Collective."""
    data, simplices = Pointwise(expression, simplices.geometry), simplices.canonical
    centre = reference.centroid(simplices.dimension)
    if data.is_cellwise_constant:
        values = data.sample(simplices, centre)[:, 0]
        return Extremes(*measure(values, values) * 2)

    def assess(_: Any, nodal: list[np.ndarray]) -> Findings:
        enclosure, values = (
            Enclosure(data.formula, nodal),
            data.evaluate(data.tables(centre), nodal)[0],
        )
        (low, high), (least, greatest) = measure(*enclosure.ranges()), measure(values, values)
        return Findings(np.stack([low, -high, least, -greatest], axis=1), enclosure.cuts.T)

    def in_doubt(table: np.ndarray, overall: np.ndarray) -> np.ndarray:
        met = overall[:, 2:]
        return (table[:, :2] < met - SLACK * np.abs(met) - atol).any(axis=(1, 2))

    def flag(rows: np.ndarray, pieces: Pieces, table: np.ndarray, _: Any) -> tuple[Any, Any]:
        return in_doubt(table, by_owner(np.minimum, pieces.owners, table)[pieces.owners]), True

    nothing = np.empty((0, data.size))
    found = np.empty((len(simplices), 4, measure(nothing, nothing)[0].shape[1]))
    for chunk in chunks(len(simplices), CHUNK):
        found[chunk] = assess(None, data.nodal_values(simplices, chunk)).table
    (rough,) = np.nonzero(in_doubt(found, found))
    for rows, pieces, table, _ in subdivide(data, simplices, rough, assess, flag):
        found[rows] = by_owner(np.minimum, pieces.owners, table)
    return Extremes(found[:, 0], -found[:, 1], found[:, 2], -found[:, 3])


def vanishes(expression: Expr, simplices: Simplices) -> bool:
    """Whether it is proved to be zero throughout. Collective."""
    comm, data = simplices.geometry.comm, Pointwise(expression, simplices.geometry)
    if anywhere(comm, data.sample(simplices, reference.centroid(simplices.dimension))):
        return False
    return data.is_cellwise_constant or not anywhere(
        comm, extremes(expression, simplices).magnitudes
    )


def roughness(expression: Expr, simplices: Simplices, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """On each simplex: whether it may jump, and how far it is from a polynomial. Collective."""
    data, simplices = Pointwise(expression, simplices.geometry), simplices.canonical
    jumps, defects = np.zeros(len(simplices), dtype=bool), np.zeros(len(simplices))
    for chunk in chunks(len(simplices) * (not data.is_cellwise_constant), CHUNK):
        enclosure = Enclosure(data.formula, data.nodal_values(simplices, chunk))
        jumps[chunk] = enclosure.jumps().any(axis=1)
        defects[chunk] = enclosure.defects(degree).max(axis=1)
    return jumps, defects
