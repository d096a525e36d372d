"""The goals that are formulas of other goals and of parameters: what they name, and their order."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
from ufl.core.expr import Expr

from ...case.case import Case
from ...case.exceptions import InputError, listed, unknown
from ...case.goals import formulas_of, owner_of, require_own_columns
from ...case.time import schedules_in
from ...data.ranges import Range, range_of
from ...forms.expressions import in_symbols, parameter_values
from ...forms.syntax import names_in, quoted
from ...forms.translation import CONSTANTS, FUNCTIONS

TIME_SYMBOL = "t"


@dataclass(frozen=True)
class GoalFormula:
    """A formula in UFL, with a symbol for each of the `goals` and parameters that it names."""

    expression: Expr
    symbols: dict[str, Expr]
    goals: list[str]

    def range(self, goals: Mapping[str, Range], parameters: Mapping[str, Any]) -> Range:
        variables = {}
        for name, symbol in self.symbols.items():
            is_goal = name in self.goals
            variables[symbol] = goals[name] if is_goal else Range.around(parameters[name])
        return range_of(self.expression, variables)


class Formulas:
    """Those of a case. What cannot be worked out is refused here.

    Args:
        measured: The names of the other goals, with one for each component.

    Attributes:
        by_name: Each comes after those that it uses.
        goal_names: Those of all the goals, in the case's order.
    """

    def __init__(self, case: Case, measured: Sequence[str]) -> None:
        self.case = case
        texts = formulas_of(case.goals)
        if texts and not measured:
            raise InputError("all the goals are formulas. Add a flow or a mean for them to use.")
        names = [*measured, *texts]
        require_own_columns(names)
        positions = {name: position for position, name in enumerate(case.goals)}
        self.goal_names = sorted(names, key=lambda name: positions[owner_of(name, case.goals)])
        known = dict.fromkeys(names)
        formulas = {name: self._read(name, text, known) for name, text in texts.items()}
        sorter = TopologicalSorter({name: formula.goals for name, formula in formulas.items()})
        try:
            self.by_name = {name: formulas[name] for name in sorter.static_order() if name in texts}
        except CycleError as error:
            circle = listed(error.args[1][1:])
            raise InputError(f"the formulas of {circle} lead back to themselves.") from None

    def ranges(
        self, measured: Mapping[str, Range], parameters: Mapping[str, Any]
    ) -> dict[str, Range]:
        """Those of all the goals, from those of the measured ones."""
        ranges = dict(measured)
        for name, formula in self.by_name.items():
            ranges[name] = formula.range(ranges, parameters)
        return ranges

    def parameters_at(self, times: np.ndarray) -> Mapping[str, Any]:
        """The time and the parameters: numbers, or arrays if they follow a schedule.

        A step at one of the times has not happened yet, as in the solution.
        """
        if not self.by_name:
            return {}
        parameters = self.case.parameters
        values: dict[str, Any] = {TIME_SYMBOL: times, **parameter_values(parameters)}
        schedules: dict[str, Any] = schedules_in(parameters)
        used = set().union(*[formula.symbols for formula in self.by_name.values()])
        changing = [name for name in parameters if name in used and name not in self.goal_names]
        if not (schedules and changing):
            return values
        by_time = []
        for time in times:
            frozen = {name: schedule.before(time) for name, schedule in schedules.items()}
            by_time.append(parameter_values({**parameters, **frozen}))
        return values | {name: np.array([own[name] for own in by_time]) for name in changing}

    def _read(self, name: str, text: str, goals: Collection[str]) -> GoalFormula:
        title = f"the goal {name}"
        time = self.case.time
        numbers = dict.fromkeys(self.case.parameters)
        if time is not None and time.period is None:
            numbers[TIME_SYMBOL] = None
        variables = []
        for word in sorted(names_in(text, title)):
            if word in goals and word in self.case.parameters:
                raise InputError(
                    f"{quoted(text, title)}: {word} is a goal and a parameter too. Rename one."
                )
            if word in goals or word in numbers:
                variables.append(word)
            elif word not in CONSTANTS and word not in FUNCTIONS:
                error = unknown("goal or parameter", word, [*goals, *numbers])
                raise InputError(f"{quoted(text, title)}: {error}")
        expression, symbols = in_symbols(text, title, variables)
        return GoalFormula(expression, symbols, [word for word in variables if word in goals])
