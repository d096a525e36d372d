"""The points of a plane domain at which the flux is singular, as one level's indicators show them.

They only steer the refinement. No bound or estimate rests on them.
"""

import numpy as np

from ..backend.local import space_of
from ..backend.numbering import Numbering
from ..data.simplices import Geometry

CONTRAST = 8.0  # of the error's density around a vertex, over that around its neighbours
PLATEAU = 1.01  # how far a neighbour may exceed a peak
POWERS = np.linspace(0.1, 0.9, 17)  # the values of alpha between which to interpolate
TINY = 1e-300


def singular_powers(
    geometry: Geometry, squares: np.ndarray, unresolved: np.ndarray, energy: np.ndarray, order: int
) -> np.ndarray:
    """(cells, vertices): alpha where u is like r^alpha, and infinity elsewhere. Collective.

    A singular vertex is a sharp peak of the error's density, which is `squares` over
    |K| h^(2 order). Its alpha follows from the part of the energy around it that is unresolved.

    Args:
        squares: The squared indicator on which each cell is marked.
        unresolved: eta_K^2.
        energy: That of q_h on each cell.
        order: That of the method.
    """
    vertices = Numbering.of(space_of(geometry.mesh, "CG", 1))

    def sum_around(values: np.ndarray) -> np.ndarray:
        """At each (cell, vertex), the sum of the values in all the cells at that vertex."""
        return vertices.shared(np.broadcast_to(values, vertices.local.shape))

    cells_around = sum_around(np.ones(1))
    log_density = np.log(np.maximum(squares, TINY)) - (1 + order) * np.log(geometry.cells.measures)
    heights = sum_around(log_density[:, None]) / cells_around
    is_lower_in_cell = heights < heights.max(axis=1, keepdims=True) - np.log(PLATEAU)
    is_highest = sum_around(is_lower_in_cell.astype(float)) == 0
    mean_rise = sum_around(heights - heights.min(axis=1, keepdims=True)) / cells_around
    is_peak = is_highest & (mean_rise > np.log(CONTRAST))

    whole_energy = np.maximum(sum_around((energy + unresolved)[:, None]), TINY)
    unresolved_part = sum_around(unresolved[:, None]) / whole_energy
    # The part falls as alpha grows, and np.interp needs a table that rises.
    powers = np.interp(-unresolved_part, -_best_approximations(order), POWERS)
    return np.where(is_peak, powers, np.inf)


def _best_approximations(order: int) -> np.ndarray:
    """Muentz's formula for the squared relative distance of r^(alpha - 1) from the polynomials of a
    degree below `order`, with the weight r."""
    power = POWERS[:, None] - 1
    degrees = np.arange(order)
    return np.prod((power - degrees) / (power + degrees + 2), axis=1) ** 2
