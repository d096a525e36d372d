"""The residual of the balance, in the units of div q."""

from math import prod

import numpy as np
from firedrake import Function
from ufl.core.expr import Expr

from ..backend.internals import cell_values
from ..backend.local import piecewise_constant
from ..binding.problem import Problem
from ..case.weights import has_rows, weighted
from ..data.sampling import sample


def balance_residual(problem: Problem, q: Function, nu: Function) -> tuple[Expr, Expr]:
    """f - L(q_h, nu_h) for the weight P_K^2, and the part of it that is f.

    A factor on div q is divided out. As P_K is for the least diffusivity of all the components,
    one that diffuses faster is scaled down.
    """
    balance, diffusion, cells = problem.balance, problem.diffusion, problem.geometry.cells
    residual = problem.source_without_discs - balance(q, nu)
    if balance.has_unit_divergence and not has_rows(diffusion.cellwise):
        return residual, problem.source_without_discs
    scales = np.ones((len(cells), prod(problem.shape)))
    if not balance.has_unit_divergence:
        factors = np.abs(sample(balance.divergence_factor(q, nu), cells)[:, 0])
        scales /= np.where(factors > 0, factors, 1)
    if has_rows(diffusion.cellwise):
        values = cell_values(diffusion.cellwise).reshape(-1, *diffusion.cellwise.ufl_shape)
        least = values if values.ndim == 2 else np.linalg.eigvalsh(values)[..., 0]
        scales *= np.sqrt(least.min(axis=1, keepdims=True) / least)
    scale = piecewise_constant(problem.mesh, scales.reshape(-1, *problem.shape))
    return weighted(residual, scale), weighted(problem.source_without_discs, scale)


def has_known_reaction(problem: Problem) -> bool:
    """Whether `balance.reaction` is the rate for all of that residual."""
    balance = problem.balance
    return balance.is_linear and balance.has_unit_divergence and not problem.equation.components
