"""UFL expressions evaluated at any points of the cells."""

from collections.abc import Sequence
from functools import cache, cached_property
from math import factorial
from typing import Any

import numpy as np
import ufl
from firedrake import Function
from ufl.algorithms.analysis import has_type
from ufl.classes import Coefficient, FacetNormal, SpatialCoordinate
from ufl.core.expr import Expr

from ..backend.internals import cell_values
from ..backend.kernels import cell_kernels
from ..backend.local import cell_integrals
from ..backend.numbers import Clock
from ..backend.symbolic import constant_space, expand, flatten
from ..backend.types import Mesh
from ..case.fields import pixel_values
from . import reference
from .chunks import chunks
from .formula import Formula
from .inputs import (
    find_inputs,
    function_of,
    function_values,
    input_degree,
    is_cell_size,
    just_inside,
)
from .simplices import Geometry, Simplices
from .terminals import Given, Pixels, Uncertain
from .values import evaluate

POINTS_PER_CALL = 2**16


class Pointwise:
    """An expression of the coordinate, the normal, constants, functions and their gradients.

    Construction is collective, and use is not. Evaluation has two steps: `nodal_values` gives the
    inputs on some simplices, and `evaluate` the expression at points of those or of their pieces.

    Args:
        expression: It is flattened into a vector.
        geometry: That of its mesh.
        guide: The part of it that enclosures look at, if not all.

    Attributes:
        size: The number of components.
        inputs: The terminals that vary, the coordinate first.
        degrees: The degree of each one's nodal values.
        cell_values: The degrees of freedom of each function or size: (cells, basis, rows).
        whole: The formula of the expression.
    """

    def __init__(self, expression: Expr, geometry: Geometry, guide: Expr | None = None) -> None:
        expression = expand(flatten(expression))
        self.geometry = geometry
        self.guide = expression if guide is None else expand(flatten(guide))
        self.size = len(expression)
        self.inputs = find_inputs(geometry.mesh, expression, self.guide)
        self.degrees = [input_degree(term) for term in self.inputs]
        self.cell_values = self._read_cell_values()
        self.whole = self.formula if guide is None else self._formula_of(expression)

        has_raster = any(isinstance(term, Pixels) for term in self.inputs)
        self._reads_position = has_raster or has_type(expression, SpatialCoordinate)
        self._kernel = None
        if not self.whole.is_faithful:
            self._kernel = _Kernel(expression, self.inputs, geometry.mesh)

    def _read_cell_values(self) -> dict[Expr, np.ndarray]:
        values = {}
        for term in self.inputs:
            function = function_of(term)
            if isinstance(function, Function):
                values[function] = cell_values(function)
            elif is_cell_size(term):
                integrals = cell_integrals(list(flatten(term)), self.geometry.mesh, 0)
                values[term] = (integrals / self.geometry.cells.measures[:, None])[:, None]
        return values

    @cached_property
    def formula(self) -> Formula:
        """That of the guide, for interval arithmetic."""
        return self._formula_of(self.guide)

    def _formula_of(self, expression: Expr) -> Formula:
        degrees = [
            np.inf if isinstance(term, Pixels | Uncertain) else degree
            for term, degree in zip(self.inputs, self.degrees, strict=True)
        ]
        return Formula.of(expression, self.inputs, degrees)

    @property
    def is_cellwise_constant(self) -> bool:
        return self.formula.degree == 0

    def nodal_values(self, simplices: Simplices, rows: Any) -> list[np.ndarray]:
        """Each input at the Lagrange nodes of `simplices[rows]`: (nodes, simplices, components)."""
        chosen = simplices[rows]
        values = []
        for term in self.inputs:
            if isinstance(term, SpatialCoordinate):
                vertices = just_inside(chosen) if self._reads_position else chosen.vertices
                values.append(np.moveaxis(vertices, 1, 0))
            elif isinstance(term, FacetNormal):
                values.append(chosen.normals[None])
            elif isinstance(term, Clock):
                values.append(np.full((1, len(chosen), 1), float(term)))
            elif is_cell_size(term):
                values.append(self.cell_values[term][chosen.cells].swapaxes(0, 1))
            elif isinstance(term, Given):
                values.append(term.values[rows][None])
            else:
                dofs = self.cell_values[function_of(term)][chosen.cells]
                values.append(function_values(term, dofs, chosen))
        return values

    def tables(self, points: np.ndarray) -> list[np.ndarray]:
        """Each input's nodal basis at barycentric points: (points, nodes)."""
        key = tuple(map(tuple, points))
        return [_nodal_basis(degree, key) for degree in self.degrees]

    def evaluate(self, tables: Sequence[np.ndarray], nodal: Sequence[np.ndarray]) -> np.ndarray:
        """The expression at the points of the `tables`: (points, simplices, components)."""
        if self._kernel is None:
            return self.evaluate_formula(self.whole, tables, nodal)
        inputs = {i: self._input_at(i, tables, nodal) for i in self._kernel.positions}
        shape = (len(tables[0]), nodal[0].shape[1])
        return self._kernel(inputs, shape)

    def evaluate_formula(
        self, formula: Formula, tables: Sequence[np.ndarray], nodal: Sequence[np.ndarray]
    ) -> np.ndarray:
        """The same for any formula of these inputs."""

        def read(position: int, component: int) -> np.ndarray:
            if isinstance(self.inputs[position], Pixels | Uncertain):
                return self._input_at(position, tables, nodal)[..., component]
            if self.degrees[position] == 0:
                return nodal[position][0, :, component]
            return tables[position] @ np.ascontiguousarray(nodal[position][..., component])

        output = np.empty((len(tables[0]), nodal[0].shape[1], len(formula.outputs)))
        for component, values in enumerate(evaluate(formula, read)):
            output[..., component] = values
        return output

    def _input_at(
        self, position: int, tables: Sequence[np.ndarray], nodal: Sequence[np.ndarray]
    ) -> np.ndarray:
        """One input at the points: (points, simplices, components)."""
        term = self.inputs[position]
        if isinstance(term, Uncertain):
            return np.zeros((len(tables[0]), *nodal[position].shape[1:]))
        if not isinstance(term, Pixels):
            return np.tensordot(tables[position], nodal[position], 1)
        places = self._input_at(0, tables, nodal)
        if term.displacement is not None:
            places += self._input_at(self.inputs.index(term.displacement), tables, nodal)
        return pixel_values(term.raster, places)[..., None]

    def sample(self, simplices: Simplices, points: np.ndarray) -> np.ndarray:
        """The values at barycentric `points` of each simplex: (simplices, points, components)."""
        values = np.empty((len(simplices), len(points), self.size))
        tables = self.tables(points)
        for rows in chunks(len(simplices), POINTS_PER_CALL // len(points)):
            nodal = self.nodal_values(simplices, rows)
            values[rows] = self.evaluate(tables, nodal).swapaxes(0, 1)
        return values


def kept_pointwise(expression: Expr, geometry: Geometry) -> Pointwise:
    """The one made before, on a mesh whose data are integrated again for each time. Collective."""
    kept = geometry.kept_expressions
    if kept is None:
        return Pointwise(expression, geometry)
    if expression not in kept:
        kept[expression] = Pointwise(expression, geometry)
    return kept[expression]


class _Kernel:
    """Compiled code for an expression that its formula cannot stand for.

    Each point is a reference cell of its own, on which each input is a constant.

    Attributes:
        positions: Those of the inputs that it reads.
    """

    def __init__(self, expression: Expr, inputs: list[Expr], mesh: Mesh) -> None:
        dimension = mesh.geometric_dimension
        self.size = len(expression)
        self.reference_cell = np.eye(dimension + 1)[:, 1:].copy()
        self.slots = [Coefficient(constant_space(mesh, term.ufl_shape)) for term in inputs]
        replacements = {
            term: slot if term.ufl_shape else slot[0]
            for term, slot in zip(inputs, self.slots, strict=True)
        }
        test = ufl.TestFunction(constant_space(mesh, (self.size,)))
        integrand = ufl.inner(ufl.replace(expression, replacements), test)
        form = factorial(dimension) * integrand * ufl.dx(mesh, degree=0)
        self.kernels = [] if form.empty() else cell_kernels(form, mesh, 0, shared_coordinates=True)
        self.positions = {
            self.slots.index(slot) for kernel in self.kernels for slot in kernel.coefficients
        }

    def __call__(self, inputs: dict[int, np.ndarray], shape: tuple[int, int]) -> np.ndarray:
        """The values, from those of the inputs by their position. All are (*shape, components)."""
        output = np.zeros((*shape, self.size))
        for kernel in self.kernels:
            arguments = [inputs[self.slots.index(slot)] for slot in kernel.coefficients]
            kernel(output.reshape(-1, self.size), self.reference_cell, arguments)
        return output


@cache
def _nodal_basis(degree: int, points: tuple[tuple[float, ...], ...]) -> np.ndarray:
    if degree == 1:
        return np.array(points)
    return reference.tabulate(reference.lagrange(len(points[0]) - 1, degree), np.array(points))
