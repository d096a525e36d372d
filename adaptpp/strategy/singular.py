"""The points of a plane domain at which the flux is singular, as one level's indicators show them.

They only steer the refinement. No bound or estimate rests on them.
"""

import numpy as np

from ..backend.local import space_of
from ..backend.numbering import Numbering
from ..data.simplices import Geometry

CONTRAST = 8.0  # of the error's density around a vertex, over that around its neighbours
TOP = 1.01  # how far a neighbour may exceed it
POWERS = np.linspace(0.1, 0.9, 17)


def singular_powers(
    geometry: Geometry, squares: np.ndarray, unresolved: np.ndarray, energy: np.ndarray, order: int
) -> np.ndarray:
    """(cells, vertices): alpha where u is like r^alpha, and infinity elsewhere.

    A singular vertex is a sharp peak of the `squares` over |K| h^(2 order). Its alpha follows from
    the part of the flux's `energy` around it that is `unresolved`.
    """
    vertices = Numbering.of(space_of(geometry.mesh, "CG", 1))

    def around(values: np.ndarray) -> np.ndarray:
        return vertices.shared(np.broadcast_to(values, vertices.local.shape))

    cells, areas = around(np.ones(1)), geometry.cells.measures
    density = np.log(np.maximum(squares, 1e-300)) - (1 + order) * np.log(areas)
    heights = around(density[:, None]) / cells
    is_lower = heights < heights.max(axis=1, keepdims=True) - np.log(TOP)
    steps = around(heights - heights.min(axis=1, keepdims=True)) / cells
    is_peak = (around(is_lower.astype(float)) == 0) & (steps > np.log(CONTRAST))
    part = around(unresolved[:, None]) / np.maximum(around((energy + unresolved)[:, None]), 1e-300)
    powers = np.interp(-part, -_best_approximations(order), POWERS)
    return np.where(is_peak, powers, np.inf)


def _best_approximations(order: int) -> np.ndarray:
    """Muentz's formula for the squared relative distance of r^(alpha - 1) from the polynomials of a
    degree below `order`, with the weight r."""
    power, degrees = POWERS[:, None] - 1, np.arange(order)
    return np.prod((power - degrees) / (power + degrees + 2), axis=1) ** 2
