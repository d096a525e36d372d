"""The entries of a case with time."""

from dataclasses import astuple
from hashlib import sha256
from typing import Any

import numpy as np

from ...binding.bind import bind
from ...binding.binder import Binder
from ...binding.problem import Problem
from ...case.schedules import Cosine
from ...case.time import Time, reported_times, scheduled_names, schedules_in, texts_in, words_in
from ...data.sampling import round_off
from ...forms.expressions import parameter_values
from ...stepping.storage import stored_by
from ...transient.drives import Drives
from .entries import Entries
from .fields import fixed_state, of_data, of_field, of_wells


def of_time(problem: Problem, time: Time, takes_steps: bool) -> Entries:
    of_route = _of_steps(problem, time) if takes_steps else _of_drives(problem)
    return _of_table(problem, time) | of_route


def _of_table(problem: Problem, time: Time) -> Entries:
    """The [time] table and the schedules."""
    case = problem.case
    cells = problem.geometry.cells
    binder = Binder(problem.domain, case.parameters)
    entries: Entries = {"the reported times": _hashed(reported_times(time, case.parameters))}
    given = {"the capacity": time.capacity}
    if not time.has_steady_part:
        given["the initial value"] = time.initial
    for name, value in given.items():
        field = binder.bind(value, name)
        entries |= of_field(name, field, cells, round_off(field, cells))
    for name, schedule in schedules_in(case.parameters).items():
        numbers = astuple(schedule) if isinstance(schedule, Cosine) else schedule.points
        entries[f"the schedule {name}"] = {type(schedule).__name__: _hashed(numbers)}
    return entries


def _of_steps(problem: Problem, time: Time) -> Entries:
    """The other digests are of the time 0, so a formula that changes later is known by its text."""
    case = problem.case
    scheduled = scheduled_names(case.parameters)
    texts = texts_in([case.given_fields, case.parameters])
    formulas = ["".join(text.split()) for text in texts if words_in(text) & set(scheduled)]
    values = parameter_values(case.parameters)
    used = [f"{name} = {values[name]}" for name in sorted(words_in(formulas) & set(values))]
    stored = stored_by(problem.balance.equation, fixed_state(problem.shape, 1))
    cells = problem.geometry.cells
    return {
        "the method in time": "steps",
        "the formulas in time": "; ".join(sorted(formulas) + used),
        "the goals of the series": ", ".join(sorted(case.goals)),
        "the steady start": str(time.starts_steady),
        **of_field("the storage", stored, cells, round_off(stored, cells)),
    }


def _of_drives(problem: Problem) -> Entries:
    """The data that each schedule multiplies."""
    cells = problem.geometry.cells
    entries: Entries = {}
    for name, unit in Drives(problem.case).units.items():
        driven = bind(unit, problem.domain)
        source = driven.physical.loads.volume
        own = of_field("source", source, cells, round_off(source, cells))
        own |= of_data(driven.physical) | of_wells(driven)
        entries |= {f"what {name} changes of {key}": value for key, value in own.items()}
    return entries


def _hashed(numbers: Any) -> dict[str, str]:
    """In a table, as a refusal would quote a text."""
    return {"sha256": sha256(np.array(numbers, dtype=float).tobytes()).hexdigest()}
