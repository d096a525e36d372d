"""Leaves of UFL expressions that evaluation and enclosure treat in a way of their own."""

from math import prod

import numpy as np
from firedrake import Function
from ufl.classes import Coefficient

from ..backend.local import piecewise_constant
from ..backend.symbolic import constant_space
from ..backend.types import Mesh
from ..case.fields import Raster, pixel_values
from .identity import Map


class Given(Coefficient):
    """A coefficient with one value for each simplex on which an expression is evaluated."""

    def __new__(cls, mesh: Mesh, values: np.ndarray) -> "Given":
        return object.__new__(cls)

    def __init__(self, mesh: Mesh, values: np.ndarray) -> None:
        super().__init__(constant_space(mesh, values.shape[1:]))
        self.values = values.reshape(len(values), prod(values.shape[1:]))


class Uncertain(Given):
    """A vector of which only a bound is known, with one radius for each simplex.

    Its value at points is zero. Its enclosure is [-radius, radius] in each component, with no
    smoothness and no jump. So the enclosure of f(x + w) holds f on a neighbourhood of the simplex.
    A raster in f is still read at x.
    """

    def __new__(cls, mesh: Mesh, radii: np.ndarray) -> "Uncertain":
        return object.__new__(cls)

    def __init__(self, mesh: Mesh, radii: np.ndarray) -> None:
        super().__init__(mesh, np.outer(radii, np.ones(mesh.geometric_dimension)))


class Pixels(Function):
    """A raster. Cell kernels see its values at the cells' centres, and `Pointwise` all of it.

    On a curved domain it is read at the coordinate plus `displacement`.
    """

    raster: Raster
    displacement: Function | None = None

    @classmethod
    def of(cls, raster: Raster, mapping: Map) -> "Pixels":
        """The raster on the mesh's image under the map."""
        values = piecewise_constant(mapping.geometry.mesh, pixel_values(raster, mapping.centres))
        function = cls(values.function_space(), values.dat)
        function.raster = raster
        function.displacement = mapping.displacement
        return function


class OfMap(Function):
    """The displacement D of a curved domain or its gradient. They have a high degree on the curved
    cells, and vanish on the others."""


class Displacement(OfMap):
    """D. It is continuous, although it is stored cell by cell."""


class Shift(Displacement):
    """D in a field of the curved domain. Derivatives there are by x = X + D, so that of X + D must
    be the identity, and UFL is told that D has none."""

    def is_cellwise_constant(self) -> bool:
        return True
