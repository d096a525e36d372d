"""The fields of the ParaView files: the solution, and what a plugin's `outputs` adds to it."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import ufl
from firedrake import Function
from ufl.classes import Argument, GeometricFacetQuantity, Grad, Restricted
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_post_traversal
from ufl.domain import extract_domains

from ..backend.internals import fiat_element
from ..backend.local import from_cells, space_of
from ..backend.symbolic import expand
from ..binding.problem import Problem
from ..case.exceptions import InputError
from ..data import reference
from ..data.pointwise import Pointwise
from ..data.simplices import Geometry

RENAMED = "_output"


def has_species(problem: Problem) -> bool:
    """Whether u has components that are no directions in space."""
    return bool(problem.shape) and not problem.case.equation.vector


def named_fields(problem: Problem, q: Function, u: Function, nu: Function) -> dict[str, Expr]:
    """An output that has the name of another field is kept under a longer one."""
    fields = {"nu": nu, "u": u, "q": q}
    if has_species(problem):
        parts = range(problem.shape[0])
        fields = {"nu": nu} | {
            f"{name}_{i + 1}": field[i, ...] for name, field in fields.items() for i in parts
        }
    method = f"{type(problem.equation).__name__}.outputs"
    outputs = problem.equation.outputs(q, nu)
    if not isinstance(outputs, Mapping):
        raise InputError(f"{method} must return a dict of fields by name, not {outputs!r}.")
    for name, value in outputs.items():
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"{method} names a field {name!r}. Use printable text.")
        free = name
        while free in fields or (free != name and free in outputs):
            free += RENAMED
        if free != name:
            warnings.warn(
                f"{name} is taken, so that of {method} is written as {free}.", stacklevel=1
            )
        fields[free] = _as_field(value, problem, f"{name!r} of {method}")
    if mapping := problem.domain.curved_map:
        return {name: mapping.pulled(field, {q: mapping.flux(q)}) for name, field in fields.items()}
    return fields


def check_outputs(problem: Problem) -> None:
    """Refuse, before any solve, the outputs that could not be written after it."""
    shapes = (*problem.shape, problem.dimension), problem.shape
    q, u = (Function(space_of(problem.mesh, "DG", 1, shape)) for shape in shapes)
    q.dat.data_wo[:] = u.dat.data_wo[:] = 1
    named_fields(problem, q, u, u)


def _as_field(value: Any, problem: Problem, title: str) -> Expr:
    try:
        value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        field = ufl.as_tensor(value) if isinstance(value, list | tuple) else ufl.as_ufl(value)
    except (ValueError, TypeError, AttributeError):
        field = None
    if not isinstance(field, Expr) or field.ufl_free_indices or isinstance(value, complex):
        raise InputError(f"{title} is no field. Give a UFL expression, a number or a list of them.")
    foreign = Argument | GeometricFacetQuantity | Restricted
    if any(isinstance(term, foreign) for term in unique_post_traversal(field)):
        raise InputError(
            f"{title} has no value inside a cell. Leave out facets and test functions."
        )
    if set(extract_domains(field)) - {problem.mesh}:
        raise InputError(f"{title} lies on another mesh. Build it from q, u and the coefficients.")
    return field


def with_first_derivatives(expression: Expr, geometry: Geometry) -> Expr:
    """The same expression, in which each gradient that is differentiated again is a function.

    On a straight cell the gradient of a polynomial is one, so nothing is approximated.
    """
    expression = expand(expression)
    gradients = (term for term in unique_post_traversal(expression) if isinstance(term, Grad))
    inner = next(
        (g.ufl_operands[0] for g in gradients if isinstance(g.ufl_operands[0], Grad)), None
    )
    if inner is None:
        return expression
    degree = inner.ufl_operands[0].ufl_element().embedded_superdegree
    space = space_of(geometry.mesh, "DG", max(degree - 1, 0), inner.ufl_shape)
    nodes = reference.nodes(fiat_element(space.ufl_element()))
    gradient = from_cells(space, Pointwise(inner, geometry).sample(geometry.cells, nodes))
    return with_first_derivatives(ufl.replace(expression, {inner: gradient}), geometry)
