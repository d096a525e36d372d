"""Fields that the fixed rule of a kernel would see or miss by chance.

A field is rough on a cell if it may jump there, or is far from any polynomial. Kernels then get a
projection in its place.
"""

import numpy as np
import ufl
from ufl.core.expr import Expr

from ..backend.local import piecewise_constant
from ..backend.parallel import anywhere
from ..data import reference
from ..data.enclosed import enclose_moments
from ..data.extremes import extremes, roughness
from ..data.pointwise import Pointwise
from ..data.simplices import Simplices
from .checks import require_finite

SMOOTH_DEGREE, FAR = 6, 0.1


def rough_cells(field: Expr, cells: Simplices) -> np.ndarray:
    jumps, defects = roughness(field, cells, SMOOTH_DEGREE)
    if not anywhere(cells.geometry.comm, jumps | (defects > 0)):
        return jumps
    sizes = extremes(field, cells, np.inf).magnitudes.max(axis=1)
    return jumps | np.isinf(defects) | (defects > FAR * sizes)


def projection(field: Expr, cells: Simplices, degree: int, name: str) -> np.ndarray:
    """The nodal values of its L2 projection: (cells, nodes, components)."""
    test = reference.lagrange(cells.dimension, degree)
    moments = enclose_moments(
        Pointwise(field, cells.geometry), cells, degree + 4, test, 1e-6
    ).moments
    require_finite(moments, cells, name)
    return np.linalg.inv(reference.mass(test)) @ moments / cells.measures[:, None, None]


def patched(field: Expr, rough: np.ndarray, patch: Expr, cells: Simplices) -> Expr:
    """`patch` on the rough cells, and the field on the others."""
    return ufl.conditional(piecewise_constant(cells.geometry.mesh, 1.0 * rough) > 0.5, patch, field)
