"""A goal's error, in shares of the cells: proved from two bounds, or estimated."""

import numpy as np

from ...backend.parallel import Comm, anywhere, largest, root_of_total, total
from ...data.enclosure import EPSILON
from ...data.sampling import sample
from ..analysis import Analysis
from ..bound.certify import Bound
from .functional import Functional


def guaranteed_width(primal: Analysis, bound: Bound, dual: Bound) -> np.ndarray:
    """|m| |m*| / 2 + |m| |R*| + |R| |m*| + |R| |R*|, half from each factor of a product.

    The value leaves out the lifting of the Dirichlet data, which meets only the adjoint's
    residuals.
    """
    comm, diffusion = primal.problem.comm, primal.problem.diffusion
    (m, r), (m_star, r_star) = (
        [_normalised(comm, squares) for squares in (each.mismatch, _dual_norm(comm, each))]
        for each in (bound, dual)
    )
    products = (0.5, m, m_star), (1, m, r_star), (1, r, m_star), (1, r, r_star)
    width = sum(factor * a[0] * b[0] * (a[1] + b[1]) / 2 for factor, a, b in products)
    lifted = np.sqrt(diffusion.greatest * dual.mismatch) * bound.lifted.slope / 2
    return width + lifted + dual.reach * bound.lifted.size


def estimated_width(primal: Analysis, dual: Analysis) -> np.ndarray:
    """The product of the two indicators on each cell.

    At the free end of a section the adjoint's jump falls short, which counts like a jump of nu.
    """
    problem, squares = dual.problem, dual.estimate_squares
    if problem.step is not None:
        cells, sizes = problem.geometry.cells, np.abs(problem.step).sum(axis=2)
        at_end = (sizes == 0.5).any(axis=1)
        squares = (
            squares + at_end * problem.diffusion.greatest * cells.measures / cells.diameters**2
        )
    return np.sqrt(primal.estimate_squares * squares) * _weights(primal)


def round_off(primal: Analysis, dual: Analysis, factor: float, offset: float) -> float:
    """What the last digits of s and z do to their gradients, which meet the other one's flux.

    The adjoint's potential is `factor` times that of `dual`, plus `offset`.
    """
    problem, cells = primal.problem, primal.problem.geometry.cells
    sizes = [largest(problem.comm, np.abs(each.post.nu.dat.data_ro)) for each in (primal, dual)]
    fluxes = [np.sqrt(each.indicators.flux_energy) for each in (primal, dual)]
    products = abs(factor) * (sizes[0] * fluxes[1] + sizes[1] * fluxes[0]) + abs(offset) * fluxes[0]
    conductances = np.sqrt(problem.diffusion.greatest * cells.measures) / cells.diameters
    return 10 * EPSILON * float(total(problem.comm, conductances * products * _weights(primal)))


def data_round_off(primal: Analysis, functional: Functional) -> float:
    """That of the goal's own terms, whose data are read a few roundings away from their place."""
    problem, geometry = primal.problem, primal.problem.geometry
    if functional.region:
        size = largest(problem.comm, np.abs(primal.post.nu.dat.data_ro))
    else:
        size = total(problem.comm, np.abs(primal.solution.flows[functional.facets]).ravel())
    return float(256 * EPSILON * size * max(1, np.abs(geometry.box).max() / geometry.length))


def _weights(analysis: Analysis) -> np.ndarray | float:
    problem = analysis.problem
    if problem.equation.flow_weight() is None:
        return 1.0
    return np.abs(sample(problem.flow_weight, problem.geometry.cells)[:, 0, 0])


def _dual_norm(comm: Comm, bound: Bound) -> np.ndarray:
    """Shares of |R|^2 against the plain energy, where the bound counts the lower terms twice.

    A deficit of coercivity acts as one more residual.
    """
    coefficients = bound.coefficients
    has_mass = anywhere(comm, np.concatenate([coefficients.mass, *coefficients.boundary.values()]))
    squares = bound.residual * (1 + has_mass)
    if not bound.deficit:
        return squares
    extra = bound.deficit / (1 - bound.deficit)
    return (1 + extra) ** 3 * squares + extra * (1 + extra) * bound.mismatch


def _normalised(comm: Comm, squares: np.ndarray) -> tuple[float, np.ndarray]:
    norm = root_of_total(comm, squares)
    return norm, squares / (norm**2 or 1)
