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
from ..binding.layout import Layout
from ..binding.problem import Problem
from ..case.exceptions import InputError
from ..data import reference
from ..data.pointwise import Pointwise
from ..data.simplices import Geometry

RENAMED = "_output"


def named_fields(problem: Problem, q: Function, u: Function, nu: Function) -> dict[str, Expr]:
    """Those of the solution and of the plugin, as expressions on the straight mesh.

    An output that has the name of another field is kept under a longer one.
    """
    fields = _solution_fields(problem.layout, q, u, nu)
    method = f"{type(problem.equation).__name__}.outputs"
    outputs = problem.equation.outputs(q, nu)
    if not isinstance(outputs, Mapping):
        raise InputError(f"{method} must return a dict of fields by name, not {outputs!r}.")
    for name, value in outputs.items():
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"{method} names a field {name!r}. Use printable text.")
        free_name = name
        if name in fields:
            while free_name in fields or free_name in outputs:
                free_name += RENAMED
            warnings.warn(
                f"{name} is taken, so that of {method} is written as {free_name}.", stacklevel=1
            )
        fields[free_name] = _as_field(value, problem, f"{name!r} of {method}")
    mapping = problem.domain.map
    return {name: mapping.pulled(field, {q: mapping.flux(q)}) for name, field in fields.items()}


def check_outputs(problem: Problem) -> None:
    """Refuse, before any solve, the outputs that could not be written after it."""
    q = Function(space_of(problem.mesh, "DG", 1, problem.layout.flux_shape))
    u = Function(space_of(problem.mesh, "DG", 1, problem.shape))
    q.dat.data_wo[:] = 1
    u.dat.data_wo[:] = 1
    named_fields(problem, q, u, u)


def _solution_fields(layout: Layout, q: Function, u: Function, nu: Function) -> dict[str, Expr]:
    """Each species has fields of its own, as ParaView would take them for a vector's components."""
    whole = {"nu": nu, "u": u, "q": q}
    if not layout.has_species:
        return whole
    fields = {"nu": nu}
    for name, field in whole.items():
        for component, suffix in enumerate(layout.suffixes):
            fields[name + suffix] = field[component, ...]
    return fields


def _as_field(value: Any, problem: Problem, title: str) -> Expr:
    try:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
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
    gradients = [term for term in unique_post_traversal(expression) if isinstance(term, Grad)]
    operands = [term.ufl_operands[0] for term in gradients]
    inner = next((operand for operand in operands if isinstance(operand, Grad)), None)
    if inner is None:
        return expression
    degree = inner.ufl_operands[0].ufl_element().embedded_superdegree
    space = space_of(geometry.mesh, "DG", max(degree - 1, 0), inner.ufl_shape)
    nodes = reference.nodes(fiat_element(space.ufl_element()))
    values = Pointwise(inner, geometry).sample(geometry.cells, nodes)
    gradient = from_cells(space, values)
    return with_first_derivatives(ufl.replace(expression, {inner: gradient}), geometry)
