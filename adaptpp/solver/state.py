"""All the unknowns of a solve, as arrays with a row for each owned cell."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class State:
    """The unknowns, or a step in them, or the residuals of the equations that belong to them.

    Attributes:
        local: (cells, local unknowns), in the blocks of `Spaces`.
        trace: (cells, trace unknowns). The cells at a facet have the same values of the trace, and
            each has its own share of a residual.
        multipliers: One for each of the `Constraints`, and the same on all ranks.
    """

    local: np.ndarray
    trace: np.ndarray
    multipliers: np.ndarray = field(default_factory=lambda: np.empty(0))

    def __add__(self, other: "State") -> "State":
        multipliers = self.multipliers + other.multipliers
        return State(self.local + other.local, self.trace + other.trace, multipliers)

    def __mul__(self, factor: float) -> "State":
        return State(factor * self.local, factor * self.trace, factor * self.multipliers)
