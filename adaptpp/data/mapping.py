"""The map x = X + D(X) from a straight mesh onto a curved domain, and its Jacobian J.

A scalar keeps its value, and a flux is J q / det J, which keeps every flow through a facet.
Refinement splits the straight cells and leaves the map as it is.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import ufl
from firedrake import Function
from ufl.algorithms import extract_coefficients
from ufl.classes import Grad
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_post_traversal

from ..backend.internals import fiat_element
from ..backend.local import from_cells, space_of
from ..backend.symbolic import expand, gradient
from . import bernstein, reference
from .chunks import chunks
from .control_points import control_points_of
from .curved import CELLS_PER_STEP, CurvedCells
from .identity import Map
from .pointwise import Pointwise
from .simplices import Geometry
from .terminals import Displacement, OfMap, Shift


class CurvedMap(Map):
    """A `Map` with curved cells. Construction is collective.

    grad D is a function of its own, as differences of D would lose their digits on small cells.

    Args:
        geometry: That of the straight mesh.
        table: The curved cells of the first mesh.
        rows: Each owned cell's row in the table, or -1 for a straight one.
    """

    is_curved = True
    displacement: Displacement

    def __init__(self, geometry: Geometry, table: CurvedCells, rows: np.ndarray) -> None:
        self.geometry = geometry
        self.table = table
        self.rows = rows
        self.bent = np.flatnonzero(rows >= 0)
        values = self._function(slope=False)
        self.displacement = Displacement(values.function_space(), values.dat)
        self.shift = Shift(values.function_space(), values.dat)
        self.position = ufl.SpatialCoordinate(geometry.mesh) + self.displacement

    def _function(self, slope: bool) -> Function:
        """D, or with `slope` its gradient."""
        dimension = self.geometry.dimension
        shape = (dimension, dimension) if slope else (dimension,)
        degree = self.table.order - 1 if slope else self.table.order
        space = space_of(self.geometry.mesh, "DG", degree, shape)
        nodes = reference.nodes(fiat_element(space.ufl_element()))
        values = np.zeros((self.geometry.count, len(nodes), *shape))
        values[self.bent] = self.on_bent(nodes, slope)
        return from_cells(space, values)

    def on_bent(
        self, points: np.ndarray, slope: bool = False, part: slice = slice(None)
    ) -> np.ndarray:
        """D or its gradient at barycentric points of the curved cells, or of a `part` of them:
        (cells, points, axes), and then the axis of the derivative."""
        cells = self.bent[part]
        return self.table.at(self.rows[cells], self.geometry.vertices[cells], points, slope)

    def jacobian_coefficients(self, part: slice) -> np.ndarray:
        """J's Bernstein coefficients on some of the curved cells: (cells, basis, axes, axes)."""
        dimension = self.geometry.dimension
        degree = self.table.order - 1
        slopes = self.on_bent(bernstein.nodes(dimension, degree), slope=True, part=part)
        changes = (slopes - slopes[:, :1]).reshape(*slopes.shape[:2], dimension**2)
        changes = (bernstein.from_nodes(dimension, degree) @ changes).reshape(slopes.shape)
        return np.eye(dimension) + slopes[:, :1] + changes

    @cached_property
    def least_volumes(self) -> np.ndarray:
        """Proved lower bounds on det J on the curved cells, which are positive."""
        least = self.table.least_determinants[self.rows[self.bent]]
        for part in chunks(len(least), CELLS_PER_STEP):
            own = bernstein.determinant(self.jacobian_coefficients(part)).min(axis=1)
            least[part] = np.maximum(least[part], own)
        return least

    def positions(self, points: np.ndarray) -> np.ndarray:
        """x at barycentric points of every cell."""
        vertices = self.geometry.vertices
        offsets = points @ (vertices - vertices[:, :1])
        offsets[self.bent] += self.on_bent(points)
        return vertices[:, :1] + offsets

    @property
    def centres(self) -> np.ndarray:
        return self.positions(reference.centroid(self.geometry.dimension))[:, 0]

    @cached_property
    def control_points(self) -> np.ndarray:
        """The Bernstein coefficients of x on every cell."""
        nodes = bernstein.nodes(self.geometry.dimension, self.table.order)
        return control_points_of(self.positions(nodes))

    @cached_property
    def jacobian(self) -> Expr:
        """J, whose first use is collective."""
        values = self._function(slope=True)
        return ufl.Identity(self.geometry.dimension) + OfMap(values.function_space(), values.dat)

    @cached_property
    def volume(self) -> Expr:
        """dx / dX."""
        return ufl.det(self.jacobian)

    @cached_property
    def cofactors(self) -> Expr:
        """det J times the transposed inverse of J, which is a polynomial."""
        return ufl.cofac(self.jacobian)

    @cached_property
    def conormal(self) -> Expr:
        """n ds / dS."""
        return ufl.dot(self.cofactors, ufl.FacetNormal(self.geometry.mesh))

    @cached_property
    def surface(self) -> Expr:
        """ds / dS."""
        return ufl.sqrt(ufl.dot(self.conormal, self.conormal))

    def flux(self, q: Expr) -> Expr:
        """The flux in the curved domain, row by row, from that on the straight mesh."""
        return ufl.dot(q, self.jacobian.T) / self.volume

    def straight_flux(self, q: Expr) -> Expr:
        """The inverse of `flux`."""
        return ufl.dot(q, self.cofactors)

    def slope(self, straight: Expr) -> Expr:
        """A gradient by x, from that by X."""
        return ufl.dot(straight, self.cofactors.T) / self.volume

    def straight_slope(self, slope: Expr) -> Expr:
        """The inverse of `slope`."""
        return ufl.dot(slope, self.jacobian)

    def placed(self, expression: Expr) -> Expr:
        """A user's field, with x for the coordinate. Gradients of functions become functions."""
        if any(isinstance(term, Function) for term in unique_post_traversal(expression)):
            expression = expand(expression)
            slopes = [t for t in unique_post_traversal(expression) if isinstance(t, Grad)]
            expression = ufl.replace(expression, {slope: self._sampled(slope) for slope in slopes})
        return ufl.replace(expression, self._moved_by(self.shift))

    def pulled(self, expression: Expr, state: Mapping[Expr, Expr] | None = None) -> Expr:
        """An expression of the curved domain, with its derivatives and normals by x, as one of the
        straight mesh. `state` has the values of symbols and of their gradients in the domain."""
        expression = expand(ufl.as_ufl(expression))
        normal = ufl.FacetNormal(self.geometry.mesh)
        values = self._moved_by(self.displacement) | {normal: self.conormal / self.surface}
        values |= state or {}
        for term in unique_post_traversal(expression):
            if isinstance(term, Grad) and term not in values:
                inner = values.get(term.ufl_operands[0], term.ufl_operands[0])
                values[term] = self.slope(gradient(inner, self.geometry.dimension))
        return ufl.replace(expression, values)

    def _moved_by(self, function: Displacement) -> dict[Expr, Expr]:
        """X and X + D both stand for x, as a plugin may take the coordinate from its mesh."""
        straight = ufl.SpatialCoordinate(self.geometry.mesh)
        cleared = dict.fromkeys((self.shift, self.displacement), ufl.zero(len(straight)))
        return cleared | {straight: straight + function}

    def _sampled(self, slope: Grad) -> Function:
        """The interpolant of a function's gradient by x, at the function's own degree."""
        degree = max(f.ufl_element().embedded_superdegree for f in extract_coefficients(slope))
        space = space_of(self.geometry.mesh, "DG", degree, slope.ufl_shape)
        nodes = reference.nodes(fiat_element(space.ufl_element()))
        values = Pointwise(self.pulled(slope), self.geometry).sample(self.geometry.cells, nodes)
        return from_cells(space, values)
