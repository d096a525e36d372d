"""What the paper's stages give on one mesh, for a case's problem or for a goal's adjoint."""

from dataclasses import dataclass

import numpy as np

from ..binding.problem import Problem
from ..method.estimate import Indicators
from ..method.oscillation import Oscillation
from ..method.postprocess import Postprocessed
from ..method.solve import Solution


@dataclass(frozen=True)
class Estimated:
    """`problem` has what only the solution can tell: its tangent, and u on its conductors."""

    problem: Problem
    solution: Solution
    post: Postprocessed
    indicators: Indicators
    oscillation: Oscillation

    @property
    def squares(self) -> np.ndarray:
        """The estimate of the squared flux error on each cell."""
        return self.indicators.eta + self.oscillation.squares
