"""Proved ranges of data on cells and facets."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from firedrake import Function
from ufl.core.expr import Expr

from ..backend.internals import cell_values, fiat_element
from ..backend.parallel import anywhere
from . import reference
from .enclosure import Enclosure
from .pieces import Pieces
from .pointwise import Pointwise, chunks
from .polynomial_ranges import Polynomial, polynomial_ranges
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
    ranges: Callable[[Enclosure], tuple[np.ndarray, np.ndarray]] = Enclosure.ranges,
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
        (low, high), (least, greatest) = measure(*ranges(enclosure)), measure(values, values)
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


def polynomial_extremes(expression: Expr, simplices: Simplices, atol: Any = 0.0) -> Extremes:
    """`extremes` for a formula whose polynomial terms cancel almost wholly. Collective.

    Such is b.n on a curved wall along which b runs. The terms may share other bounded factors.
    Each piece costs more, so give as `atol` the size below which the range is of no interest.
    """
    return extremes(expression, simplices, atol, ranges=polynomial_ranges)


def largest_magnitudes(function: Function) -> np.ndarray:
    """A bound on |s| on each owned cell, for a scalar Lagrange or DG function. Collective."""
    element = fiat_element(function.ufl_element())
    dimension = element.ref_el.get_spatial_dimension()
    nodes = reference.nodes(reference.lagrange(dimension, element.degree()))
    values = reference.tabulate(element, nodes) @ cell_values(function)[..., 0].T
    return Polynomial.from_nodal(values, dimension, element.degree()).magnitude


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
