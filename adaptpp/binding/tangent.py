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
from .problem import Problem

RULE = 4
FLATTEST = 1e-12  # the least ratio of two eigenvalues in one cell


def with_tangent(problem: Problem, q: Expr = None, u: Expr = None) -> Problem:
    """The problem with the tangent K of its flux law at (q, u), which then weights the norms.

    It does nothing for q = -A grad u. Without q and u, only a K that is free of them is taken.
    """
    physical = problem.physical
    law = physical.law
    if physical.tangent is not None or law.is_fickian:
        return problem
    resistance = _own_blocks(physical)
    if is_zero(resistance - _fickian_blocks(physical), law.unknowns):
        return problem
    if q is not None:
        resistance = ufl.replace(resistance, {law.q: problem.flux(q), law.u: u})
    elif not terms(resistance).isdisjoint(law.unknowns):
        return problem
    tangent = piecewise_constant(problem.mesh, _inverted(physical, resistance))
    diffusion = enclose_rows(tangent, problem.geometry.cells)
    # A cell on which A is rough leaves as much of its flux uncertain as before.
    certain = np.maximum(1 - mixing(physical.diffusion), FLATTEST)
    mean = (diffusion.mean.T / certain).T
    diffusion = replace(diffusion, mean=mean, rough=physical.diffusion.rough)
    return problem.with_pde(replace(physical.pde, diffusion=diffusion, tangent=tangent))


def _own_blocks(problem: Problem) -> Expr:
    """Each component's block of -dG/dq.

    For a vector u it is the resistance to shear alone, as that to a pressure may be zero.
    """
    matrix = problem.law.resistance
    dimension = problem.dimension
    if problem.layout.is_vector:
        positions = [row * dimension + axis for row, axis in _shears(dimension)]
        return ufl.as_vector([matrix[position][position] for position in positions])
    entries = []
    for component, i, j in np.ndindex(problem.layout.components, dimension, dimension):
        first = component * dimension
        entries.append(matrix[first + i][first + j])
    return from_entries(entries, (*problem.shape, dimension, dimension))


def _fickian_blocks(problem: Problem) -> Expr:
    """What `_own_blocks` would be for q = -A grad u."""
    dimension = problem.dimension
    resistance = inverse(problem.equation.diffusion)
    resistance = for_each_row(lambda row: as_matrix(row, dimension), resistance)
    if not problem.shape:
        return resistance
    blocks = rows(resistance) if has_rows(resistance) else [resistance] * problem.layout.components
    if problem.layout.is_vector:
        return ufl.as_vector([blocks[row][axis, axis] for row, axis in _shears(dimension)])
    return ufl.as_tensor(blocks)


def _shears(dimension: int) -> list[tuple[int, int]]:
    """An entry off the diagonal in each row of q."""
    return [(row, (row + 1) % dimension) for row in range(dimension)]


def _inverted(problem: Problem, resistance: Expr) -> np.ndarray:
    """The inverse of each block's mean on each cell, made symmetric and positive.

    Where the law degenerates on a whole cell, as a power law does at rest, A stands in.
    """
    shape = resistance.ufl_shape
    cells = problem.geometry.cells
    integrands = [resistance[index] for index in np.ndindex(shape)]
    means = cell_integrals(integrands, problem.mesh, RULE) / cells.measures[:, None]
    size = shape[-1] if len(shape) > 1 else 1
    blocks = means.reshape(len(cells), len(integrands) // size**2, size, size)
    blocks = (blocks + blocks.mT) / 2
    is_usable = np.isfinite(blocks).all(axis=(2, 3)) & blocks.any(axis=(2, 3))
    fickian = np.eye(size) / problem.diffusion.least[:, None, None, None]
    eigenvalues, axes = np.linalg.eigh(np.where(is_usable[..., None, None], blocks, fickian))
    eigenvalues = np.abs(eigenvalues)
    inverses = 1 / np.maximum(eigenvalues, FLATTEST * eigenvalues.max(axis=2, keepdims=True))
    values = (axes * inverses[:, :, None]) @ axes.mT
    return ((values + values.mT) / 2).reshape(len(cells), *shape)
