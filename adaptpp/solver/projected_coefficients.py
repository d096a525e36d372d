"""Rough coefficients in a form that makes the solve's fixed rule exact.

A term that is linear in a coefficient sees only its projection onto twice the flux's degree. So a
thin layer enters a cell's matrix with its place and its full resistance.
"""

import numpy as np
import ufl
from ufl.core.expr import Expr

from ..backend.internals import fiat_element
from ..backend.local import from_cells, space_of
from ..backend.parallel import anywhere
from ..binding.coefficients import other_fields, with_fields
from ..binding.problem import Problem
from ..binding.rough import patched, projection, rough_cells
from ..case.equation import Equation
from ..data import reference

MAX_DEGREE = 3  # beyond it, the kernels' rules do not reach four times the degree


def resolved_equation(problem: Problem, degree: int) -> Equation:
    """An equation that is not known to be linear in its coefficients keeps their cell means."""
    equation, given, cells = problem.equation, problem.balance.equation, problem.geometry.cells
    if degree > MAX_DEGREE or equation is given or not problem.balance.is_standard:
        return equation

    def projected(field: Expr, rough: np.ndarray, name: str) -> Expr:
        space = space_of(problem.mesh, "DG", 2 * degree, field.ufl_shape)
        nodes = reference.nodes(fiat_element(space.ufl_element()))
        basis = reference.tabulate(reference.lagrange(problem.dimension, 2 * degree), nodes)
        values = np.zeros((len(cells), len(nodes), space.block_size))
        values[rough] = basis @ projection(field, cells[rough], 2 * degree, name)
        return from_cells(space, values)

    if anywhere(problem.comm, rough := problem.diffusion.rough):
        inverse = ufl.inv(given.diffusion)
        resistance = patched(inverse, rough, projected(inverse, rough, "diffusion"), cells)
        return with_fields(equation, diffusion=ufl.inv(resistance))
    for name, field in other_fields(given).items():
        if getattr(equation, name) is not field:
            rough = rough_cells(field, cells)
            patch = patched(field, rough, projected(field, rough, name), cells)
            equation = with_fields(equation, **{name: patch})
    return equation
