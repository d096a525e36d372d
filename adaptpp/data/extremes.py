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
from .chunks import chunks
from .enclosure import Enclosure
from .pieces import Pieces
from .pointwise import Pointwise
from .polynomial_ranges import Polynomial, polynomial_ranges
from .simplices import Simplices
from .subdivision import Findings, Flags, by_owner, subdivide

SLACK = 0.3
SIMPLICES_PER_STEP = 2**13

# A piece's table has four rows: low, -high, least and -greatest. With these signs, the table of a
# simplex is the minimum of those of its pieces.
PROVED = slice(0, 2)
MET = slice(2, 4)

Ends = tuple[np.ndarray, np.ndarray]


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
    measure: Callable[[np.ndarray, np.ndarray], Ends] = lambda low, high: (low, high),
    ranges: Callable[[Enclosure], Ends] = Enclosure.ranges,
) -> Extremes:
    """Enclose each component, on pieces if need be. Collective.

    Args:
        expression: It is flattened.
        simplices: Where it is enclosed.
        atol: A piece is split while its range passes the values met by over SLACK of those, plus
            this. With infinity, nothing is split.
        measure: Turns the lower and upper ends of the components into those that are wanted, such
            as a tensor's eigenvalues. All are (pieces, components).
        ranges: Finds the ends of the components.
    """
    data = Pointwise(expression, simplices.geometry)
    simplices = simplices.canonical
    centre = reference.centroid(simplices.dimension)
    if data.is_cellwise_constant:
        values = data.sample(simplices, centre)[:, 0]
        low, high = measure(values, values)
        return Extremes(low, high, low, high)

    def assess(_: Pieces | None, nodal: list[np.ndarray]) -> Findings:
        enclosure = Enclosure(data.formula, nodal)
        low, high = measure(*ranges(enclosure))
        values = data.evaluate(data.tables(centre), nodal)[0]
        least, greatest = measure(values, values)
        table = np.stack([low, -high, least, -greatest], axis=1)
        return Findings(table, enclosure.switches.cuts.T)

    def in_doubt(table: np.ndarray, met: np.ndarray) -> np.ndarray:
        return (table[:, PROVED] < met - SLACK * np.abs(met) - atol).any(axis=(1, 2))

    def flag(_rows: np.ndarray, pieces: Pieces, table: np.ndarray, _points: np.ndarray) -> Flags:
        met = by_owner(np.minimum, pieces.owners, table[:, MET])
        return Flags(in_doubt(table, met[pieces.owners]), pursuing=True)

    nothing = np.empty((0, data.size))
    components = measure(nothing, nothing)[0].shape[1]
    table = np.empty((len(simplices), 4, components))
    for chunk in chunks(len(simplices), SIMPLICES_PER_STEP):
        table[chunk] = assess(None, data.nodal_values(simplices, chunk)).table
    rough = np.flatnonzero(in_doubt(table, table[:, MET]))
    for found in subdivide(data, simplices, rough, assess, flag):
        table[found.rows] = by_owner(np.minimum, found.pieces.owners, found.table)
    return Extremes(table[:, 0], -table[:, 1], table[:, 2], -table[:, 3])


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
    nodes = reference.lagrange_nodes(dimension, element.degree())
    values = reference.tabulate(element, nodes) @ cell_values(function)[..., 0].T
    return Polynomial.from_nodal(values, dimension, element.degree()).magnitude


def vanishes(expression: Expr, simplices: Simplices) -> bool:
    """Whether it is proved to be zero throughout. Collective."""
    comm = simplices.geometry.comm
    data = Pointwise(expression, simplices.geometry)
    if anywhere(comm, data.sample(simplices, reference.centroid(simplices.dimension))):
        return False
    if data.is_cellwise_constant:
        return True
    return not anywhere(comm, extremes(expression, simplices).magnitudes)


def roughness(expression: Expr, simplices: Simplices, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """On each simplex: whether it may jump, and how far it is from a polynomial. Collective."""
    data = Pointwise(expression, simplices.geometry)
    jumps = np.zeros(len(simplices), dtype=bool)
    defects = np.zeros(len(simplices))
    if data.is_cellwise_constant:
        return jumps, defects
    for chunk in chunks(len(simplices), SIMPLICES_PER_STEP):
        enclosure = Enclosure(data.formula, data.nodal_values(simplices.canonical, chunk))
        jumps[chunk] = enclosure.jumps().any(axis=1)
        defects[chunk] = enclosure.defects(degree).max(axis=1)
    return jumps, defects
