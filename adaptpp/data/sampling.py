"""A quick look at an expression, at a few points of each simplex. It proves nothing."""

import numpy as np
import ufl
from ufl.algorithms import extract_coefficients
from ufl.algorithms.analysis import has_type
from ufl.core.expr import Expr

from ..backend.parallel import largest
from ..backend.symbolic import expand, flatten
from . import reference
from .pointwise import Pixels, Pointwise
from .simplices import Geometry, Simplices


def sample(expression: Expr, simplices: Simplices) -> np.ndarray:
    """(simplices, points, components). The first point is the centre, and the only one for an
    expression that cannot vary. Collective."""
    expression = expand(flatten(expression))
    points = reference.centroid(simplices.dimension)
    if has_type(expression, ufl.SpatialCoordinate) or any(
        isinstance(function, Pixels) or function.ufl_element().embedded_superdegree > 0
        for function in extract_coefficients(expression)
    ):
        lattice = reference.lattice(simplices.dimension, 3)
        points = np.vstack([points, lattice + 1e-6 * (points - lattice)])
    return Pointwise(expression, simplices.geometry).sample(simplices, points)


def round_off(expression: Expr | None, simplices: Simplices) -> float:
    """The noise to expect in a formula, from its size in the cells of the simplices."""
    if expression is None or not has_type(expression, ufl.SpatialCoordinate):
        return 0.0
    geometry: Geometry = simplices.geometry
    cells = geometry.cells[simplices.cells[:: 1 + len(simplices) // 1000]]
    values = Pointwise(expression, geometry).sample(cells, reference.centroid(geometry.dimension))
    values = np.abs(values[np.isfinite(values)])
    return 1e-13 * largest(geometry.comm, np.median(values) if values.size else 0)
