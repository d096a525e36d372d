"""What is reported of a goal, from what one level found and from the levels before it.

All the guaranteed intervals of a run hold the true value, so they share a point, and each meets
the crude interval of its level. If they do not, adaptpp is at fault, and withdraws the word.
"""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np

from ...case.columns import GoalColumns, GoalNotes, Row
from ...case.goals import GoalValue
from ..guide import Guide
from .response import Response
from .settling import Reading, Settling, settling

WITHDRAWN = "adaptpp's check of its own intervals failed (please report this fault)"
INFINITE = "it is infinite: its tag ends where the given values of u jump"


@dataclass(frozen=True)
class Finding:
    """A goal on one level. Its error is the sum of `width`, `round_off` and `drawing`.

    Attributes:
        shares: Each cell's part of the width, which is what refinement lowers.
        is_proved_on_mesh: Whether the width is a bound, for the meshed domain.
        reason: Why this goal has no interval, apart from a missing bound on the flux.
        crude: The plain value and a crude bound on its error, where the width is proved.
        guide: That of the adjoint, or None if it is a multiple of the case's own solution.
        has_failed_check: Whether its intervals at other times have shown a fault.
        place: That of a least or greatest value.
        response: What its derivatives need, if they are asked for.
    """

    value: float
    shares: np.ndarray
    width: float
    round_off: float
    drawing: float = 0.0
    is_proved_on_mesh: bool = False
    reason: str = ""
    crude: tuple[float, float] | None = None
    is_infinite: bool = False
    guide: Guide | None = None
    has_failed_check: bool = False
    place: tuple[float, ...] | None = None
    response: Response | None = None

    @property
    def floor(self) -> float:
        """The part of the error that no refinement lowers."""
        return self.round_off + self.drawing

    @property
    def misses_crude(self) -> bool:
        """Whether its interval and the crude one are apart, which shows a fault."""
        if self.crude is None:
            return False
        plain, crude_error = self.crude
        return abs(self.value - plain) > self.width + self.floor + crude_error


@dataclass(frozen=True)
class Assessment:
    """A goal on one level, as the run reports it.

    Attributes:
        shares: Each cell's part of the error that refinement lowers.
        floor: The rest of the error, of which `round_off` is a part.
        columns: Its entries in the history's row.
        is_settled: Whether the error may be taken to meet a tolerance.
        why_out_of_reach: Why a tolerance below the floor cannot be met.
        guide, response: As in the finding.
        worst: In a case with time, the goal's greatest size with its greatest error.
    """

    goal: GoalValue
    shares: np.ndarray
    round_off: float
    floor: float
    columns: Row
    is_settled: bool
    why_out_of_reach: str
    is_infinite: bool
    guide: Guide | None
    worst: GoalValue | None = None
    response: Response | None = None

    @property
    def decisive(self) -> GoalValue:
        """What a tolerance is held against."""
        return self.worst or self.goal


def verdict(
    name: str, finding: Finding, rows: list[Row], no_bound: str, scope: str, too_far: str
) -> Assessment:
    """Judge a finding. An interval that is withdrawn is emptied in the earlier `rows` too.

    Args:
        no_bound: Why the flux has no bound, if it has none.
        scope: What a guarantee is limited to, as the end of its sentence.
        too_far: What to say if the drawing's share rules out a tolerance.
    """
    notes = GoalNotes.of(name)
    checked = [row for row in rows if notes.estimate in row]
    is_withdrawn = any(row.get(notes.withdrawn) for row in checked)
    if finding.is_proved_on_mesh and not is_withdrawn:
        is_withdrawn = not _passes_checks(name, finding, checked)
        if is_withdrawn:
            _withdraw(name, rows)
    if is_withdrawn:
        finding = replace(finding, is_proved_on_mesh=False, reason=WITHDRAWN)

    settled = Settling(True)
    if not finding.is_proved_on_mesh:
        value_column = GoalColumns.of(name).value
        readings = [Reading(row[value_column], row[notes.estimate]) for row in checked]
        settled = settling([*readings, Reading(finding.value, finding.width)], finding.floor)
    is_guaranteed = finding.is_proved_on_mesh and not finding.reason
    reason = INFINITE if finding.is_infinite else finding.reason or no_bound
    goal = GoalValue(
        value=finding.value,
        error=settled.factor * finding.width + finding.floor,
        guaranteed=is_guaranteed,
        reason="" if is_guaranteed else reason,
        scope=scope,
        place=finding.place,
    )
    if is_guaranteed:
        _drop_false_intervals(name, goal, [row for row in rows if notes.estimate not in row])

    is_settled = settled.is_settled and not finding.is_infinite and not is_withdrawn
    columns = goal_columns(name, goal)
    columns[notes.estimate] = finding.width
    columns[notes.settled] = float(is_settled)
    columns[notes.withdrawn] = float(is_withdrawn)
    return Assessment(
        goal=goal,
        shares=settled.factor * finding.shares,
        round_off=finding.round_off,
        floor=finding.floor,
        columns=columns,
        is_settled=is_settled,
        why_out_of_reach=_why_out_of_reach(name, finding, too_far),
        is_infinite=finding.is_infinite,
        guide=finding.guide,
        response=finding.response,
    )


def _passes_checks(name: str, finding: Finding, rows: list[Row]) -> bool:
    if finding.has_failed_check or finding.misses_crude:
        return False
    if finding.reason:
        return True
    error = finding.width + finding.floor
    return not any(_misses(row, name, finding.value, error) for row in rows)


def _misses(row: Row, name: str, value: float, error: float) -> bool:
    """Whether the row has an interval, and it is apart from value +- error.

    Intervals that meet in pairs share a point.
    """
    columns = GoalColumns.of(name)
    lower = row.get(columns.lower, math.nan)
    upper = row.get(columns.upper, math.nan)
    return lower > value + error or upper < value - error


def _withdraw(name: str, rows: list[Row]) -> None:
    warnings.warn(f"the guarantee of the goal {name!r} is withdrawn, as {WITHDRAWN}.", stacklevel=1)
    empty_intervals(name, rows)


def _drop_false_intervals(name: str, goal: GoalValue, rows: list[Row]) -> None:
    """The `rows` are from a checkpoint of a release that did not check its intervals."""
    false = [row for row in rows if _misses(row, name, goal.value, goal.error)]
    if false:
        warnings.warn(
            f"{len(false)} earlier interval(s) of the goal {name!r}, from an earlier release, were "
            "false. Their ends are removed from the history.",
            stacklevel=1,
        )
        empty_intervals(name, false)


def empty_intervals(name: str, rows: list[Row]) -> None:
    columns = GoalColumns.of(name)
    for row in rows:
        if columns.lower in row:
            row[columns.lower] = math.nan
            row[columns.upper] = math.nan


def goal_columns(name: str, goal: GoalValue) -> Row:
    columns = GoalColumns.of(name)
    half_width = goal.error if goal.guaranteed else math.nan
    return {
        columns.value: goal.value,
        columns.error: goal.error,
        columns.lower: goal.value - half_width,
        columns.upper: goal.value + half_width,
    }


def _why_out_of_reach(name: str, finding: Finding, too_far: str) -> str:
    if finding.is_infinite:
        return f"the flow {name!r} is infinite (put a gap or a Robin condition between the values)"
    if finding.drawing > finding.round_off:
        return too_far
    return "round-off puts it out of reach"
