"""Whether a run has a bound, and the bound on each of its levels."""

import warnings
from copy import copy
from dataclasses import dataclass, field

import numpy as np

from ...backend.parallel import root_of_total
from ...binding.problem import Problem
from ...case.exceptions import InputError
from ...case.options import Options
from ...method.estimate import Indicators
from ...method.oscillation import Oscillation
from ...method.postprocess import Postprocessed
from ...method.solve import Solution
from .certify import Bound, certify
from .continuity import check_dirichlet_data, check_velocity
from .curved_mismatch import too_far
from .friedrichs import friedrichs_constant
from .hypotheses import NoBoundError, check_method, coercivity

ENOUGH_FOR_AN_ADJOINT = 1e-7  # relative to its flux, as the case's own error multiplies it


@dataclass(frozen=True)
class Certificate:
    """The bound, or None and the reason why there is none."""

    bound: Bound | None
    reason: str = ""
    columns: dict[str, float] = field(default_factory=dict)
    drawing_advice: str = ""
    scope: str = ""

    @property
    def squares(self) -> np.ndarray | None:
        return self.bound.squares if self.bound else None


class Guarantee:
    """What the bound needs of the domain, which is found once, on the first mesh."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.options, self.friedrichs, self.reason = options, np.inf, ""
        self.is_for_adjoint = False
        self._adjoint_reasons: dict[str, str] = {}
        try:
            check_method(problem.case.equation, options.family)
            if problem.caveats:
                raise NoBoundError(problem.caveats[0])
            coefficients = coercivity(problem)
            check_velocity(problem)
            check_dirichlet_data(problem)
            self.friedrichs = friedrichs_constant(problem, coefficients)
        except NoBoundError as reason:
            self.reason = self._report(reason, first=True)

    def of_adjoint(self, adjoint: Problem, goal: str, reason: str) -> "Guarantee":
        """An adjoint has the same energy, and other Dirichlet data. A `reason` rules it out."""
        if not reason and goal not in self._adjoint_reasons:
            try:
                check_dirichlet_data(adjoint)
                self._adjoint_reasons[goal] = ""
            except NoBoundError:
                self._adjoint_reasons[goal] = "its tag touches another part where u is given"
        other = copy(self)
        other.is_for_adjoint = True
        other.options, other.reason = Options(), reason or self._adjoint_reasons[goal]
        return other

    def certify(
        self,
        problem: Problem,
        solution: Solution,
        post: Postprocessed,
        indicators: Indicators,
        oscillation: Oscillation,
        first: bool,
    ) -> Certificate:
        if self.reason:
            return Certificate(None, self.reason)
        try:
            enough = ENOUGH_FOR_AN_ADJOINT * self.is_for_adjoint
            bound = certify(
                problem, solution.q, post.theta, indicators, oscillation, self.friedrichs, enough
            )
            if problem.domain.model and not self.is_for_adjoint:
                size = root_of_total(problem.comm, indicators.flux_energy)
                asked = max(self.options.tol or 0, (self.options.rtol or 0) * size)
                accuracy = max(asked, root_of_total(problem.comm, bound.squares))
                if doubt := too_far(problem, size, accuracy):
                    raise NoBoundError(doubt)
            return Certificate(bound)
        except NoBoundError as reason:
            return Certificate(None, self._report(reason, first))

    def _report(self, reason: NoBoundError, first: bool) -> str:
        if self.options.estimator == "bound" and first:
            raise InputError(
                f"there is no bound to mark on: {reason}. Use the estimator auto."
            ) from None
        if self.options.estimator == "bound" or self.options.has_tolerance:
            warnings.warn(f"there is no guaranteed bound: {reason}.", stacklevel=1)
        return str(reason)
