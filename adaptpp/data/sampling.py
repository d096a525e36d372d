"""A quick look at an expression, at a few points of each simplex. It proves nothing."""

import numpy as np
import ufl
from ufl.algorithms import extract_coefficients
from ufl.algorithms.analysis import has_type
from ufl.core.expr import Expr

from ..backend.parallel import largest
from ..backend.symbolic import expand, flatten
from . import reference
from .pointwise import Pointwise, kept_pointwise
from .simplices import Simplices
from .terminals import Pixels

INWARD = 1e-6  # so that a jump along a facet is not seen
MOST_CELLS = 1000  # that are looked at for a typical size


def sample(expression: Expr, simplices: Simplices) -> np.ndarray:
    """(simplices, points, components). The first point is the centre, and the only one for an
    expression that cannot vary. Collective."""
    expression = expand(flatten(expression))
    points = reference.centroid(simplices.dimension)
    if _may_vary(expression):
        lattice = reference.lattice(simplices.dimension, 3)
        points = np.vstack([points, lattice + INWARD * (points - lattice)])
    return Pointwise(expression, simplices.geometry).sample(simplices, points)


def _may_vary(expression: Expr) -> bool:
    if has_type(expression, ufl.SpatialCoordinate):
        return True
    return any(
        isinstance(function, Pixels) or function.ufl_element().embedded_superdegree > 0
        for function in extract_coefficients(expression)
    )


def round_off(expression: Expr | None, simplices: Simplices) -> float:
    """The noise to expect in a formula, from its size in the cells of the simplices. Collective."""
    if expression is None or not has_type(expression, ufl.SpatialCoordinate):
        return 0.0
    geometry = simplices.geometry
    cells = geometry.cells[simplices.cells[:: 1 + len(simplices) // MOST_CELLS]]
    centre = reference.centroid(geometry.dimension)
    values = kept_pointwise(expression, geometry).sample(cells, centre)
    values = np.abs(values[np.isfinite(values)])
    return 1e-13 * largest(geometry.comm, np.median(values) if values.size else 0)
