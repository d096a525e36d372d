"""Derivatives as central differences of two more runs, each with the case's own options."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from statistics import median

from ..case.case import Case
from ..case.exceptions import InputError, SolveError, listed, warn
from ..case.goals import GoalValue
from ..case.options import Options
from ..forms.expressions import parameter_values
from ..readers.parameters import mesh_parameters
from ..strategy.level import Level

Goals = Mapping[str, GoalValue]
Rerun = Callable[[Case, Options], Goals]

LEAST_STEP = 1e-4  # of a parameter
GREATEST_STEP = 0.03
DOUBTFUL = 0.2  # of a difference: what the goals' errors or its bend may make of it unremarked
NEGLIGIBLE = 0.01  # of a goal: a doubt in what a change of 100% would do to it


class FurtherRuns:
    """Around the last level of a run. Its methods are collective."""

    def __init__(self, level: Level, options: Options, rerun: Rerun) -> None:
        self.case = level.problem.case
        self.geometry = level.problem.geometry
        self.goals = level.remarks.goals
        self.rerun = rerun
        self.options = replace(
            options,
            derivatives=False,
            output=None,
            resume=False,
            lines=(),
            wall_time=None,
            verbose=False,
        )

    def slopes(self, name: str) -> dict[str, float]:
        """If the case fails on one side, the run's own values stand in for that side."""
        value = parameter_values(self.case.parameters)[name]
        fraction = self._fraction()
        step = fraction * self._scale(name, value)
        below = self._goals_at(name, value - step)
        above = self._goals_at(name, value + step)
        if below is None and above is None:
            return dict.fromkeys(self.goals, math.nan)
        span = 2 * step if below and above else step
        lower = below or self.goals
        upper = above or self.goals
        if below and above:
            doubtful = [goal for goal in lower if self._is_doubtful(goal, lower, upper, fraction)]
            if doubtful:
                warn(
                    f"the derivative of {listed(doubtful)} by {name} is doubtful, as the goal's "
                    f"error is too large or it is not smooth in {name}. Try a tighter tolerance."
                )
        return {goal: (upper[goal].value - lower[goal].value) / span for goal in self.goals}

    def _fraction(self) -> float:
        """The goals' errors count over the step, and their third derivatives by its square."""
        known = [goal for goal in self.goals.values() if 0 < goal.error < abs(goal.value)]
        error = median([goal.error / abs(goal.value) for goal in known] or [1.0])
        return min(max(error ** (1 / 3) / 2, LEAST_STEP), GREATEST_STEP)

    def _scale(self, name: str, value: float) -> float:
        """The size of a parameter. That of a coordinate in the drawing is at most the domain's."""
        if name not in mesh_parameters(self.case):
            return abs(value) or 1.0
        length = self.geometry.length
        lower, upper = self.geometry.box
        may_be_coordinate = ((lower - length <= value) & (value <= upper + length)).any()
        return (min(abs(value), length) if may_be_coordinate else abs(value)) or length / 10

    def _goals_at(self, name: str, value: float) -> Goals | None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # the run itself has given them
                case = replace(self.case, parameters={**self.case.parameters, name: value})
                return self.rerun(case, self.options)
        except (InputError, SolveError) as error:
            warn(f"the derivative by {name} lacks its run for {name} = {value:.6g}: {error}")
            return None

    def _is_doubtful(self, name: str, lower: Goals, upper: Goals, fraction: float) -> bool:
        middle = self.goals[name].value
        bend = abs(upper[name].value - 2 * middle + lower[name].value)
        doubt = max(bend, upper[name].error + lower[name].error)
        difference = abs(upper[name].value - lower[name].value)
        return not doubt <= max(DOUBTFUL * difference, NEGLIGIBLE * 2 * fraction * abs(middle))
