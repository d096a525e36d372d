"""Each goal's value and error on one level. Its adjoint goes through the same stages."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...backend.numbers import Number
from ...backend.parallel import anywhere, root_of_total, total
from ...binding.problem import Problem
from ...binding.total_flux import vertices_of
from ...case.exceptions import InputError, SolveError
from ...case.goals import GoalValue
from ...case.options import Options
from ...data.enclosure import EPSILON
from ...data.pointwise import Pointwise
from ...method.solve import Solution, solve
from ...solver.linear import Accuracy
from ..analysis import Analysis, analyse
from ..bound.curved_mismatch import too_far
from ..bound.guarantee import Guarantee
from .adjoint import as_multiple, sides_of, with_data
from .functional import Functional, functionals
from .operator import Operator
from .value import Pair, corrected_value
from .widths import data_round_off, estimated_width, guaranteed_width, round_off

QUADRATURE = 0.01  # of the width
GREATEST_DOUBT = 0.9  # of a region's size


@dataclass(frozen=True)
class Assessment:
    """`shares` are the cells' parts of the error. The rest of it is `round_off`."""

    goal: GoalValue
    shares: np.ndarray
    round_off: float
    columns: dict[str, float] = field(default_factory=dict)
    is_settled: bool = True
    why_out_of_reach: str = "round-off puts it out of reach"
    is_infinite: bool = False

    @property
    def floor(self) -> float:
        """The part of the error that no refinement lowers."""
        return self.round_off


class Goals:
    """Those of a problem. Making them refuses what cannot be done, before any solve."""

    def __init__(self, problem: Problem, options: Options, guarantee: Guarantee) -> None:
        self.problem, self.options, self.guarantee = problem, options, guarantee
        self.functionals = functionals(problem)
        if any(functional.region is None for functional in self.functionals):
            _ = self.operator.velocity
        elif self.functionals:
            _ = self.operator
        self._factorised: Solution | None = None

    @cached_property
    def operator(self) -> Operator:
        return Operator(self.problem)

    def assess(self, primal: Analysis) -> dict[str, Assessment]:
        if not self.functionals:
            return {}
        adjoint = self.operator.adjoint(primal.problem, primal.solution.q, primal.post.nu)
        self._factorised = primal.solution if self.operator.is_own_adjoint else None
        return {each.name: self._assess(each, primal, adjoint) for each in self.functionals}

    def _assess(self, functional: Functional, primal: Analysis, adjoint: Problem) -> Assessment:
        problem, operator, comm = primal.problem, self.operator, self.problem.comm
        sides = sides_of(problem, functional)
        adjoint = with_data(adjoint, operator, functional, sides)
        is_scalar = operator.is_own_adjoint and not problem.shape
        if multiple := is_scalar and as_multiple(problem, adjoint, sides):
            dual, (factor, offset) = primal, multiple
            levels = [Number(factor) * part.data + Number(offset) for part in problem.conductors]
            adjoint = adjoint.settled(levels)
            z = Number(factor) * primal.potential + Number(offset)
            pair = Pair(adjoint, Number(factor) * primal.solution.q, z)
        else:
            dual, factor, offset = self._solved(functional, primal, adjoint), 1.0, 0.0
            pair = Pair(dual.problem, dual.solution.q, dual.potential)

        bounds = primal.certificate.bound, dual.certificate.bound
        reason = dual.certificate.reason or self._obstacle(functional, adjoint)
        if bounds[0] and bounds[1] and not reason:
            shares = abs(factor) * guaranteed_width(primal, bounds[0], bounds[1])
        else:
            shares = abs(factor) * estimated_width(primal, dual)
        width = total(comm, shares)
        noise = round_off(primal, dual, factor, offset) + data_round_off(primal, functional)
        value, correction, errors = corrected_value(
            operator,
            functional,
            sides,
            (Pair(problem, primal.solution.q, primal.potential), pair),
            primal.post.theta.ufl_element().degree(),
            QUADRATURE * width + noise,
            centred=not reason,
        )
        if not np.isfinite(value + width):
            raise SolveError(f"the goal {functional.name!r} is not finite. Rescale the data.")
        if anywhere(comm, ~np.isfinite(errors)):
            errors, reason = 0 * shares, reason or "its data are too wild to enclose"
        shares, noise = shares + errors, noise + 8 * EPSILON * abs(value)
        if functional.region:
            shares = functional.region.widened(shares, correction)
        if problem.domain.model and not reason:
            norms = (root_of_total(comm, each.indicators.flux_energy) for each in (primal, dual))
            asked = self.options.goal_tol or 0, (self.options.goal_rtol or 0) * abs(value)
            accuracy = max(*asked, total(comm, shares) + noise)
            reason = too_far(problem, abs(factor) * math.prod(norms), accuracy)
        goal = GoalValue(value, float(total(comm, shares)) + noise, not reason, reason)
        return Assessment(goal, shares, noise)

    def _solved(self, functional: Functional, primal: Analysis, adjoint: Problem) -> Analysis:
        options = self.options
        try:
            accuracy = Accuracy(options.solver)
            solution = solve(
                adjoint, options.family, options.degree, accuracy, like=self._factorised
            )
        except (InputError, SolveError) as error:
            if adjoint.has_pressure and isinstance(error, InputError):
                raise InputError(
                    f"the goal {functional.name!r} depends on the level of the pressure, which "
                    "nothing fixes. Open a boundary with a flux condition."
                ) from None
            raise type(error)(f"the adjoint of the goal {functional.name!r}: {error}") from None
        self._factorised = solution
        reason = primal.certificate.reason or self._obstacle(functional, adjoint)
        return analyse(
            adjoint, solution, self.guarantee.of_adjoint(adjoint, functional.name, reason)
        )

    def _obstacle(self, functional: Functional, adjoint: Problem) -> str:
        """Why the goal has no guaranteed interval even where the flux has a bound, or nothing."""
        comm, region = adjoint.comm, functional.region
        if not self.operator.is_standard:
            return "it is not proved for weighted flows"
        if region and region.doubt > (1e-12 if adjoint.floats else GREATEST_DOUBT):
            return "the size of its region is in doubt"
        if (
            adjoint.sheet
            and not Pointwise(adjoint.sheet.data, adjoint.geometry).is_cellwise_constant
        ):
            return "it is not proved for a curved interior tag"
        if adjoint.step is not None:
            parts = [part for part in adjoint.boundary if part.has_given_value] + adjoint.conductors
            step, held = adjoint.step[..., 0], vertices_of(adjoint, parts)
            if anywhere(comm, (step == 0.5) | (step * held > 0)):
                return "its section ends inside the domain, or where u is given"
        return ""
