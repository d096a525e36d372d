"""The shared postprocessor: local residual minimisation in UFL and Slate.

On each cell the paper's saddle point asks for nu of degree k and epsilon of degree k + 1 with

    (A grad (epsilon + nu), grad v) = (A g, grad v)    for all v of degree k + 1,
    (A grad epsilon, grad w) = 0                       for all w of degree k,

where g = G(q_h, u_h) is the gradient that the flux law gives and A its tangent, nu has the mean of
u_h, and epsilon has mean zero. Testing the first equation with degree k gives nu alone. As it
stands it gives theta = epsilon + nu.
"""

from collections.abc import Callable, Mapping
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

MAX_TABULATED = 36  # unknowns of a cell


@dataclass(frozen=True)
class Postprocessed:
    """The potentials nu of degree k and theta of degree k + 1."""

    nu: Function
    theta: Function

    @cached_property
    def epsilon(self) -> Function:
        """theta - nu, the representative of the residual."""
        space = self.theta.function_space()
        nodes = reference.nodes(fiat_element(space.ufl_element()))
        basis = reference.tabulate(fiat_element(self.nu.ufl_element()), nodes)
        raised = basis @ cell_values(self.nu)
        return from_cells(space, cell_values(self.theta) - raised, "epsilon")


def postprocess(
    q: Function, u: Function, problem: Problem, rotation: Expr | None = None
) -> Postprocessed:
    """The potentials whose gradients are nearest to the one that the flux law gives for q and u."""
    degree = _complete_degree(q) + 1
    gradient = implied_gradient(problem, q, u, rotation)
    means = cell_means(u.ufl_element(), cell_values(u))
    nu = potential(gradient, problem.weight, means, problem.mesh, degree, "nu")
    theta = potential(gradient, problem.weight, means, problem.mesh, degree + 1, "theta")
    return Postprocessed(nu, theta)


def implied_gradient(problem: Problem, q: Expr, u: Expr, rotation: Expr | None) -> Expr:
    """G(q, u). A symmetric law gives only the strain, which the solution's rotation completes."""
    gradient = problem.law.gradient(q, u)
    if rotation is None:
        return gradient
    return gradient + problem.map.straight_slope(rotation)


def _complete_degree(q: Function) -> int:
    """The highest degree of which the flux's space holds all polynomials."""
    element = fiat_element(q.ufl_element())
    dimension = q.ufl_shape[-1]
    polynomials = comb(element.degree() + dimension, dimension) * prod(element.value_shape())
    if element.space_dimension() == polynomials:
        return element.degree()
    return element.degree() - 1


def potential(
    gradient: Expr, diffusion: Expr, means: np.ndarray, mesh: Mesh, degree: int, name: str
) -> Function:
    """The piecewise polynomial with the given means whose gradient is nearest in energy.

    Args:
        gradient: What its gradient should be.
        diffusion: The weight of the energy.
        means: Its mean on each cell, as (cells, 1, components).
    """
    return potentials_of(gradient, diffusion, mesh, degree)(means, name, {})


def potentials_of(
    gradient: Expr, diffusion: Expr, mesh: Mesh, degree: int
) -> Callable[[np.ndarray, str, Mapping[Function, np.ndarray]], Function]:
    """`potential` as a function of the means, the name, and other values on the cells for some of
    the gradient's functions. Its kernel is looked up once."""
    space = space_of(mesh, "DG", degree, gradient.ufl_shape[:-1])
    w = TrialFunction(space)
    v = TestFunction(space)
    stiffness = inner(weighted(grad(w), diffusion), grad(v)) * _measure(space, diffusion)
    load = inner(weighted(gradient, diffusion), grad(v)) * dx
    # The load vanishes on constants, so this term only picks the solution with a zero centre.
    centre = inner(weighted(w, _stiffness_scale(diffusion, mesh)), v) * dx(degree=0)
    local_solve = Tensor(stiffness + centre).solve(Tensor(load), decomposition="PartialPivLU")
    nodes = local_solve.shape[0] // space.block_size
    tensors = CellTensors(local_solve, mesh, 2 * degree + 4)

    def with_means(means: np.ndarray, name: str, given: Mapping[Function, np.ndarray]) -> Function:
        values = tensors.reading(given)[:]
        values = values.reshape(len(values), nodes, space.block_size)
        values += means - cell_means(space.ufl_element(), values)
        return from_cells(space, values, name)

    return with_means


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
    """From nodal values (cells, nodes, components) to means (cells, 1, components)."""
    weights = reference.mass(fiat_element(element)).sum(axis=1)
    return np.einsum("n,cnk->ck", weights, values)[:, None]
