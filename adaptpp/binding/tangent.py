"""The estimator's weights for any flux law: the inverse of its tangent, K = (-dG/dq)^-1.

For q = -A grad u, with or without terms that are free of q, that is A itself. Any other K is taken
constant on each cell, from the mean of the tangent.
"""

from dataclasses import replace

import numpy as np
import ufl
from ufl.core.expr import Expr

from ..backend.algebra import from_entries, is_zero, terms
from ..backend.local import cell_integrals, piecewise_constant
from ..case.weights import for_each_row, has_rows, inverse, rows
from .binder import as_matrix
from .diffusivities import enclose_rows, mixing
from .mapped import MappedProblem, with_weights_of
from .problem import Problem

RULE = 4
FLATTEST = 1e-12  # the least ratio of two eigenvalues in one cell


def with_tangent(problem: Problem, q: Expr = None, u: Expr = None) -> Problem:
    """The problem with K at (q, u) for its diffusion. Without them, only a fixed K is taken."""
    if isinstance(problem, MappedProblem):
        physical = with_tangent(problem.physical, None if q is None else problem.flux(q), u)
        return problem if physical is problem.physical else with_weights_of(physical, problem)
    law = problem.law
    if problem.tangent is not None or law.is_fickian:
        return problem
    resistance, stated = _resistances(problem)
    if is_zero(resistance - stated, law.unknowns):
        return problem
    if q is not None:
        resistance = ufl.replace(resistance, {law.q: q, law.u: u})
    elif not terms(resistance).isdisjoint(law.unknowns):
        return problem
    weight = piecewise_constant(problem.mesh, _inverted(problem, resistance))
    diffusion = enclose_rows(weight, problem.geometry.cells)
    # A cell on which A is rough leaves as much of its flux in doubt as before.
    mean = (diffusion.mean.T / np.maximum(1 - mixing(problem.diffusion), FLATTEST)).T
    diffusion = replace(diffusion, mean=mean, rough=problem.diffusion.rough)
    return replace(problem, diffusion=diffusion, tangent=weight)


def _resistances(problem: Problem) -> tuple[Expr, Expr]:
    """Each component's block of the tangent, and what it would be for q = -A grad u.

    For a vector u it is the resistance to shear alone, as that to a pressure may be zero.
    """
    matrix, d = problem.law.resistance, problem.dimension
    count = len(matrix) // d
    stated = for_each_row(lambda row: as_matrix(row, d), inverse(problem.equation.diffusion))
    blocks = rows(stated) if has_rows(stated) else [stated] * count
    if problem.equation.vector:
        across = [(k, (k + 1) % d) for k in range(count)]
        return (
            ufl.as_vector([matrix[k * d + i][k * d + i] for k, i in across]),
            ufl.as_vector([blocks[k][i, i] for k, i in across]),
        )
    own = [matrix[k * d + i][k * d + j] for k, i, j in np.ndindex(count, d, d)]
    return from_entries(own, (*problem.shape, d, d)), (
        ufl.as_tensor(blocks) if problem.shape else stated
    )


def _inverted(problem: Problem, resistance: Expr) -> np.ndarray:
    """Where the law degenerates on a whole cell, as a power law does at rest, A stands in."""
    shape, cells = resistance.ufl_shape, problem.geometry.cells
    integrands = [resistance[index] for index in np.ndindex(shape)]
    means = cell_integrals(integrands, problem.mesh, RULE) / cells.measures[:, None]
    size = shape[-1] if len(shape) > 1 else 1
    blocks = means.reshape(len(cells), len(integrands) // size**2, size, size)
    blocks = (blocks + blocks.mT) / 2
    usable = np.isfinite(blocks).all(axis=(2, 3)) & blocks.any(axis=(2, 3))
    stated = np.eye(size) / problem.diffusion.least[:, None, None, None]
    eigenvalues, axes = np.linalg.eigh(np.where(usable[..., None, None], blocks, stated))
    eigenvalues = np.abs(eigenvalues)
    weights = 1 / np.maximum(eigenvalues, FLATTEST * eigenvalues.max(axis=2, keepdims=True))
    values = (axes * weights[:, :, None]) @ axes.mT
    return ((values + values.mT) / 2).reshape(len(cells), *shape)
