"""How far a goal can be from its plain value at (q_h, s), by the bound on the flux alone.

This is of first order in the error, so far wider than the goal's interval. It shares little code
with that, and so serves as a check on it.
"""

import numpy as np

from ...backend.parallel import largest, root_of_total, total
from ..bound.flux_bound import FluxBound
from .dual import DualBound
from .functional import Functional

SAFETY = 2  # the lifting of the Dirichlet data meets each term once more


def crude_error(bound: FluxBound, dual: DualBound, functional: Functional) -> float:
    """A bound on the true goal less its plain value. Collective."""
    if functional.region:
        return SAFETY * _of_mean(bound, functional)
    return SAFETY * _of_flow(bound, dual, functional)


def _of_mean(bound: FluxBound, functional: Functional) -> float:
    """The norm of the density, times that of u - s."""
    statement = bound.statement
    constants = bound.constants
    constant = constants.friedrichs if functional.is_on_cells else constants.trace
    norm = np.sqrt(functional.greatest_density)
    if statement.has_free_constant:
        norm += 1 / np.sqrt(total(statement.comm, statement.volumes))
    return float(norm * constant * bound.energy_error + largest(statement.comm, bound.lifted.size))


def _of_flow(bound: FluxBound, dual: DualBound, functional: Functional) -> float:
    """By Green's formula with z, the error is (q - q_h, grad z), the residuals at z, and the lower
    terms of u - s at z."""
    statement = bound.statement
    comm = statement.comm
    ranges = bound.ranges
    constants = bound.constants
    of_flux = bound.value * root_of_total(comm, dual.greatest_slope**2)

    speeds = root_of_total(comm, ranges.speed**2 * statement.volumes / statement.diffusion.least)
    reactions = root_of_total(comm, ranges.reaction**2 * statement.volumes)
    tag = statement.geometry.facets(functional.facets)
    on_facets = root_of_total(comm, ranges.speed[tag.cells] ** 2 * statement.measure.sizes(tag))
    for part in ranges.parts:
        if part.part.transfer is not None:
            sizes = statement.measure.sizes(part.part.facets)
            on_facets += root_of_total(comm, part.transfer**2 * sizes)
    lower_terms = speeds + constants.friedrichs * reactions + constants.trace * on_facets
    weight = 1 + largest(comm, dual.greatest_values)
    return of_flux + weight * (total(comm, bound.reach) + lower_terms * bound.energy_error)
