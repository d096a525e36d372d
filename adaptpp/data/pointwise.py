"""UFL expressions evaluated at any points of the cells."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property, reduce
from math import factorial, prod
from typing import Any

import numpy as np
import ufl
from firedrake import Function
from ufl.algorithms.analysis import has_type
from ufl.checks import is_cellwise_constant
from ufl.classes import (
    Coefficient,
    FacetNormal,
    GeometricCellQuantity,
    GeometricQuantity,
    Grad,
    SpatialCoordinate,
)
from ufl.core.expr import Expr

from ..backend.internals import cell_kernels, cell_values, fiat_element
from ..backend.local import cell_integrals, piecewise_constant
from ..backend.symbolic import constant_space, expand, flatten
from ..backend.types import Element, Mesh
from ..case.exceptions import InputError
from ..case.fields import Raster, pixel_values
from . import reference
from .formula import Formula
from .simplices import Geometry, Simplices, determinants
from .values import evaluate

POINTS_PER_CALL = 2**16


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
    def of(cls, raster: Raster, geometry: Geometry, mapping: Any = None) -> "Pixels":
        points = geometry.vertices
        if mapping:
            points = mapping.positions(reference.centroid(geometry.dimension))
        centres = pixel_values(raster, points.mean(axis=1))
        values = piecewise_constant(geometry.mesh, centres)
        function = cls(values.function_space(), values.dat)
        function.raster, function.displacement = raster, mapping and mapping.displacement
        return function


class Pointwise:
    """An expression of the coordinate, the normal, constants, functions and their gradients.

    Enclosures look at its `guide`, which is all of it unless a part is given. Construction is
    collective, and use is not.
    """

    def __init__(self, expression: Expr, geometry: Geometry, guide: Expr | None = None) -> None:
        mesh = geometry.mesh
        self.geometry = geometry
        expression = expand(flatten(expression))
        self.guide = expression if guide is None else expand(flatten(guide))
        (self.size,) = expression.ufl_shape
        terms = _inputs(mesh, expression, self.guide)
        self.inputs = terms
        self._reads_position = has_type(expression, SpatialCoordinate) or any(
            isinstance(term, Pixels) for term in terms
        )
        self.degrees = [self._degree(term) for term in self.inputs]
        functions = map(_function, self.inputs)
        self.cell_values = {f: cell_values(f) for f in functions if isinstance(f, Function)}
        for term in terms:
            if isinstance(term, GeometricCellQuantity) and is_cellwise_constant(term):
                integrals = cell_integrals(list(flatten(term)), mesh, 0)
                self.cell_values[term] = (integrals / geometry.cells.measures[:, None])[:, None]
        self._whole = self.formula if guide is None else self._formula_of(expression)
        self._kernel = None if self._whole.is_faithful else _Kernel(expression, terms, mesh)

    @cached_property
    def formula(self) -> Formula:
        """The guide, for interval arithmetic."""
        return self._formula_of(self.guide)

    def _formula_of(self, expression: Expr) -> Formula:
        pairs = zip(self.inputs, self.degrees, strict=True)
        degrees = [
            np.inf if isinstance(term, Pixels | Uncertain) else degree for term, degree in pairs
        ]
        return Formula(expression, self.inputs, degrees)

    @property
    def is_cellwise_constant(self) -> bool:
        return not any(self.formula.degrees[output] for output in self.formula.outputs)

    def _degree(self, term: Expr) -> int:
        function = _function(term)
        if function is None:
            return int(isinstance(term, SpatialCoordinate))
        return max(function.ufl_element().embedded_superdegree - isinstance(term, Grad), 0)

    def nodal_values(self, simplices: Simplices, rows: Any) -> list[np.ndarray]:
        """Each input at the Lagrange nodes of `simplices[rows]`: (nodes, simplices, components)."""
        chosen = simplices[rows]
        values = []
        for term, degree in zip(self.inputs, self.degrees, strict=True):
            if isinstance(term, SpatialCoordinate):
                vertices = _just_inside(chosen) if self._reads_position else chosen.vertices
                values.append(np.moveaxis(vertices, 1, 0))
            elif isinstance(term, FacetNormal):
                values.append(chosen.normals[None])
            elif isinstance(term, GeometricCellQuantity):
                values.append(self.cell_values[term][chosen.cells].swapaxes(0, 1))
            elif isinstance(term, Given):
                values.append(term.values[rows][None])
            else:
                values.append(self._function_values(term, degree, chosen))
        return values

    def _function_values(self, term: Expr, degree: int, simplices: Simplices) -> np.ndarray:
        function, gradient = _function(term), isinstance(term, Grad)
        dofs = self.cell_values[function][simplices.cells]
        element = fiat_element(function.ufl_element())
        if element.degree() == 0 and not gradient:
            return np.moveaxis(dofs, 1, 0)
        dimension, count = self.geometry.dimension, len(simplices)
        node_count = reference.lagrange(simplices.dimension, degree).space_dimension()
        values = np.empty(
            (count, dofs.shape[2], node_count * prod(term.ufl_shape) // dofs.shape[2])
        )
        codes = simplices.corners @ 4 ** np.arange(simplices.dimension + 1)
        for code, first in zip(*np.unique(codes, return_index=True), strict=True):
            table = _table(element, tuple(simplices.corners[first]), degree, gradient)
            group = codes == code
            values[group] = np.tensordot(dofs[group], table, (1, 0))
        if gradient:
            gradients = self.geometry.barycentric_gradients(simplices.cells)[:, 1:]
            values = values.reshape(count, -1, dimension) @ gradients
        if element.value_shape():
            edges = self.geometry.edges(simplices.cells)
            piola = edges / determinants(edges)[:, None, None]
            if gradient:
                values = piola.mT[:, None] @ values.reshape(count, -1, dimension, dimension)
            else:
                values = values.reshape(count, -1, dimension) @ piola
        values = values.reshape(count, dofs.shape[2], node_count, -1)
        return np.moveaxis(values, 2, 0).reshape(node_count, count, -1)

    def evaluate(self, tables: Sequence[np.ndarray], nodal: Sequence[np.ndarray]) -> np.ndarray:
        """The expression at the points where `tables` tabulate each input's nodal basis."""
        points, count = len(tables[0]), nodal[0].shape[1]
        nodal = [
            np.zeros_like(values) if isinstance(term, Uncertain) else values
            for term, values in zip(self.inputs, nodal, strict=True)
        ]

        def at_points(index: int) -> np.ndarray:
            if isinstance(self.inputs[index], Pixels):
                positions, pixels = at_points(0), self.inputs[index]
                if pixels.displacement is not None:
                    positions = positions + at_points(self.inputs.index(pixels.displacement))
                return pixel_values(pixels.raster, positions.reshape(points * count, -1))
            return tables[index] @ nodal[index].reshape(len(nodal[index]), -1)

        def read(index: int, component: int) -> np.ndarray:
            if self._whole.input_degrees[index] == 0:
                return nodal[index][0, :, component]
            if isinstance(self.inputs[index], Pixels):
                return at_points(index).reshape(points, count)
            return tables[index] @ np.ascontiguousarray(nodal[index][..., component])

        if self._kernel:
            return self._kernel(at_points, points * count).reshape(points, count, self.size)
        output = np.empty((points, count, self.size))
        for component, values in enumerate(evaluate(self._whole, read)):
            output[..., component] = values
        return output

    def tables(self, points: np.ndarray) -> list[np.ndarray]:
        key = tuple(map(tuple, points))
        return [_nodal_basis(degree, key) for degree in self.degrees]

    def sample(self, simplices: Simplices, points: np.ndarray) -> np.ndarray:
        """The values at barycentric `points` of each simplex: (simplices, points, components)."""
        values = np.empty((len(simplices), len(points), self.size))
        tables = self.tables(points)
        for rows in chunks(len(simplices), POINTS_PER_CALL // len(points)):
            nodal = self.nodal_values(simplices, rows)
            values[rows] = self.evaluate(tables, nodal).transpose(1, 0, 2)
        return values


class _Kernel:
    """For an expression that its formula cannot stand for. Each point is a cell of its own."""

    def __init__(self, expression: Expr, inputs: list[Expr], mesh: Mesh) -> None:
        dimension, (self.size,) = mesh.geometric_dimension, expression.ufl_shape
        self.slots = [Coefficient(constant_space(mesh, term.ufl_shape)) for term in inputs]
        pairs = zip(inputs, self.slots, strict=True)
        replacements = {term: slot if term.ufl_shape else slot[0] for term, slot in pairs}
        test = ufl.TestFunction(constant_space(mesh, (self.size,)))
        integrand = ufl.inner(ufl.replace(expression, replacements), test)
        form = factorial(dimension) * integrand * ufl.dx(mesh, degree=0)
        self.kernels = [] if form.empty() else cell_kernels(form, mesh, 0, shared_coordinates=True)
        self.reference_cell = np.eye(dimension + 1)[:, 1:].copy()

    def __call__(self, at_points: Callable[[int], np.ndarray], count: int) -> np.ndarray:
        output = np.zeros((count, self.size))
        for kernel in self.kernels:
            arguments = [at_points(self.slots.index(slot)) for slot in kernel.coefficients]
            kernel(output, self.reference_cell, arguments)
        return output


def chunks(count: int, size: int) -> Iterator[slice]:
    size = max(size, 1)
    return (slice(start, start + size) for start in range(0, count, size))


def _inputs(mesh: Mesh, *expressions: Expr) -> list[Expr]:
    """The coordinate, and then the other terminals and gradients that vary."""
    found, seen, pending = [SpatialCoordinate(mesh)], {SpatialCoordinate(mesh)}, list(expressions)
    while pending:
        if (term := pending.pop()) in seen:
            continue
        seen.add(term)
        on_cell = isinstance(term, GeometricCellQuantity) and is_cellwise_constant(term)
        if on_cell or isinstance(term, FacetNormal) or _function(term) is not None:
            found.append(term)
            if isinstance(term, Pixels) and term.displacement is not None:
                pending.append(term.displacement)
        elif isinstance(term, Grad | GeometricQuantity):
            kind = "a second derivative" if isinstance(term, Grad) else type(term).__name__
            raise InputError(
                f"{kind} cannot be evaluated at points. Use the coordinate, the normal, sizes of "
                "the cell, and functions with their first derivatives."
            )
        else:
            pending += term.ufl_operands
    return found


def _function(term: Expr) -> Any:
    term = term.ufl_operands[0] if isinstance(term, Grad) else term
    return term if isinstance(term, Coefficient) else None


def _just_inside(simplices: Simplices) -> np.ndarray:
    """The vertices, moved into their cell by a few roundings.

    Data with a jump or a branch cut along a facet are then read on the cell's side.
    """

    def magnitude(vectors: np.ndarray) -> np.ndarray:  # `max` is slow along a short axis
        return reduce(np.maximum, np.abs(np.moveaxis(vectors, 2, 0)))[..., None]

    vertices, corners = simplices.vertices, simplices.geometry.vertices[simplices.cells]
    inward = reduce(np.add, corners.swapaxes(0, 1))[:, None] / corners.shape[1] - vertices
    step = 32 * np.finfo(float).eps * magnitude(vertices) / magnitude(inward)
    return vertices + np.clip(step, 1e-60, 1e-3) * inward


@cache
def _table(element: Element, corners: tuple[int, ...], degree: int, gradient: bool) -> np.ndarray:
    """A cell's basis at the nodes of one of its simplices: (basis, nodes x components)."""
    points = reference.nodes(reference.lagrange(len(corners) - 1, degree))
    in_cell = points @ np.eye(element.ref_el.get_spatial_dimension() + 1)[list(corners)]
    table = np.moveaxis(reference.tabulate(element, in_cell, gradient), 1, 0)
    return table.reshape(len(table), -1)


@cache
def _nodal_basis(degree: int, points: tuple[tuple[float, ...], ...]) -> np.ndarray:
    if degree == 1:
        return np.array(points)
    return reference.tabulate(reference.lagrange(len(points[0]) - 1, degree), np.array(points))
