"""Rough coefficients in a form that makes the solve's fixed rule exact.

A term that is linear in a coefficient sees only its projection onto twice the flux's degree. So a
thin layer enters a cell's matrix with its place and its full resistance.
"""

import numpy as np
import ufl
from ufl.classes import Grad
from ufl.core.expr import Expr

from ..backend.algebra import entries, is_affine, is_zero, terms
from ..backend.internals import fiat_element
from ..backend.local import from_cells, space_of
from ..backend.parallel import anywhere
from ..binding.coefficients import other_fields, with_fields
from ..binding.problem import Problem
from ..binding.rough import patched, projection, rough_cells
from ..case.equation import Equation
from ..data import reference
from ..data.simplices import Simplices
from ..forms.balance import Balance
from ..forms.weak import WeakForm

MAX_DEGREE = 3  # beyond it, the kernels' rules do not reach four times the degree


def projected_equation(problem: Problem, degree: int) -> Equation:
    """The equation with projections in place of the cell means of its rough coefficients.

    A coefficient keeps its means unless the form is known to be linear in it. For the diffusion,
    it is the inverse that is projected.
    """
    equation = problem.equation
    balance = problem.physical.balance
    given = balance.equation
    if degree > MAX_DEGREE or equation is given or not _has_linear_law(balance):
        return equation

    cells = problem.geometry.cells
    projections = {}
    rough = problem.diffusion.rough
    if anywhere(problem.comm, rough) and not _has_diffusion_at_rest(balance):
        resistance = projected_field(
            ufl.inv(given.diffusion), "diffusion", cells, rough, 2 * degree
        )
        projections["diffusion"] = ufl.inv(resistance)
    for name, field in other_fields(given).items():
        is_averaged = getattr(equation, name) is not field
        if is_averaged and _is_linear_in(balance, name):
            rough = rough_cells(field, cells)
            projections[name] = projected_field(field, name, cells, rough, 2 * degree)
    return with_fields(equation, **projections) if projections else equation


def projected_field(
    field: Expr, name: str, cells: Simplices, rough: np.ndarray, degree: int
) -> Expr:
    """The field, with its L2 projection of that degree on the `rough` cells."""
    space = space_of(cells.geometry.mesh, "DG", degree, field.ufl_shape)
    nodes = reference.nodes(fiat_element(space.ufl_element()))
    basis = reference.tabulate(reference.lagrange(cells.dimension, degree), nodes)
    values = np.zeros((len(cells), len(nodes), space.block_size))
    values[rough] = basis @ projection(field, cells[rough], degree, name)
    return patched(field, rough, from_cells(space, values), cells)


def _has_linear_law(balance: Balance) -> bool:
    """Whether the form is linear, with q = -A (grad u - g) for a scalar u."""
    if balance.shape or balance.has_facet_terms or not balance.is_linear:
        return False
    law = balance.law
    if law.is_fickian:
        return True
    offset = law.gradient(ufl.zero(*law.q.ufl_shape), ufl.zero())
    fickian = Equation.gradient(balance.equation, law.q)
    return is_zero(law.gradient(law.q, law.u) - offset - fickian, law.unknowns)


def _is_linear_in(balance: Balance, name: str) -> bool:
    weak, symbol = _with_symbol(balance, name)
    return is_affine(weak.integrand, [symbol])


def _has_diffusion_at_rest(balance: Balance) -> bool:
    """Whether A is in a term without q and u, which need not be linear in its inverse."""
    if balance.is_standard:
        return False
    weak, symbol = _with_symbol(balance, "diffusion")
    state = [weak.q, Grad(weak.q), weak.u, Grad(weak.u)]
    at_rest = ufl.replace(weak.integrand, {term: ufl.zero(*term.ufl_shape) for term in state})
    return symbol in terms(entries(at_rest)[0])


def _with_symbol(balance: Balance, name: str) -> tuple[WeakForm, Expr]:
    """The form with a symbol in place of one coefficient, and that symbol."""
    symbol = balance.weak.symbol(getattr(balance.equation, name).ufl_shape)
    equation = with_fields(balance.equation, **{name: symbol})
    return WeakForm(equation, balance.weak.mesh, balance.shape), symbol
