"""A few dense rows and columns around the sparse system, for problems that are singular without.

Each constraint adds a multiplier m_j times its column to the load of the cells, and asks that its
row meets a target:

    K x = f + sum of m_j column_j,      row_j(x) = target_j.

K is factorised alone, made regular by a pinned node or a penalty. Its responses to the columns
then leave a small dense system for the multipliers, which every rank solves.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..case.exceptions import SolveError
from .coupling import Coupling
from .linear import SINGULAR
from .state import State


class Constraints:
    """None at all. Each kind is a subclass.

    Attributes:
        load: (cells, local unknowns): the cells' load when the multipliers are zero.
        columns: Each like the load.
        targets: One for each column.
    """

    def __init__(self, coupling: Coupling) -> None:
        self.coupling = coupling
        self.load = coupling.data.load
        self.columns: list[np.ndarray] = []
        self.targets = np.empty(0)

    def rows(self, state: State) -> np.ndarray:
        """The value of each row, which is linear in the state. Collective."""
        return np.empty(0)

    def finished(self, state: State) -> State:
        """The solution to report, from that of the bordered system. It may refuse the data."""
        return state

    def load_at(self, multipliers: np.ndarray) -> np.ndarray:
        load = self.load
        for multiplier, column in zip(multipliers, self.columns, strict=True):
            load = load + multiplier * column
        return load


class Border:
    """Solves the bordered system.

    Args:
        solve: Gives the step of K alone for some residuals.
    """

    def __init__(self, constraints: Constraints, solve: Callable[[State], State]) -> None:
        self.constraints = constraints
        self.solve_inner = solve
        no_outflow = np.zeros(constraints.coupling.data.outflow.shape)
        self.responses = [solve(State(column, no_outflow)) for column in constraints.columns]
        self.matrix = np.array([constraints.rows(response) for response in self.responses]).T

    def solve(self, residual: State) -> State:
        step = self.solve_inner(residual)
        if not self.responses:
            return step
        missing = residual.multipliers - self.constraints.rows(step)
        try:
            multipliers = np.linalg.solve(self.matrix, missing)
        except np.linalg.LinAlgError:
            raise SolveError(SINGULAR) from None
        for multiplier, response in zip(multipliers, self.responses, strict=True):
            step = step + response * multiplier
        return replace(step, multipliers=multipliers)
