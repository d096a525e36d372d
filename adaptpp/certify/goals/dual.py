"""A goal's adjoint solution on one level."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from firedrake import Function
from ufl.core.expr import Expr

from ...backend.numbers import Number
from ...binding.problem import Problem
from ..bound.flux_bound import FluxBound
from ..estimated import Estimated


@dataclass(frozen=True)
class Dual:
    """The adjoint is `factor` times an analysed solution, plus `offset`.

    That solution is the adjoint's own, or the case's where the data show the two to be so related.

    Attributes:
        problem: The adjoint problem, with u on its conductors.
        potential: The continuous approximation of the analysed solution.
        bound: Its proof, or None and the `reason` why there is none.
    """

    problem: Problem
    estimated: Estimated
    potential: Function
    bound: FluxBound | None
    reason: str = ""
    factor: float = 1.0
    offset: float = 0.0

    @cached_property
    def z(self) -> Expr:
        if self.factor == 1 and not self.offset:
            return self.potential
        return Number(self.factor) * self.potential + Number(self.offset)

    @cached_property
    def q(self) -> Expr:
        flux = self.estimated.solution.q
        return flux if self.factor == 1 else Number(self.factor) * flux


@dataclass(frozen=True)
class DualBound:
    """The proof for an adjoint that is `factor` times the solution of `bound`, plus `offset`."""

    bound: FluxBound
    factor: float
    offset: float

    @property
    def greatest_slope(self) -> np.ndarray:
        """At least |A^1/2 grad z| on each cell."""
        return abs(self.factor) * self.bound.greatest_slope

    @property
    def energy_error(self) -> float:
        return abs(self.factor) * self.bound.energy_error

    @cached_property
    def greatest_values(self) -> np.ndarray:
        """At least |z| on each cell."""
        if not self.factor:
            return np.full(self.bound.statement.geometry.count, abs(self.offset))
        return abs(self.factor) * self.bound.distances_from(-self.offset / self.factor)
