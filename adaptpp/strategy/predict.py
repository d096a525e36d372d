"""Refinement that is sized for a tolerance.

Triangles are refined several times a step, on a forecast of their indicators. Tetrahedra are
refined once a step: along a singular edge the error is spread too unevenly for a forecast.
"""

import math

import numpy as np

from ..backend.parallel import anywhere, total
from ..backend.types import Plex
from ..data.simplices import are_too_small
from ..mesh import plexes
from ..method.mark import mark
from .forecast import Forecast

MAX_GROWTH = 8  # of the triangles in one step
LATER_GROWTH = 5  # that a step leaves for each later one
MAX_FALL = 3  # of the squared indicators on tetrahedra in one step
LATER_FALL = 2.3  # that a step leaves for each later one
MARGINS = {2: 0.7, 3: 0.85}  # of the squared tolerance: a near miss costs a whole level
LEAST_GROWTH = 1.2  # of the cells, that is worth a solve
MAX_THETA = 0.9  # for one refinement of a forecast
MAX_LAYERS = 12  # around a singular vertex, in one step


def theta_on_tetrahedra(reduction: float) -> float:
    """Doerfler's fraction for a step toward squares that are lower by the factor `reduction`.

    With the neighbours that are split too, his rule removes about that fraction of them.
    """
    fall = reduction / MARGINS[3]
    return 1 - _left_for_later(fall, MAX_FALL, LATER_FALL) / fall


def predict_mesh(start: Forecast, reduction: float, length: float, max_cells: float) -> Plex | None:
    """Refine several times without solving. Return None if no refinement fits. Collective.

    Args:
        start: The present mesh, with its squared indicators.
        reduction: The factor by which their sum should fall. One step may go only part of the way.
        length: The size of the domain, which limits how small a cell can be.
        max_cells: The most cells that the new mesh may have.
    """
    comm = start.comm
    final_sum = MARGINS[2] * total(comm, start.squares) / reduction
    # The smooth part decides the growth, as a corner takes only a few cells for each layer.
    smooth_sum = total(comm, start.squares[~start.is_singular])
    growth = max(smooth_sum / final_sum, 1) ** (1 / start.order)
    later_growth = _left_for_later(growth, MAX_GROWTH, LATER_GROWTH)
    wanted_sum = final_sum * later_growth**start.order
    expected_cells = growth / later_growth * start.cell_count

    # Each refinement passes over the whole mesh, so the corners come first, while it is small.
    steps = _Steps(start, length, max_cells)
    steps.refine_corners(wanted_sum / expected_cells)
    left_at_corners = total(comm, steps.forecast.squares[steps.forecast.is_singular])
    steps.refine_to(max(wanted_sum, 2 * left_at_corners), MAX_GROWTH * start.cell_count)

    final = steps.forecast
    has_barely_grown = final.cell_count < LEAST_GROWTH * start.cell_count
    if final is start or (steps.has_met_limit and has_barely_grown):
        return None
    plexes.rebalance(final.plex)
    return final.plex


class _Steps:
    """Refines its `forecast` again and again, within the limits of `predict_mesh`."""

    def __init__(self, start: Forecast, length: float, max_cells: float) -> None:
        self.forecast = start
        self.length = length
        self.max_cells = max_cells
        self.has_met_limit = False

    def refine_corners(self, wanted_square: float) -> None:
        """Add layers at each singular vertex, until no cell there has a greater square."""
        for _ in range(MAX_LAYERS):
            marked = self.forecast.is_singular & (self.forecast.squares > wanted_square)
            if not self._refine(marked):
                return

    def refine_to(self, wanted_sum: float, enough_cells: int) -> None:
        """Refine where it gains most, until the squares have that sum or there are enough cells."""
        comm = self.forecast.comm
        while self.forecast.cell_count < enough_cells:
            surplus = total(comm, self.forecast.squares) - wanted_sum
            if surplus <= 0:
                return
            gains = self.forecast.squares * (1 - 4.0**-self.forecast.orders)
            theta = surplus / total(comm, gains)
            is_refined = self._refine(mark(gains, min(theta, MAX_THETA), comm))
            if not is_refined or theta <= MAX_THETA:
                return

    def _refine(self, marked: np.ndarray) -> bool:
        """Refine the marked cells if that can be done, and return whether it could."""
        comm = self.forecast.comm
        too_small = are_too_small(self.forecast.vertices[marked], self.length)
        if anywhere(comm, too_small) or not anywhere(comm, marked):
            return False
        finer = self.forecast.refined(marked)
        if finer.cell_count > self.max_cells:
            self.has_met_limit = True
            return False
        self.forecast = finer.balanced()
        return True


def _left_for_later(factor: float, most_now: float, each_later: float) -> float:
    """The part of a factor that is left to later steps.

    They are counted back from the last, so that the mesh before it stays much smaller.
    """
    later_steps = max(math.ceil(math.log(factor / most_now, each_later)), 0)
    return each_later**later_steps
