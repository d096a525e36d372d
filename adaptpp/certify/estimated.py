"""What the paper's stages give on one mesh, for a case's problem or for a goal's adjoint."""

from dataclasses import dataclass

import numpy as np

from ..binding.problem import Problem
from ..binding.tangent import with_tangent
from ..method.estimate import Indicators, estimate
from ..method.oscillation import Oscillation, oscillation
from ..method.postprocess import Postprocessed, postprocess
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
        return self.indicators.eta_squares + self.oscillation.squares


def estimate_solution(problem: Problem, solution: Solution) -> Estimated:
    """Pass a solution through the paper's stages. Collective."""
    problem = problem.with_conductor_values(solution.conductor_values)
    problem = with_tangent(problem, solution.q, solution.u)
    post = postprocess(solution.q, solution.u, problem, solution.rotation)
    indicators = estimate(problem, solution, post)
    unresolved_data = oscillation(problem, solution, post, indicators)
    return Estimated(problem, solution, post, indicators, unresolved_data)
