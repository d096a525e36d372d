"""The shared postprocessor: local residual minimisation in UFL and Slate.

On each cell the paper's saddle point asks for nu of degree k and epsilon of degree k + 1 with

    (A grad (epsilon + nu), grad v) = (A g, grad v)    for all v of degree k + 1,
    (A grad epsilon, grad w) = 0                       for all w of degree k,

where g = G(q_h, u_h) is the gradient that the flux law gives and A its tangent, nu has the mean of
u_h, and epsilon has mean zero. Testing the first equation with degree k gives nu alone. As it
stands it gives theta = epsilon + nu.
"""

from dataclasses import dataclass
from functools import cached_property
from math import comb, prod
from typing import Any

import numpy as np
from firedrake import Function, Tensor, TestFunction, TrialFunction
from ufl import JacobianInverse, Measure, dx, grad, inner
from ufl.checks import is_cellwise_constant
from ufl.core.expr import Expr

from ..backend.internals import cell_values, fiat_element
from ..backend.local import CellTensors, from_cells, space_of
from ..backend.types import Mesh, Space
from ..binding.problem import Problem
from ..case.weights import energy, for_each_row, weighted
from ..data import reference

MAX_TABULATED = 36


@dataclass(frozen=True)
class Postprocessed:
    nu: Function
    theta: Function

    @cached_property
    def epsilon(self) -> Function:
        space = self.theta.function_space()
        nodes = reference.nodes(fiat_element(space.ufl_element()))
        raised = reference.tabulate(fiat_element(self.nu.ufl_element()), nodes) @ cell_values(
            self.nu
        )
        return from_cells(space, cell_values(self.theta) - raised, "epsilon")


def postprocess(q: Function, u: Function, problem: Problem) -> Postprocessed:
    """k is one more than the highest degree of which the flux space holds all polynomials."""
    flux, dimension = fiat_element(q.ufl_element()), q.ufl_shape[-1]
    complete = comb(flux.degree() + dimension, dimension) * prod(flux.value_shape())
    degree = flux.degree() + (flux.space_dimension() == complete)
    means = cell_means(u.ufl_element(), cell_values(u))
    data = problem.law.gradient(q, u), problem.weight, means, problem.mesh
    return Postprocessed(potential(*data, degree, "nu"), potential(*data, degree + 1, "theta"))


def potential(
    gradient: Expr, diffusion: Expr, means: np.ndarray, mesh: Mesh, degree: int, name: str
) -> Function:
    """The piecewise polynomial with the given means whose gradient is nearest in energy."""
    space = space_of(mesh, "DG", degree, gradient.ufl_shape[:-1])
    w, v = TrialFunction(space), TestFunction(space)
    stiffness = inner(weighted(grad(w), diffusion), grad(v)) * _measure(space, diffusion)
    load = inner(weighted(gradient, diffusion), grad(v)) * dx
    # The load vanishes on constants, so this term only picks the solution with a zero centre.
    centre = inner(weighted(w, _stiffness_scale(diffusion, mesh)), v) * dx(degree=0)
    local_solve = Tensor(stiffness + centre).solve(Tensor(load), decomposition="PartialPivLU")
    values = CellTensors(local_solve, mesh, 2 * degree + 4)[:]
    values = values.reshape(len(values), local_solve.shape[0] // space.block_size, space.block_size)
    values += means - cell_means(space.ufl_element(), values)
    return from_cells(space, values, name)


def _measure(space: Space, diffusion: Expr) -> Measure:
    """A small matrix with a constant weight is integrated once, when its kernel is compiled."""
    size = fiat_element(space.ufl_element()).space_dimension() * space.block_size
    if size <= MAX_TABULATED and is_cellwise_constant(diffusion):
        return dx(metadata={"mode": "tensor"})
    return dx


def _stiffness_scale(diffusion: Expr, mesh: Mesh) -> Expr:
    """a / h^2."""
    return for_each_row(lambda row: energy(JacobianInverse(mesh), row), diffusion)


def cell_means(element: Any, values: np.ndarray) -> np.ndarray:
    """From (cells, nodes, components) to (cells, 1, components)."""
    weights = reference.mass(fiat_element(element)).sum(axis=1)
    return np.einsum("n,cnk->ck", weights, values)[:, None]
