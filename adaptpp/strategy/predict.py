"""Refinement that is sized for a tolerance, on predicted indicators.

A part of a triangle with the fraction t of its area is given the fraction t^(1 + s) of its squared
indicator, where s is the order of the method. The parts at a corner where u is like r^alpha share
the fraction t^alpha. Tetrahedra are refined once a step: along an edge the error is spread too
unevenly for such a rule, and the meshes came out half as large again.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..backend import internals
from ..backend.bisection import bisect
from ..backend.parallel import Comm, anywhere, total
from ..backend.types import Plex
from ..data.simplices import are_too_small, simplex_measures
from ..mesh import plexes
from ..mesh.domain import Domain
from ..method.mark import mark

# Pairs hold the most for any step, and what a step leaves for each later one.
GROWTHS = 8, 5  # of the triangles
FALLS = 3, 2.3  # of the squared indicators on tetrahedra
MARGINS = {2: 0.7, 3: 0.85}  # of the squared tolerance: a near miss costs a whole level
LEAST_GROWTH = 1.2  # that is worth a solve, just below the limit on cells
BULK = 0.9
MAX_LAYERS = 12
MAX_IMBALANCE = 2.0


@dataclass(frozen=True)
class Forecast:
    """`squares` has the predicted indicator of each triangle of a DMPlex without ghost cells, and
    `powers` has alpha for each of its points."""

    plex: Plex
    squares: np.ndarray
    powers: np.ndarray
    order: int

    @classmethod
    def of(cls, domain: Domain, squares: np.ndarray, powers: np.ndarray, order: int) -> "Forecast":
        """From the values on the domain's cells, and at their vertices."""
        mesh, plex = domain.mesh, domain.plex
        cells = internals.points_before_overlap(mesh, internals.closure_points(mesh, 2))[:, 0]
        by_cell, by_point = np.empty(len(squares)), np.full(plex.getChart()[1], np.inf)
        by_cell[cells] = squares
        # A shared vertex has its number from another rank, so it is found by its position.
        cell, corner = np.nonzero(np.isfinite(powers))
        points = plexes.cell_vertices(plex)[cells[cell]]
        offsets = plexes.positions(plex, points) - domain.geometry.vertices[cell, corner, None]
        nearest = np.abs(offsets).sum(axis=2).argmin(axis=1)
        by_point[points[np.arange(len(cell)), nearest]] = powers[cell, corner]
        return cls(plex, by_cell, by_point, order)

    @property
    def comm(self) -> Comm:
        return plexes.communicator(self.plex)

    @cached_property
    def cell_count(self) -> int:
        return plexes.cell_counts(self.plex)[0]

    @cached_property
    def corners(self) -> np.ndarray:
        return plexes.cell_vertices(self.plex)

    @cached_property
    def vertices(self) -> np.ndarray:
        return plexes.positions(self.plex, self.corners)

    @cached_property
    def areas(self) -> np.ndarray:
        return simplex_measures(self.vertices)

    @cached_property
    def orders(self) -> np.ndarray:
        return np.minimum(self.powers[self.corners].min(axis=1), self.order)

    @property
    def is_singular(self) -> np.ndarray:
        return self.orders < 1

    def refined(self, marked: np.ndarray) -> "Forecast":
        plex, parents = bisect(self.plex, np.flatnonzero(marked), self.comm)
        cells = parents[: plex.getHeightStratum(0)[1]]
        finer = Forecast(plex, self.squares[cells], self.powers[parents], self.order)
        parts, at_corner = finer.areas / self.areas[cells], finer.is_singular
        shares = parts / np.where(at_corner, np.bincount(cells, parts * at_corner)[cells], 1)
        finer.squares[:] *= shares * parts**finer.orders
        return finer

    def balanced(self) -> "Forecast":
        """No rank may run out of memory before the last refinement. It spends this forecast."""
        values = np.zeros((2, len(self.powers)))
        values[0, : len(self.squares)], values[1] = self.squares, self.powers
        moved = plexes.rebalance(self.plex, MAX_IMBALANCE, values)
        if moved is values:
            return self
        return Forecast(
            self.plex, moved[0, : self.plex.getHeightStratum(0)[1]], moved[1], self.order
        )


def bulk_on_tetrahedra(excess: float) -> float:
    """Doerfler's fraction for a step toward squares that are lower by the factor `excess`. With the
    neighbours that are split too, his rule removes about that fraction of them."""
    fall = excess / MARGINS[3]
    return 1 - _later(fall, *FALLS) / fall


def predict_mesh(start: Forecast, excess: float, length: float, most: float) -> Plex | None:
    """At most `most` triangles on which the squares are to fall by the factor `excess`, or as far
    toward that as one step should go. None if no refinement fits. `length` is the domain's."""
    comm, now, is_cramped = start.comm, start, False
    target = MARGINS[2] * total(comm, start.squares) / excess
    # A corner takes only a few cells for each layer.
    growth = max(total(comm, start.squares[~start.is_singular]) / target, 1) ** (1 / start.order)
    later = _later(growth, *GROWTHS)
    aim = target * later**start.order

    def refine(marked: np.ndarray) -> bool:
        nonlocal now, is_cramped
        too_small = are_too_small(now.vertices[marked], length)
        if anywhere(comm, too_small) or not anywhere(comm, marked):
            return False
        if (finer := now.refined(marked)).cell_count > most:
            is_cramped = True
            return False
        now = finer.balanced()
        return True

    # Each refinement passes over the whole mesh, so the corners come first, while it is small.
    share = aim / (growth / later * start.cell_count)
    for _ in range(MAX_LAYERS):
        if not refine(now.is_singular & (now.squares > share)):
            break
    aim = max(aim, 2 * total(comm, now.squares[now.is_singular]))
    largest = GROWTHS[0] * start.cell_count
    while (left := total(comm, now.squares)) > aim and now.cell_count < largest:
        gains = now.squares * (1 - 4.0**-now.orders)
        theta = (left - aim) / total(comm, gains)
        if not refine(mark(gains, min(theta, BULK), comm)) or theta <= BULK:
            break
    if now is start or (is_cramped and now.cell_count < LEAST_GROWTH * start.cell_count):
        return None
    plexes.rebalance(now.plex)
    return now.plex


def _later(factor: float, most: float, each: float) -> float:
    """The part of a factor that is left to later steps. They are counted back from the last, so
    that the mesh before it stays much smaller."""
    return each ** max(math.ceil(math.log(factor / most, each)), 0)
