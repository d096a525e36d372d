"""A goal's error for the meshed domain, in shares of the cells: proved, or estimated."""

import numpy as np

from ...backend.parallel import Comm, root_of_total
from ..bound.flux_bound import FluxBound
from ..estimated import Estimated
from .dual import Dual


def guaranteed_width(bound: FluxBound, dual: FluxBound) -> np.ndarray:
    """|m| |m*| / 2 + |m| |R*| + |R| |m*| + |R| |R*|, and what the Dirichlet data add.

    The value leaves out the lifting of those data, which meets only the adjoint's residuals.
    """
    comm = bound.statement.comm
    width = product_shares(comm, bound.mismatch, dual.mismatch) / 2
    width += product_shares(comm, bound.mismatch, dual.plain_residual)
    width += product_shares(comm, bound.plain_residual, dual.mismatch)
    width += product_shares(comm, bound.plain_residual, dual.plain_residual)
    lifted_energy = np.sqrt(bound.statement.diffusion.greatest) * bound.lifted.slope
    return width + lifted_energy * np.sqrt(dual.mismatch) / 2 + bound.lifted.size * dual.reach


def product_shares(comm: Comm, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The cells' shares of a product of two norms, half from the squares of each."""
    first_norm = root_of_total(comm, first)
    second_norm = root_of_total(comm, second)
    if not (first_norm and second_norm):
        return np.zeros(len(first))
    return (first * second_norm / first_norm + second * first_norm / second_norm) / 2


def estimated_width(primal: Estimated, dual: Dual) -> np.ndarray:
    """The product of the two indicators on each cell.

    At the free end of a section the adjoint's jump falls short, which counts like a jump of nu.
    """
    squares = dual.estimated.squares
    problem = dual.problem
    if problem.loads.jump is not None:
        cells = problem.geometry.cells
        is_at_end = (np.abs(problem.loads.jump.values).sum(axis=2) == 0.5).any(axis=1)
        sizes = np.minimum(cells.diameters, 4 * cells.heights)  # it may be across a needle
        conductances = problem.diffusion.greatest * cells.measures / sizes**2
        squares = squares + np.where(is_at_end, problem.norm_weights * conductances, 0)
    return np.sqrt(primal.squares * squares)
