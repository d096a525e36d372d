"""A rank's part of a level as a `Piece`, from which the files and the pictures are made."""

from functools import cache
from itertools import pairwise
from math import prod

import numpy as np
from firedrake import Function
from ufl.core.expr import Expr

from ..backend.internals import cell_values, fiat_element
from ..backend.symbolic import flatten
from ..backend.types import Element
from ..data import reference
from ..data.pointwise import Pointwise
from ..data.simplices import Geometry, determinants
from ..mesh.tags import UNTAGGED
from ..strategy.level import Level
from .outputs import named_fields, with_first_derivatives
from .piece import WALLS, Piece, lattice


def piece_of(level: Level) -> Piece:
    """On the lattice of the degree of nu_h. Collective."""
    problem, degree = level.problem, level.post.nu.ufl_element().degree()
    domain, geometry = problem.domain, problem.geometry
    nodes = lattice(problem.dimension, degree) / degree
    solved = level.solution.q, level.solution.u, level.post.nu
    fields = named_fields(problem, *solved)
    plain = [name for name, field in fields.items() if any(field is one for one in solved)]
    values = {name: _tabulated(fields[name], geometry, degree) for name in plain}
    if others := {name: field for name, field in fields.items() if name not in values}:
        values |= _evaluated(others, geometry, nodes)
    cell_data = {str(name): np.sqrt(squares) for name, squares in level.squares.items()}
    cell_data["material"] = domain.materials.groups(domain.cell_labels).astype(float)
    marks = np.where(domain.exterior, 1, 16 * (domain.facet_labels != UNTAGGED))
    cell_data[WALLS] = (marks @ 2 ** np.arange(marks.shape[1])).astype(np.uint8)
    return Piece(domain.positions(nodes), values, cell_data)


def _tabulated(function: Function, geometry: Geometry, degree: int) -> np.ndarray:
    """Without the symbolic work of `Pointwise`, which would be most of a small level's output."""
    element, dofs = fiat_element(function.ufl_element()), cell_values(function)
    table = _table(element, degree)
    values = np.tensordot(dofs, table, (1, 1))
    if element.value_shape():
        edges = geometry.edges(geometry.cells.cells)
        values = values @ (edges / determinants(edges)[:, None, None])[:, None]
    return values.swapaxes(1, 2).reshape(len(dofs), len(table), *function.ufl_shape)


@cache
def _table(element: Element, degree: int) -> np.ndarray:
    dimension = element.ref_el.get_spatial_dimension()
    return reference.tabulate(element, lattice(dimension, degree) / degree)


def _evaluated(
    fields: dict[str, Expr], geometry: Geometry, nodes: np.ndarray
) -> dict[str, np.ndarray]:
    expression = with_first_derivatives(flatten(*fields.values()), geometry)
    samples = Pointwise(expression, geometry).sample(geometry.cells, nodes)
    ends = np.cumsum([0, *(prod(field.ufl_shape) for field in fields.values())])
    return {
        name: samples[..., start:end].reshape(*samples.shape[:2], *field.ufl_shape)
        for (name, field), (start, end) in zip(fields.items(), pairwise(ends), strict=True)
    }
