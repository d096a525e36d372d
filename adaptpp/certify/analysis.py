"""The stages that follow a solve, for a case's problem and for the adjoints of its goals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from firedrake import Function

from ..binding.problem import Problem
from ..binding.tangent import with_tangent
from ..method.average import averaged
from ..method.estimate import Indicators, estimate
from ..method.oscillation import Oscillation, oscillation
from ..method.postprocess import Postprocessed, postprocess
from ..method.solve import Solution
from .bound.guarantee import Certificate, Guarantee


@dataclass(frozen=True)
class Analysis:
    """`problem` has what only the solution can tell: its tangent, and its conductors' levels."""

    problem: Problem
    solution: Solution
    post: Postprocessed
    indicators: Indicators
    oscillation: Oscillation
    certificate: Certificate

    @property
    def estimate_squares(self) -> np.ndarray:
        return self.indicators.eta + self.oscillation.squares

    @cached_property
    def potential(self) -> Function:
        """A continuous approximation of u. Collective."""
        bound = self.certificate.bound
        return bound.s if bound else averaged(self.problem, self.post.theta)


def analyse(
    problem: Problem, solution: Solution, guarantee: Guarantee, first: bool = False
) -> Analysis:
    problem = with_tangent(problem.settled(solution.levels), solution.q, solution.u)
    post = postprocess(solution.q, solution.u, problem)
    indicators = estimate(problem, solution, post)
    missed = oscillation(problem, solution, post, indicators)
    certificate = guarantee.certify(problem, solution, post, indicators, missed, first)
    return Analysis(problem, solution, post, indicators, missed, certificate)
