"""The terminals of an expression that vary, and their values at the nodes of simplices.

Each input is a polynomial on a cell, and is given by its values at the Lagrange nodes of its
degree: (nodes, simplices, components). The vertices are the first nodes.
"""

from functools import cache, reduce
from math import prod
from typing import Any

import numpy as np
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

from ..backend.internals import fiat_element
from ..backend.numbers import Clock
from ..backend.types import Element, Mesh
from ..case.exceptions import InputError
from . import reference
from .intervals import EPSILON
from .simplices import Simplices, determinants, equal_rows
from .terminals import Pixels


def find_inputs(mesh: Mesh, *expressions: Expr) -> list[Expr]:
    """The coordinate, and then the other terminals and gradients that vary."""
    found = [SpatialCoordinate(mesh)]
    seen = set(found)
    pending = list(expressions)
    while pending:
        term = pending.pop()
        if term in seen:
            continue
        seen.add(term)
        is_plain = is_cell_size(term) or isinstance(term, FacetNormal | Clock)
        if is_plain or function_of(term) is not None:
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


def is_cell_size(term: Expr) -> bool:
    """Whether it is one of UFL's constants of a cell, such as its diameter or volume."""
    return isinstance(term, GeometricCellQuantity) and is_cellwise_constant(term)


def function_of(term: Expr) -> Any:
    """The coefficient that the term is, or is the gradient of. None for any other term."""
    if isinstance(term, Grad):
        term = term.ufl_operands[0]
    return term if isinstance(term, Coefficient) else None


def input_degree(term: Expr) -> int:
    function = function_of(term)
    if function is None:
        return 1 if isinstance(term, SpatialCoordinate) else 0
    degree = function.ufl_element().embedded_superdegree
    return max(degree - 1, 0) if isinstance(term, Grad) else degree


def function_values(term: Expr, dofs: np.ndarray, simplices: Simplices) -> np.ndarray:
    """The nodal values of a function or of its gradient.

    Args:
        term: The function, or its gradient. One with a vector element is mapped as a flux.
        dofs: Its degrees of freedom in each simplex's cell: (simplices, basis, rows).
        simplices: Cells, facets or edges.
    """
    is_gradient = isinstance(term, Grad)
    element = fiat_element(function_of(term).ufl_element())
    if element.degree() == 0 and not is_gradient:
        return np.moveaxis(dofs, 1, 0)
    geometry = simplices.geometry
    dimension = geometry.dimension
    degree = input_degree(term)
    count, _, rows = dofs.shape
    nodes = len(reference.lagrange_nodes(simplices.dimension, degree))

    # On the reference cell: (simplices, rows, nodes x components x axes of the gradient).
    values = np.empty((count, rows, nodes * prod(term.ufl_shape) // rows))
    for corners, group in equal_rows(simplices.corners):
        table = _basis_at_nodes(element, corners, degree, is_gradient)
        values[group] = np.tensordot(dofs[group], table, (1, 0))
    if is_gradient:
        gradients = geometry.barycentric_gradients(simplices.cells)[:, 1:]
        values = values.reshape(count, -1, dimension) @ gradients
    if element.value_shape():
        edges = geometry.edges(simplices.cells)
        piola = edges / determinants(edges)[:, None, None]
        if is_gradient:
            values = piola.mT[:, None] @ values.reshape(count, -1, dimension, dimension)
        else:
            values = values.reshape(count, -1, dimension) @ piola
    values = values.reshape(count, rows, nodes, -1)
    return np.moveaxis(values, 2, 0).reshape(nodes, count, -1)


@cache
def _basis_at_nodes(
    element: Element, corners: tuple[int, ...], degree: int, gradient: bool
) -> np.ndarray:
    """A cell's basis at the nodes of one of its simplices: (basis, nodes x components)."""
    points = reference.lagrange_nodes(len(corners) - 1, degree)
    in_cell = points @ np.eye(element.ref_el.get_spatial_dimension() + 1)[list(corners)]
    table = np.moveaxis(reference.tabulate(element, in_cell, gradient), 1, 0)
    return table.reshape(len(table), -1)


def just_inside(simplices: Simplices) -> np.ndarray:
    """The vertices, moved into their cell by a few roundings: (simplices, vertices, axes).

    Data with a jump or a branch cut along a facet are then read on the cell's side.
    """
    vertices = simplices.vertices
    corners = simplices.geometry.vertices[simplices.cells]
    centres = reduce(np.add, corners.swapaxes(0, 1)) / corners.shape[1]
    inward = centres[:, None] - vertices
    step = 32 * EPSILON * _magnitudes(vertices) / _magnitudes(inward)
    return vertices + np.clip(step, 1e-60, 1e-3)[..., None] * inward


def _magnitudes(vectors: np.ndarray) -> np.ndarray:
    """The largest entry along the last axis, along which `max` is slow as it is short."""
    return reduce(np.maximum, np.abs(np.moveaxis(vectors, -1, 0)))
