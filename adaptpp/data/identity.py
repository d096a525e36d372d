"""The map x(X) from the straight mesh onto the domain, where no cell is curved.

`Map` lists what every map offers, and adds nothing to an expression. `CurvedMap` is the other kind.
"""

from collections.abc import Mapping

import numpy as np
import ufl
from firedrake import Function
from ufl.core.expr import Expr

from .simplices import Geometry


class Map:
    """The identity.

    Attributes:
        rows: Each owned cell's row in the table of curved cells, or -1.
        bent: The owned cells that have such a row.
        position: x, in UFL.
        displacement: x - X, or None for the identity.
    """

    is_curved = False
    displacement: Function | None = None

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.rows = np.full(geometry.count, -1)
        self.bent = np.empty(0, dtype=int)
        self.position: Expr = ufl.SpatialCoordinate(geometry.mesh)

    def positions(self, points: np.ndarray) -> np.ndarray:
        """x at barycentric points of every cell: (cells, points, axes)."""
        return points @ self.geometry.vertices

    @property
    def centres(self) -> np.ndarray:
        """x at the centre of every cell: (cells, axes)."""
        return self.geometry.vertices.mean(axis=1)

    @property
    def control_points(self) -> np.ndarray:
        """Points whose convex hull holds each cell: (cells, points, axes)."""
        return self.geometry.vertices

    @property
    def volume(self) -> Expr:
        """dx / dX."""
        return ufl.as_ufl(1.0)

    @property
    def surface(self) -> Expr:
        """ds / dS."""
        return ufl.as_ufl(1.0)

    @property
    def conormal(self) -> Expr:
        """n ds / dS."""
        return ufl.FacetNormal(self.geometry.mesh)

    def flux(self, q: Expr) -> Expr:
        """The flux in the domain, row by row, from that on the straight mesh."""
        return q

    def straight_flux(self, q: Expr) -> Expr:
        """The inverse of `flux`."""
        return q

    def slope(self, straight: Expr) -> Expr:
        """A gradient by x, from that by X."""
        return straight

    def straight_slope(self, slope: Expr) -> Expr:
        """The inverse of `slope`."""
        return slope

    def placed(self, expression: Expr) -> Expr:
        """A user's field, with x for the coordinate."""
        return expression

    def pulled(self, expression: Expr, state: Mapping[Expr, Expr] | None = None) -> Expr:
        """An expression of the domain as one of the straight mesh.

        Args:
            expression: Its derivatives and normals are those of the domain.
            state: The values in the domain of some symbols, and of their gradients.
        """
        expression = ufl.as_ufl(expression)
        return ufl.replace(expression, dict(state)) if state else expression
