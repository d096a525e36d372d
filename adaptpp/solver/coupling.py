"""The blocks B, C and D that couple each cell to its trace, with the boundary conditions."""

import numpy as np

from ..data.simplices import determinants
from .data import Data
from .forms import Forms

State = tuple[np.ndarray, np.ndarray]
"""Each cell's unknowns and its trace."""


class Coupling:
    """B is `into_cell` and C is `from_cell`. D holds the Robin terms and HDG's <tau lambda, mu>.

    `fixed` selects the trace unknowns that a step leaves alone.
    """

    def __init__(self, forms: Forms, data: Data, fixed: np.ndarray) -> None:
        self.forms, self.data, self.fixed = forms, data, fixed
        self.into_cell = forms.into_cell[:] if forms.spaces.is_hdg else _normal_moments(forms)
        self.from_cell = forms.from_cell[:] if forms.from_cell else self.into_cell.mT
        self.on_trace = forms.on_trace[:] if forms.on_trace else None

    def complete(self, blocks: np.ndarray, cells: slice) -> None:
        """Add D to the trace blocks of some cells, and decouple their fixed unknowns."""
        if self.on_trace is not None:
            blocks += self.on_trace[cells]
        rows = self.data.robin_cells - cells.start
        here = (rows >= 0) & (rows < len(blocks))
        blocks[rows[here]] += self.data.robin[here]
        cell, unknown = np.nonzero(self.fixed[cells])
        diagonal = np.abs(blocks[cell, unknown, unknown])
        blocks[cell, unknown, :] = blocks[cell, :, unknown] = 0
        blocks[cell, unknown, unknown] = np.where(diagonal > 0, diagonal, 1)

    def flux_moments(self, unknowns: np.ndarray, trace: np.ndarray) -> np.ndarray:
        """The numerical flux of each cell, tested with the trace's basis."""
        moments = np.matvec(self.from_cell, unknowns)
        return moments if self.on_trace is None else moments - np.matvec(self.on_trace, trace)

    def facet_residual(self, unknowns: np.ndarray, trace: np.ndarray) -> np.ndarray:
        return self.facet_change(unknowns, trace) - self.data.outflow

    def facet_change(self, unknowns: np.ndarray, trace: np.ndarray) -> np.ndarray:
        """The linear part of that residual."""
        change, cells = self.flux_moments(unknowns, trace), self.data.robin_cells
        change[cells] -= np.matvec(self.data.robin, trace[cells])
        return change


def _normal_moments(forms: Forms) -> np.ndarray:
    """Piola's map keeps <lambda, p.n>, so it is the same on all cells but for their orientation."""
    geometry = forms.problem.geometry
    signs = np.sign(determinants(geometry.edges(geometry.cells.cells)))
    return (signs * signs[:1])[:, None, None] * forms.into_cell[:1]
