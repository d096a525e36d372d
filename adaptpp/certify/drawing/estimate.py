"""An estimate of the drawing's share, for any form, where none is proved.

It takes the terms of first order: the energy and the flows of each cell change by their relative
bounds. A change of the data from point to point is taken to be no larger than those.
"""

from dataclasses import replace

import numpy as np

from ...backend.internals import cell_values
from ...backend.parallel import largest, root_of_total, total
from ..estimated import Estimated
from ..goals.dual import Dual
from ..goals.functional import Functional
from .motion import Motion

STEEPEST = 0.25  # a steeper motion, as at a cusp, changes a cell about as much as it can


def estimated_flux_share(estimated: Estimated, motion: Motion) -> float:
    changes = _capped(motion).energy_changes()
    return 2 * root_of_total(estimated.problem.comm, changes**2 * estimated.indicators.flux_energy)


def estimated_goal_share(
    primal: Estimated, dual: Dual, functional: Functional, motion: Motion
) -> float:
    """Collective."""
    problem = primal.problem
    comm = problem.comm
    motion = _capped(motion)
    energies = primal.indicators.flux_energy * dual.estimated.indicators.flux_energy
    of_energy = abs(dual.factor) * np.sqrt(energies) * motion.energy_changes()

    values = np.abs(dual.factor * cell_values(dual.estimated.post.nu) + dual.offset).max(axis=1)
    flows = primal.solution.flows
    loads = np.abs(flows.sum(axis=1))
    for part in problem.conditions:
        if not part.fixes_trace:
            np.add.at(loads, part.facets.cells, np.abs(flows[part.where]))
    share = total(comm, of_energy + motion.measure_changes * np.vecdot(loads, values))

    if functional.region is None:
        for part in problem.conditions:
            if not part.fixes_trace:
                own = np.abs(flows[part.where]).sum(axis=1) * functional.facets[part.where]
                share += total(comm, motion.measure_changes[part.facets.cells] * own)
        return float(share)
    simplices = functional.region.simplices
    in_region = cell_values(primal.post.nu)[simplices.cells]
    spread = largest(comm, in_region) + largest(comm, -in_region)
    change = total(comm, motion.measure_changes[simplices.cells] * simplices.measures)
    return float(share + spread * change / total(comm, simplices.measures))


def _capped(motion: Motion) -> Motion:
    return replace(motion, slopes=np.fmin(motion.slopes, STEEPEST))
