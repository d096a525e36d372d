"""The residual of the balance, in the units of div q."""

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
    source = problem.loads.density
    residual = source - problem.balance(q, nu)
    has_unit_divergence = problem.traits.has_unit_divergence
    has_diffusivities = has_rows(problem.diffusion.cellwise)
    if has_unit_divergence and not has_diffusivities:
        return residual, source
    cells = problem.geometry.cells
    scales = np.ones((len(cells), problem.layout.components))
    if not has_unit_divergence:
        factors = np.abs(sample(problem.balance.divergence_factor(q, nu), cells)[:, 0])
        scales /= np.where(factors > 0, factors, 1)
    if has_diffusivities:
        least = _least_diffusivities(problem.diffusion.cellwise)
        scales *= np.sqrt(least.min(axis=1, keepdims=True) / least)
    scale = piecewise_constant(problem.mesh, scales.reshape(-1, *problem.shape))
    return weighted(residual, scale), weighted(source, scale)


def has_known_reaction(problem: Problem) -> bool:
    """Whether `problem.terms.reaction` is the rate for all of that residual."""
    traits = problem.traits
    is_plain = traits.has_linear_form and traits.has_unit_divergence
    return is_plain and not problem.layout.has_species


def _least_diffusivities(diffusion: Function) -> np.ndarray:
    """(cells, components), from a scalar or a matrix for each component."""
    values = cell_values(diffusion).reshape(-1, *diffusion.ufl_shape)
    return values if values.ndim == 2 else np.linalg.eigvalsh(values)[..., 0]
