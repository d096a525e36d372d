"""The weight of the norms for a vector u: the greatest modulus with which its law resists shear.

The estimator is that weight times the square of a mismatch in the gradient, so any smaller one
would hide errors in the stiff directions. The resistance to a pressure is left out, as it may be
zero. For Hooke's law the modulus is 2 mu, and for Stokes flow the viscosity.
"""

from itertools import combinations_with_replacement

import numpy as np
import ufl
from scipy.linalg import null_space
from ufl.core.expr import Expr

from ..backend.local import cell_integrals
from .checks import require
from .layout import Layout
from .problem import Problem

RULE = 4
FLATTEST = 1e-12  # the least ratio of two eigenvalues in one cell
STIFFEST = 1e-9  # the least compliance to a pressure, over that to shear, unless it is none at all


def shear_moduli(problem: Problem, resistance: Expr) -> np.ndarray:
    """One for each cell, from the mean of -dG/dq there. Collective.

    Where the law degenerates on a whole cell, as a power law does at rest, A stands in.

    Args:
        resistance: A matrix with a row and a column for each entry of q.
    """
    basis = _shears(problem.layout)
    means = _symmetric_means(problem, resistance)
    is_finite = np.isfinite(means).all(axis=(1, 2))
    means[~is_finite] = 0
    eigenvalues = np.abs(np.linalg.eigvalsh(basis.T @ means @ basis))
    least = np.maximum(eigenvalues.min(axis=1), FLATTEST * eigenvalues.max(axis=1))
    return 1 / np.where(least > 0, least, 1 / problem.diffusion.least)


def require_stable(problem: Problem, resistance: Expr) -> None:
    """Refuse a linear law for a symmetric q under which some stress has a negative energy."""
    dimension = problem.dimension
    basis = np.column_stack([_shears(problem.layout), np.eye(dimension).ravel() / dimension**0.5])
    means = _symmetric_means(problem, resistance)
    cells = problem.geometry.cells
    name = problem.balance.weak.name
    cure = "For Hooke's law, give young > 0 and -1 < poisson <= 0.5."
    require(np.isfinite(means), cells, f"the compliance of {name} is not finite", cure)
    compliances = basis.T @ means @ basis
    eigenvalues = np.linalg.eigvalsh(compliances)
    round_off = FLATTEST * np.abs(eigenvalues).max(axis=1)
    resists_shear = np.linalg.eigvalsh(compliances[:, :-1, :-1])[:, 0] > round_off
    require(
        resists_shear & (eigenvalues[:, 0] >= -round_off),
        cells,
        f"the compliance of {name} is not positive",
        f"{cure} In a plugin, q is minus the stress, so gradient(q) is minus the compliance of q.",
    )
    if not problem.traits.has_pressure:
        require(
            eigenvalues[:, 0] > STIFFEST * eigenvalues[:, -1],
            cells,
            "the solid is incompressible in part, or to within round-off,",
            "Give poisson = 0.5 in all of it, or else at most 0.4999999.",
        )


def _shears(layout: Layout) -> np.ndarray:
    """An orthonormal basis of the fluxes without a trace: (entries of q, basis)."""
    dimension = layout.dimension
    excluded = [np.eye(dimension)]
    if layout.is_symmetric:
        excluded += list(layout.rotations)
    return null_space(np.reshape(excluded, (-1, dimension**2)))


def _symmetric_means(problem: Problem, matrix: Expr) -> np.ndarray:
    """Those of a matrix's symmetric part: (cells, rows, columns)."""
    size = matrix.ufl_shape[0]
    pairs = list(combinations_with_replacement(range(size), 2))
    integrands = [ufl.as_ufl(matrix[i, j] + matrix[j, i]) / 2 for i, j in pairs]
    cells = problem.geometry.cells
    entries = cell_integrals(integrands, problem.mesh, RULE) / cells.measures[:, None]
    rows, columns = np.transpose(pairs)
    means = np.empty((len(cells), size, size))
    means[:, rows, columns] = entries
    means[:, columns, rows] = entries
    return means
