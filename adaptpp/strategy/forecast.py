"""The indicators that a finer mesh of triangles would have, predicted without a solve.

A part of a triangle with the fraction t of its area is given the fraction t^(1 + s) of its squared
indicator, where s is the order of the method. The parts at a corner where u is like r^alpha share
the fraction t^alpha.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..backend.bisection import bisect
from ..backend.parallel import Comm
from ..backend.types import Plex
from ..data.simplices import simplex_measures
from ..mesh import plexes
from ..mesh.domain import Domain

MAX_IMBALANCE = 2.0


@dataclass(frozen=True)
class Forecast:
    """A mesh with its predicted indicators.

    Attributes:
        plex: The triangles, without ghost cells.
        squares: The squared indicator of each.
        powers: For each point of the DMPlex, alpha at a singular vertex, and otherwise infinity.
        order: That of the method, s.
    """

    plex: Plex
    squares: np.ndarray
    powers: np.ndarray
    order: int

    @classmethod
    def of(cls, domain: Domain, squares: np.ndarray, powers: np.ndarray, order: int) -> "Forecast":
        """From `squares` on the domain's owned cells, and `powers` as (cells, vertices)."""
        plex = domain.plex
        by_cell = np.empty(len(squares))
        by_cell[domain.plex_points(2)[:, 0]] = squares
        by_point = np.full(plex.getChart()[1], np.inf)
        by_point[domain.plex_points(0)] = powers
        return cls(plex, by_cell, by_point, order)

    @property
    def comm(self) -> Comm:
        return plexes.communicator(self.plex)

    @cached_property
    def cell_count(self) -> int:
        """On all ranks."""
        return plexes.cell_counts(self.plex)[0]

    @cached_property
    def corners(self) -> np.ndarray:
        """(cells, 3), as points of the DMPlex."""
        return plexes.cell_vertices(self.plex)

    @cached_property
    def vertices(self) -> np.ndarray:
        """(cells, 3, 2), as coordinates."""
        return plexes.positions(self.plex, self.corners)

    @cached_property
    def areas(self) -> np.ndarray:
        return simplex_measures(self.vertices)

    @cached_property
    def orders(self) -> np.ndarray:
        """For each cell, s, or alpha if it has a singular vertex."""
        return np.minimum(self.powers[self.corners].min(axis=1), self.order)

    @property
    def is_singular(self) -> np.ndarray:
        return self.orders < 1

    def refined(self, marked: np.ndarray) -> "Forecast":
        """After one bisection of every edge of the marked cells. Collective."""
        plex, parent_points = bisect(self.plex, np.flatnonzero(marked), self.comm)
        parents = parent_points[: plex.getHeightStratum(0)[1]]
        finer = Forecast(plex, self.squares[parents], self.powers[parent_points], self.order)
        fractions = finer.areas / self.areas[parents]
        at_corner = finer.is_singular
        corner_fractions = np.bincount(parents, np.where(at_corner, fractions, 0))[parents]
        shares = fractions / np.where(at_corner, corner_fractions, 1)
        finer.squares[:] *= shares * fractions**finer.orders
        return finer

    def balanced(self) -> "Forecast":
        """With the cells spread again if a rank has far too many, so that none runs out of memory.

        The DMPlex changes in place, so this forecast is of no use afterwards. Collective.
        """
        by_point = np.zeros((2, len(self.powers)))
        by_point[0, : len(self.squares)] = self.squares
        by_point[1] = self.powers
        moved = plexes.rebalance(self.plex, MAX_IMBALANCE, by_point)
        if moved is by_point:
            return self
        cells = self.plex.getHeightStratum(0)[1]
        return Forecast(self.plex, moved[0, :cells], moved[1], self.order)
