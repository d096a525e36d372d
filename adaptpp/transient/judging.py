"""What a level reports of each goal, and the check of its intervals against the earlier levels'."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..case.columns import GoalColumns, GoalNotes, Row
from ..case.goals import GoalValue
from ..certify.goals.verdict import Assessment, Finding, goal_columns, verdict
from .answers import Answer

AMPLITUDE = "_amplitude"
PEAK = "_peak"


@dataclass(frozen=True)
class Judged:
    """A goal's entries in the history by their names, and its columns of the series."""

    assessments: dict[str, Assessment]
    columns: dict[str, np.ndarray]


class Judge:
    """It remembers the intersection of each goal's intervals at every time.

    Args:
        scope: What a guarantee is limited to, as the end of its sentence.
        too_far: What to say if the drawing's share rules out a tolerance.
    """

    def __init__(self, period: float | None, scope: str, too_far: str) -> None:
        self.period = period
        self.scope = scope
        self.too_far = too_far
        self._common: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    def names(self, goal: str) -> list[str]:
        """Those of a goal's entries in the history."""
        return [goal] if self.period is None else [goal, goal + AMPLITUDE, goal + PEAK]

    def judge(
        self, name: str, changing: Answer, steady: Finding | None, reason: str, rows: list[Row]
    ) -> Judged:
        """Judge the sum of a goal's changing part and its steady one, if it has that.

        Args:
            reason: Why all errors of the case are only estimates, if they are.
            rows: The run's own history before this level.
        """
        whole = changing if steady is None else changing.plus_steady(steady)
        reason = reason or whole.reason
        has_failed = not reason and not self._meets_earlier(name, whole)
        if steady and steady.misses_crude:
            has_failed = True

        def assessed(title: str, finding: Finding, over_times: Answer, size: float) -> Assessment:
            """The tolerance is for the greatest error over the times, and a goal of that size."""
            finding = replace(finding, reason=reason, has_failed_check=has_failed)
            found = verdict(title, finding, rows, "", self.scope, self.too_far)
            return _with_worst(title, found, over_times, size)

        greatest = np.abs(whole.values).max()
        if self.period is None:
            assessments = {name: assessed(name, _at_last_time(whole), whole, greatest)}
        else:
            assert steady
            size = abs(changing.phasor)
            swing = replace(_at_last_time(changing), value=size)
            amplitude = assessed(name + AMPLITUDE, swing, changing, size)
            assessments = {
                name: assessed(name, replace(steady, guide=None), whole, greatest),
                name + AMPLITUDE: amplitude,
                name + PEAK: self._peak(name, amplitude, changing.phasor),
            }
        is_guaranteed = all(each.goal.guaranteed for each in assessments.values())
        half_widths = whole.errors if is_guaranteed else math.nan
        values = [
            whole.values,
            whole.errors,
            whole.values - half_widths,
            whole.values + half_widths,
        ]
        return Judged(assessments, dict(zip(GoalColumns.of(name), values, strict=True)))

    def _meets_earlier(self, name: str, answer: Answer) -> bool:
        lower, upper = self._common.get(name, (np.array(-np.inf), np.array(np.inf)))
        lower = np.maximum(lower, answer.values - answer.errors)
        upper = np.minimum(upper, answer.values + answer.errors)
        self._common[name] = lower, upper
        return bool((lower <= upper).all())

    def _peak(self, name: str, amplitude: Assessment, phasor: complex) -> Assessment:
        """The angle of a disc around the phasor. It meets a tolerance when the amplitude does."""
        assert self.period
        per_angle = self.period / (2 * math.pi)
        error = amplitude.goal.error
        angle = math.asin(error / abs(phasor)) if error < abs(phasor) else math.pi
        time = -math.atan2(phasor.imag, phasor.real) * per_angle % self.period
        goal = replace(
            amplitude.goal,
            value=time if time < self.period else 0.0,
            error=angle * per_angle + 4 * math.ulp(self.period),
        )
        columns = goal_columns(name + PEAK, goal)
        for own, other in zip(
            GoalNotes.of(name + PEAK), GoalNotes.of(name + AMPLITUDE), strict=True
        ):
            if other in amplitude.columns:
                columns[own] = amplitude.columns[other]
        return replace(amplitude, goal=goal, columns=columns)


def _at_last_time(answer: Answer) -> Finding:
    return Finding(
        value=float(answer.values[-1]),
        shares=answer.shares,
        width=float(answer.widths[-1]),
        round_off=float(answer.round_offs[-1]),
        drawing=float(answer.drawings[-1]),
        is_proved_on_mesh=True,
    )


def _with_worst(name: str, assessment: Assessment, answer: Answer, size: float) -> Assessment:
    notes = GoalNotes.of(name)
    worst = GoalValue(float(size), float(answer.errors.max()), assessment.goal.guaranteed)
    return replace(
        assessment,
        worst=worst,
        shares=answer.shares,
        round_off=float(answer.round_offs.max()),
        floor=float((answer.round_offs + answer.drawings).max()),
        columns=assessment.columns | {notes.size: worst.value, notes.worst: worst.error},
    )
