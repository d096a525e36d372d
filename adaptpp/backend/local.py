"""Element tensors of forms and Slate expressions, as arrays with a row for each owned cell."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
import ufl
from firedrake import Function, FunctionSpace, TensorFunctionSpace, VectorFunctionSpace

from .internals import cell_values
from .kernels import cell_kernels
from .symbolic import constant_space
from .types import Mesh, Space


class CellTensors:
    """The element tensors of an expression. Here `ds` runs over all the facets of a cell.

    Construction is collective, and reads the coefficients. Indexing computes some of the cells.

    Args:
        expression: A form or a Slate expression.
        mesh: Its mesh.
        max_degree: The highest degree of a quadrature rule.
        given: For some coefficients, the values to use in their place: (cells, ...).
    """

    def __init__(
        self,
        expression: Any,
        mesh: Mesh,
        max_degree: int,
        given: Mapping[Any, np.ndarray] | None = None,
    ) -> None:
        self.expression = expression
        self.kernels = cell_kernels(expression, mesh, max_degree)
        self.shape = self.kernels[0].shape
        self.coordinates = cell_values(mesh.coordinates)
        given = given or {}
        self.inputs = []
        for kernel in self.kernels:
            arrays = [given[f] if f in given else cell_values(f) for f in kernel.coefficients]
            self.inputs.append(arrays)

    def reading(self, given: Mapping[Any, np.ndarray]) -> "CellTensors":
        """The same with other values for some coefficients. The rest are not read again."""
        other = copy(self)
        other.inputs = []
        for kernel, arrays in zip(self.kernels, self.inputs, strict=True):
            pairs = zip(kernel.coefficients, arrays, strict=True)
            other.inputs.append([given.get(function, values) for function, values in pairs])
        return other

    def __getitem__(self, cells: slice | np.ndarray) -> np.ndarray:
        coordinates = self.coordinates[cells]
        tensors = np.zeros((len(coordinates), *self.shape))
        for kernel, inputs in zip(self.kernels, self.inputs, strict=True):
            for facet in range(coordinates.shape[1] if kernel.on_facets else 1):
                kernel(tensors, coordinates, [values[cells] for values in inputs], facet)
        return tensors


def space_of(mesh: Mesh, family: str, degree: int, shape: tuple[int, ...] = ()) -> Space:
    """A function space with values, or rows, of the given shape."""
    if not shape:
        return FunctionSpace(mesh, family, degree)
    if len(shape) == 1:
        return VectorFunctionSpace(mesh, family, degree, dim=shape[0])
    return TensorFunctionSpace(mesh, family, degree, shape=shape)


def from_cells(space: Space, cellwise: np.ndarray, name: str | None = None) -> Function:
    """The discontinuous function with the given degrees of freedom on each owned cell."""
    function = Function(space, name=name)
    values = function.dat.data_wo
    nodes = space.cell_node_map().values
    values[nodes] = cellwise.reshape(nodes.shape + values.shape[1:])
    return function


def piecewise_constant(mesh: Mesh, values: np.ndarray, name: str | None = None) -> Function:
    """The function with the values (cells, *shape)."""
    return from_cells(space_of(mesh, "DG", 0, values.shape[1:]), values, name)


def cell_integrals(integrands: Sequence[Any], mesh: Mesh, max_degree: int) -> np.ndarray:
    """(cells, integrands), by one kernel and one Gauss rule."""
    test = ufl.TestFunction(constant_space(mesh, (len(integrands),)))
    form = ufl.inner(ufl.as_vector(integrands), test) * ufl.dx(mesh)
    return CellTensors(form, mesh, max_degree)[:]
