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

SMOOTH_DEGREE = 6
FAR = 0.1  # from the polynomials of that degree, relative to the field's size on the cell


def rough_cells(field: Expr, cells: Simplices) -> np.ndarray:
    """A mask of the cells. Collective."""
    jumps, defects = roughness(field, cells, SMOOTH_DEGREE)
    if not anywhere(cells.geometry.comm, jumps | (defects > 0)):
        return jumps
    sizes = extremes(field, cells, np.inf).magnitudes.max(axis=1)
    return jumps | np.isinf(defects) | (defects > FAR * sizes)


def projection(field: Expr, cells: Simplices, degree: int, name: str) -> np.ndarray:
    """The nodal values of its L2 projection: (cells, nodes, components)."""
    test = reference.lagrange(cells.dimension, degree)
    data = Pointwise(field, cells.geometry)
    moments = enclose_moments(data, cells, degree + 4, test, 1e-6).moments
    require_finite(moments, cells, name)
    return np.linalg.inv(reference.mass(test)) @ moments / cells.measures[:, None, None]


def patched(field: Expr, rough: np.ndarray, patch: Expr, cells: Simplices) -> Expr:
    """`patch` on the rough cells, and the field on the others."""
    indicator = piecewise_constant(cells.geometry.mesh, rough.astype(float))
    return ufl.conditional(indicator > 0.5, patch, field)
