"""Boundary parts on which u is one unknown constant, fixed by their total flow.

The linear system takes them for Dirichlet parts. A step then adds the multiples of each one's unit
response that meet the totals, which is a small dense system on every rank.
"""

import numpy as np

from ..backend.parallel import total
from ..case.exceptions import SolveError
from .condensed import Condensed
from .coupling import Coupling, State
from .monolithic import Monolithic


class Conductors:
    """If the problem floats, the first keeps its level, and its total follows from the others."""

    def __init__(self, coupling: Coupling, system: Condensed | Monolithic) -> None:
        self.coupling, problem, spaces = coupling, coupling.forms.problem, coupling.forms.spaces
        self.weights = coupling.forms.weight.at_nodes
        self.masks = []
        for component in range(spaces.components):
            own = [p for p in problem.conductors if p.component in (None, component)]
            for part in own[problem.floats :]:
                mask = np.zeros_like(coupling.fixed)
                spaces.by_facet(mask)[..., component][part.where] = True
                self.masks.append(mask)
        self.responses = []
        for mask in self.masks:
            local = -np.matvec(coupling.into_cell, mask)
            unknowns, trace = system.solve(local, coupling.facet_change(0 * local, 1.0 * mask))
            self.responses.append((unknowns, trace + mask))
        self.matrix = np.array([self._totals(coupling.facet_change(*r)) for r in self.responses]).T

    def completed(self, step: State, facet_residual: np.ndarray) -> State:
        if not self.masks:
            return step
        missing = self._totals(facet_residual + self.coupling.facet_change(*step))
        try:
            levels = np.linalg.solve(self.matrix, -missing)
        except np.linalg.LinAlgError:
            raise SolveError("the total fluxes do not fix u. Give some boundary a value.") from None
        unknowns, trace = step
        for level, response in zip(levels, self.responses, strict=True):
            unknowns, trace = unknowns + level * response[0], trace + level * response[1]
        return unknowns, trace

    def _totals(self, moments: np.ndarray) -> np.ndarray:
        flows = self.coupling.forms.spaces.by_facet(moments) * self.weights
        sums = [flows.reshape(moments.shape)[mask].sum() for mask in self.masks]
        return total(self.coupling.forms.problem.comm, [sums])
