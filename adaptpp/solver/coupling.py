"""The blocks B, C and D that couple each cell to its trace, with the boundary conditions.

With M for the Jacobian of a cell's equations, a step (dx, dt) for the residuals (r, s) solves

    M dx + B dt = r  on each cell,      sum over cells of (-C dx + D dt - s) = 0.
"""

from copy import copy

import numpy as np
import ufl

from ..binding.problem import Problem
from .data import Data, integrate_data
from .family import Family
from .forms import Forms
from .state import State
from .trace import TraceUnknowns


class Coupling:
    """A problem on the spaces of a family.

    B is `terms.into_cell` and C is `terms.from_cell`. D is `terms.on_trace` plus `data.robin`.
    """

    def __init__(self, problem: Problem, family: Family) -> None:
        self.problem = problem
        self.family = family
        self.spaces = family.spaces(problem)
        self.forms = Forms(problem, self.spaces)
        self.terms = family.facet_terms(problem, self.spaces, self.forms.weight.test_factor)
        self.data = _data(self.forms)
        self.unknowns = TraceUnknowns(self.forms, self.data.fixed)

    def for_problem(self, problem: Problem) -> "Coupling":
        """That of a problem with the same operator and other data."""
        other = copy(self)
        other.problem = problem
        other.forms = self.forms.for_problem(problem)
        other.data = _data(other.forms)
        return other

    @property
    def added_to_jacobian(self) -> list[ufl.Form]:
        """What M has beside the derivative of the plugin's form."""
        return [form for form in (self.terms.in_cell, self.forms.penalty) if form is not None]

    def complete(self, blocks: np.ndarray, cells: slice) -> None:
        """Add D to the trace blocks of some cells, and restrict them to the unknowns."""
        if self.terms.on_trace is not None:
            blocks += self.terms.on_trace[cells]
        rows = self.data.robin_cells - cells.start
        here = (rows >= 0) & (rows < len(blocks))
        blocks[rows[here]] += self.data.robin[here]
        self.unknowns.restrict(blocks, cells)

    def flux_moments(self, state: State) -> np.ndarray:
        """The numerical flux of each cell, tested with the trace's basis."""
        moments = np.matvec(self.terms.from_cell, state.local)
        if self.terms.on_trace is not None:
            moments -= np.matvec(self.terms.on_trace, state.trace)
        return moments

    def facet_balance(self, state: State) -> np.ndarray:
        """C x - D t. Its sums over the cells are to equal those of `data.outflow`."""
        balance = self.flux_moments(state)
        cells = self.data.robin_cells
        balance[cells] -= np.matvec(self.data.robin, state.trace[cells])
        return balance


def _data(forms: Forms) -> Data:
    weighted = integrate_data(forms.problem, forms.spaces, forms.weight.test_factor)
    return forms.weight.for_plain_tests(weighted)
