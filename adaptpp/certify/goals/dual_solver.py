"""The adjoints of one level's goals. Each passes through the same stages as the case."""

import numpy as np

from ...backend.numbers import Number
from ...backend.parallel import anywhere
from ...binding.problem import Problem
from ...binding.total_flux import vertices_of
from ...case.exceptions import InputError, SolveError
from ...case.options import Options
from ...method.average import averaged
from ...method.solve import Solution, solve
from ...solver.linear import Accuracy
from ..bound.flux_bound import FluxBound
from ..bound.value_jumps import check_dirichlet_data
from ..estimated import Estimated, estimate_solution
from ..failure import NoBoundError
from ..guarantee import given_data, prove
from .adjoint import Side, with_goal
from .dual import Dual
from .functional import Functional
from .multiple import as_multiple
from .operator import Operator

ENOUGH = 1e-7  # an adjoint's bound, over its flux: the case's own error multiplies it
GREATEST_ERROR = 0.9  # of the size of a region
ROUND_OFF = 1e-12


class DualSolver:
    """The adjoints share one factorisation, which is the case's own if there is no advection."""

    def __init__(
        self, primal: Estimated, bound: FluxBound | None, operator: Operator, options: Options
    ) -> None:
        self.primal = primal
        self.bound = bound
        self.operator = operator
        self.options = options
        self.potential = bound.s if bound else averaged(primal.problem, primal.post.theta)
        self._adjoint = operator.adjoint(primal.problem, primal.solution.q, primal.post.nu)
        self._factorised: Solution | None = primal.solution if operator.is_own_adjoint else None

    def solve(self, functional: Functional, sides: list[Side]) -> Dual:
        """Collective."""
        problem = self.primal.problem
        adjoint = with_goal(self._adjoint, self.operator, functional, sides)
        is_plain = self.operator.is_own_adjoint and self.operator.is_homogeneous
        multiple = as_multiple(problem, adjoint, sides) if is_plain and not problem.shape else None
        if multiple is None:
            return self._solved(functional, adjoint)
        factor = Number(multiple.factor)
        values = [factor * part.value + Number(multiple.offset) for part in problem.conductors]
        return Dual(
            problem=adjoint.with_conductor_values(values),
            estimated=self.primal,
            potential=self.potential,
            bound=self.bound,
            factor=multiple.factor,
            offset=multiple.offset,
        )

    def _solved(self, functional: Functional, adjoint: Problem) -> Dual:
        estimated = estimate_solution(adjoint, self._solution(functional, adjoint))
        reason = ""
        if self.bound:
            adjoint = estimated.problem
            has_advection = not self.operator.is_own_adjoint
            statement = self.bound.statement.adjoint(
                adjoint.loads, adjoint.conditions, has_advection
            )
            try:
                _check_goal(functional, adjoint)
                bound = prove(estimated, statement, self.bound.constants, ENOUGH)
                return Dual(adjoint, estimated, bound.s, bound)
            except NoBoundError as failure:
                reason = str(failure)
        potential = averaged(estimated.problem, estimated.post.theta)
        return Dual(estimated.problem, estimated, potential, None, reason)

    def _solution(self, functional: Functional, adjoint: Problem) -> Solution:
        options = self.options
        accuracy = Accuracy(options.solver)
        try:
            solution = solve(
                adjoint, options.family, options.degree, accuracy, like=self._factorised
            )
        except (InputError, SolveError) as error:
            if adjoint.traits.has_pressure and isinstance(error, InputError):
                raise InputError(
                    f"the goal {functional.name!r} depends on the level of the pressure, which "
                    "nothing fixes. Open a boundary with a flux condition."
                ) from None
            raise type(error)(f"the adjoint of the goal {functional.name!r}: {error}") from None
        self._factorised = solution
        return solution


def _check_goal(functional: Functional, adjoint: Problem) -> None:
    """Raise NoBoundError for a goal that has no interval even where the flux has a bound."""
    if functional.region:
        allowed = ROUND_OFF if adjoint.traits.has_free_constant else GREATEST_ERROR
        if functional.region.error_bound > allowed:
            raise NoBoundError("the size of its region cannot be found closely enough")
        return
    try:
        check_dirichlet_data(given_data(adjoint.conditions))
    except NoBoundError:
        raise NoBoundError("its tag touches another part where u is given") from None
    if adjoint.loads.jump is not None:
        step = adjoint.loads.jump.values[..., 0]
        is_fixed = vertices_of(adjoint, [part for part in adjoint.conditions if part.fixes_trace])
        if anywhere(adjoint.comm, (step == 0.5) | np.where(is_fixed, step > 0, False)):
            raise NoBoundError("its section ends inside the domain, or where u is given")
