"""What a solution tells about the directions in which cells should be split."""

from dataclasses import dataclass

import numpy as np
from firedrake import Function

from ..binding.problem import Problem
from .bound.flux_bound import FluxBound
from .estimated import Estimated
from .reconstruction.reconstruction import nearest_continuous


@dataclass(frozen=True)
class Guide:
    """For a case or a goal's adjoint. It holds no factorisation, and no proof rests on it.

    Attributes:
        theta: The postprocessed potential.
        s: The continuous potential of the bound, if there is one.
        mismatch: Each cell's share of the squared error that is due to the shape of u.
        residual: Its share that is due to unresolved data, of which no potential tells.
    """

    problem: Problem
    theta: Function
    s: Function | None
    mismatch: np.ndarray
    residual: np.ndarray

    @classmethod
    def of(cls, estimated: Estimated, bound: FluxBound | None) -> "Guide":
        problem = estimated.problem
        theta = estimated.post.theta
        if bound is None:
            eta = estimated.indicators.eta_squares
            return cls(problem, theta, None, eta, estimated.oscillation.squares)
        return cls(problem, theta, bound.s, bound.mismatch, bound.residual)

    @property
    def squares(self) -> np.ndarray:
        return self.mismatch + self.residual

    def potential(self) -> Function:
        """A continuous one, two degrees above the flux, for a scalar problem. Collective."""
        if self.s is None:
            return nearest_continuous(self.problem, self.theta)
        return self.s
