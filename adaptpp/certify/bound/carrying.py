"""Carrying an amount out of each cell, so that it meets grad v in place of v.

In the plane an auxiliary flux sigma does that: (div sigma, v) = -(sigma, grad v). On the axis of a
body of revolution the norm of such a flux is infinite. There only its flow through each facet is
used, which meets the difference between the means of v on the cell and on the facet.
"""

from dataclasses import dataclass

import numpy as np
import ufl
from firedrake import Function

from ...backend.local import cell_integrals, piecewise_constant
from ...data import reference
from ...data.pointwise import Pointwise
from ..statement.statement import Statement
from .auxiliary_flux import AuxiliaryFluxes

VERTEX_SLACK = 1 + 1e-4  # values are read a few roundings inside the cell


@dataclass(frozen=True)
class Carried:
    """What an auxiliary flux does on each cell.

    Attributes:
        outflows: The amount that it takes out of the cell.
        norms: The factor of |A^1/2 grad v|_K in the sum of the outflows times the means of v.
        peaks: The same for v^2 has at most 2 sqrt(peak) |v|_K |A^1/2 grad v|_K from the cell,
        curvatures: plus this factor times |A^1/2 grad v|_K^2.
        reaches_means_only: Whether those hold for the cells' means of v, and not for v itself.
    """

    outflows: np.ndarray
    norms: np.ndarray
    peaks: np.ndarray
    curvatures: np.ndarray
    reaches_means_only: bool


def carry(
    statement: Statement,
    fluxes: AuxiliaryFluxes,
    amounts: np.ndarray,
    rates: np.ndarray,
    is_closed: bool = False,
) -> Carried:
    """Carry each cell's amount to the Dirichlet boundary, or to where the `rates` absorb it."""
    cells = statement.geometry.cells
    mean_weights = statement.volumes / cells.measures
    source = piecewise_constant(statement.domain.mesh, amounts / cells.measures)
    diffusion = mean_weights * statement.diffusion.least
    flux = fluxes.solve(source, diffusion, mean_weights * rates, is_closed=is_closed)
    if statement.measure.is_weighted:
        return _by_facets(statement, flux)
    return _by_flux(statement, flux)


def _by_flux(statement: Statement, flux: Function) -> Carried:
    """The flux is linear on each cell, so its length is greatest at a vertex."""
    geometry = statement.geometry
    least = statement.diffusion.least
    found = cell_integrals([ufl.inner(flux, flux), ufl.div(flux)], geometry.mesh, 2)
    at_vertices = Pointwise(flux, geometry).sample(geometry.cells, np.eye(geometry.dimension + 1))
    return Carried(
        outflows=found[:, 1],
        norms=np.sqrt(found[:, 0] / least),
        peaks=VERTEX_SLACK * np.vecdot(at_vertices, at_vertices).max(axis=1) / least,
        curvatures=np.zeros(geometry.count),
        reaches_means_only=False,
    )


def _by_facets(statement: Statement, flux: Function) -> Carried:
    """By the trace inequality, the two means differ by at most T_F / sqrt(|F|) times the energy."""
    geometry = statement.geometry
    facets = geometry.facets(np.ones(statement.domain.exterior.shape, dtype=bool))
    normal_part = Pointwise(ufl.dot(flux, ufl.FacetNormal(geometry.mesh)), geometry)
    flows = normal_part.sample(facets, reference.centroid(facets.dimension))[:, 0, 0]
    sizes = statement.measure.sizes(facets)
    is_open = sizes > 0  # the flux has walls on the axis
    flows = np.where(is_open, flows * facets.measures, 0)
    differences = statement.trace_constants(facets) / np.sqrt(np.where(is_open, sizes, np.inf))
    norms = facets.sum_by_cell(np.abs(flows) * differences)
    return Carried(
        outflows=facets.sum_by_cell(flows),
        norms=norms,
        peaks=norms**2 / statement.volumes,
        curvatures=facets.sum_by_cell(np.abs(flows) * differences**2),
        reaches_means_only=True,
    )
