"""Fluxes over the whole mesh that take the place of the bubbles inside the cells, in the plane."""

from dataclasses import dataclass

import numpy as np
import ufl

from ...backend.internals import fiat_element
from ...backend.local import cell_integrals, from_cells, piecewise_constant, space_of
from ...backend.parallel import Comm, anywhere
from ...case.weights import energy
from ...data import reference
from ...data.bubbles import bubble_means
from ..statement.statement import Statement
from .auxiliary_flux import AuxiliaryFluxes
from .cell_residual import CellResidual

ANISOTROPY = 100


def is_stretched(floor: np.ndarray, comm: Comm) -> bool:
    """Whether the diffusion is strongly anisotropic anywhere."""
    return floor.ndim > 1 and anywhere(comm, np.linalg.cond(floor) > ANISOTROPY)


def carry_projection(
    statement: Statement, fluxes: AuxiliaryFluxes, residual: CellResidual, rates: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Carry the residual's projection, less its mean on each cell.

    Returns:
        The factor of |A^1/2 grad v|_K, and the amount that the flux takes out of each cell.
    """
    mesh = statement.domain.mesh
    floor = statement.diffusion.floor
    element = reference.lagrange(statement.geometry.dimension, residual.degree)
    means = residual.projection @ reference.mass(element).sum(axis=1)
    space = space_of(mesh, "DG", residual.degree)
    to_space = reference.tabulate(element, reference.nodes(fiat_element(space.ufl_element())))
    source = from_cells(space, (residual.projection - means[:, None]) @ to_space.T)

    flux = fluxes.solve(source, floor, rates)
    resistance = piecewise_constant(mesh, np.linalg.inv(floor))
    integrands = [energy(flux, resistance), (source - ufl.div(flux)) ** 2, ufl.div(flux)]
    energies, missed, outflows = cell_integrals(integrands, mesh, 2 * residual.degree + 2).T
    return np.sqrt(np.abs(energies)) + statement.poincare * np.sqrt(missed), outflows


@dataclass(frozen=True)
class MeanBubbles:
    """The mean of each cell's bubble as a vector, and its energy."""

    vectors: np.ndarray
    energies: np.ndarray


def mean_bubbles(statement: Statement, residual: CellResidual) -> MeanBubbles:
    cells = statement.geometry.cells
    vectors = bubble_means(residual.projection, residual.degree, cells)
    energies = np.vecdot(vectors, vectors) * cells.measures / statement.diffusion.least
    return MeanBubbles(vectors, energies)


def absorb_bubbles(
    statement: Statement,
    fluxes: AuxiliaryFluxes,
    bubbles: np.ndarray,
    means: MeanBubbles,
    totals: np.ndarray,
    rates: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Add a lowest-order flux that cancels the bubbles' means, where the reaction can take it.

    Returns:
        A bound on the energy of the sum on each cell, and the amount that the flux takes out.
    """
    mesh = statement.domain.mesh
    volumes = statement.geometry.cells.measures
    least = statement.diffusion.least
    flux = fluxes.solve(piecewise_constant(mesh, totals / volumes), least, rates, means.vectors)
    found = cell_integrals([ufl.inner(flux, flux), ufl.div(flux), *flux], mesh, 2)
    flux_means = found[:, 2:] / volumes[:, None]
    about_mean = np.maximum(found[:, 0] - np.vecdot(flux_means, flux_means) * volumes, 0) / least
    both = flux_means + means.vectors
    of_means = np.vecdot(both, both) * volumes / least
    of_bubbles = np.maximum(bubbles**2 - means.energies, 0)
    return np.sqrt(of_bubbles + of_means) + np.sqrt(about_mean), found[:, 1]
