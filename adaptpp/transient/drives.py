"""A case whose data follow schedules, as a sum of steady cases times numbers."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

from ..case.case import Case, Condition, Robin
from ..case.fields import Field
from ..case.goals import formulas_of
from ..case.schedules import Cosine
from ..case.time import reported_times, scheduled_names, schedules_in, texts_in
from ..forms.expressions import parameter_values, parse
from ..forms.syntax import names_in
from .formulas import rate_of, with_numbers
from .hypotheses import UnprovedError


class Drives:
    """The steady cases have no scheduled parameters, so nothing can read one as a constant.

    Attributes:
        times: The reported ones.
        first: The case with the data from which the schedules' changes count: their means, the
            values before the time 0 for a steady start, and otherwise those after it.
        last: The case with the data just before the last reported time.
        units: For each schedule, the case whose data are the change for a rise of one in it.
        capacity, initial: The fields of the [time] table. A steady start has no `initial`.
    """

    def __init__(self, case: Case) -> None:
        assert case.time
        self.time = case.time
        self.schedules = schedules_in(case.parameters)
        self.times = reported_times(case.time, case.parameters)
        self._case = case
        self._scheduled = scheduled_names(case.parameters)
        self._check()
        first_values = self._values(self._first_value)
        last_values = self._values(self._last_value)
        self.first = self._steady(lambda field: with_numbers(field, first_values))
        self.last = self._steady(lambda field: with_numbers(field, last_values))
        self.units = {name: self._unit(name) for name in self.schedules}
        self.capacity = case.time.capacity
        self.initial = None
        if not case.time.starts_steady:
            self.initial = with_numbers(case.time.initial, first_values)

    def _first_value(self, schedule: Any) -> float:
        if isinstance(schedule, Cosine):
            return schedule.mean
        return schedule.before(0) if self.time.starts_steady else schedule.after(0)

    def _last_value(self, schedule: Any) -> float:
        if isinstance(schedule, Cosine):
            return schedule.at(0, self.times[-1])
        return schedule.before(self.times[-1])

    def _values(self, value_of: Callable[[Any], float]) -> dict[str, float]:
        """Those of the schedules, and of the parameters that follow them."""
        frozen = {name: value_of(schedule) for name, schedule in self.schedules.items()}
        values = parameter_values({**self._case.parameters, **frozen})
        return {name: values[name] for name in self._scheduled}

    def _unit(self, changing: str) -> Case:
        parameters = self._case.parameters
        values = parameter_values(parameters)
        rates = dict.fromkeys(self._scheduled, 0.0)
        rates[changing] = 1.0
        for name in self._scheduled:
            if name not in self.schedules:
                rates[name] = parse(str(rate_of(parameters[name], rates)), name, values)
        unit = self._steady(lambda field: rate_of(field, rates))
        wells = {name: well for name, well in unit.wells.items() if well.rate != 0}
        return replace(unit, wells=wells)

    def _steady(self, change: Callable[[Field], Field]) -> Case:
        """The case with each of its data changed, and with its coefficients as they are."""
        case = self._case

        def changed(condition: Any) -> Any:
            if not isinstance(condition, Condition):
                return condition  # a list is for several components, and is refused later
            if isinstance(condition, Robin):
                return replace(condition, ambient=change(condition.ambient))
            return replace(condition, value=change(condition.value))

        formulas = formulas_of(case.goals)  # they may name a schedule
        boundary = None
        if case.boundary is not None:
            boundary = {tag: changed(condition) for tag, condition in case.boundary.items()}
        return replace(
            case,
            source=change(case.source),
            boundary=boundary,
            wells={
                name: replace(well, rate=change(well.rate)) for name, well in case.wells.items()
            },
            parameters={k: v for k, v in case.parameters.items() if k not in self._scheduled},
            goals={name: goal for name, goal in case.goals.items() if name not in formulas},
            time=None,
        )

    def _check(self) -> None:
        case = self._case
        fixed = {field.name: getattr(case.equation, field.name) for field in fields(case.equation)}
        fixed["the capacity"] = self.time.capacity
        for tag, condition in (case.boundary or {}).items():
            if isinstance(condition, Robin):
                fixed[f"h of boundary {tag!r}"] = condition.h
        for title, field in fixed.items():
            for formula in texts_in(field):
                followed = names_in(formula, title) & set(self._scheduled)
                if followed:
                    raise UnprovedError(f"{title} follows the schedule {min(followed)}")
