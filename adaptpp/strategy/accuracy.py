"""How accurate a level is, and how far from the tolerances, as its row of the history tells."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from ..case.columns import DRAWING, LEAST_FLUX_NORM, Column, GoalColumns, GoalNotes, Row
from ..case.goals import GoalValue
from ..case.options import Options

UNSETTLED = 2  # times the change that the estimates of two levels allow
ROUND_OFF = 1e-9  # relative to the flux


def is_guaranteed(row: Row) -> bool:
    return math.isfinite(row.get(Column.BOUND, math.nan))


def drawing_share(row: Row) -> float:
    """The part of the flux error that is due to the mesh's distance from its drawing."""
    share = row.get(DRAWING, math.nan)
    return 0.0 if math.isnan(share) else share


def flux_error(row: Row) -> float:
    """The bound where there is one, and otherwise the estimate."""
    if is_guaranteed(row):
        return row[Column.BOUND]
    return math.hypot(row[Column.ETA], row[Column.OSCILLATION]) + drawing_share(row)


def flux_target(row: Row, options: Options) -> float | None:
    """The greatest flux error that meets a tolerance, or None if the flux has none.

    A relative tolerance is taken of the least norm that the exact flux can have.
    """
    if not options.has_flux_tolerance:
        return None
    if is_guaranteed(row) and LEAST_FLUX_NORM in row:
        least_norm = row[LEAST_FLUX_NORM]
    else:
        least_norm = max(row[Column.Q_NORM] - flux_error(row), 0)
    return options.flux_tolerance(least_norm)


def lacks_notes(row: Row, options: Options, goal_names: Iterable[str]) -> bool:
    """Whether the row is from a checkpoint that has too little to judge these tolerances by."""
    if options.rtol is not None and is_guaranteed(row) and LEAST_FLUX_NORM not in row:
        return True
    if not options.has_goal_tolerance:
        return False
    return any(GoalNotes.of(name).settled not in row for name in goal_names)


def unexplained_change(history: list[Row]) -> float:
    """The change of the flux's norm over the last two steps, if it belies the estimates, or 0.

    By the triangle inequality, it is at most the sum of the two levels' errors.
    """
    greatest = 0.0
    for before, after in pairwise(history[-3:]):
        change = abs(after[Column.Q_NORM] - before[Column.Q_NORM])
        allowed = UNSETTLED * (flux_error(before) + flux_error(after))
        if change > allowed + ROUND_OFF * after[Column.Q_NORM]:
            greatest = max(greatest, change)
    return greatest


def is_trusted(history: list[Row]) -> bool:
    """An estimate needs a second level that bears it out, unless it is round-off."""
    row = history[-1]
    if is_guaranteed(row):
        return True
    if len(history) == 1:
        return flux_error(row) <= ROUND_OFF * row[Column.Q_NORM]
    return unexplained_change(history) == 0


def goal_in(row: Row, name: str) -> GoalValue:
    """It is NaN on a level from before the goal was added."""
    columns = GoalColumns.of(name)
    return GoalValue(
        value=row.get(columns.value, math.nan),
        error=row.get(columns.error, math.nan),
        guaranteed=math.isfinite(row.get(columns.lower, math.nan)),
    )


def has_settled(row: Row, name: str) -> bool:
    """Whether the goal's error can be relied on: it is proved, or its values bear it out."""
    return goal_in(row, name).guaranteed or row.get(GoalNotes.of(name).settled) == 1


def is_zero(row: Row, name: str) -> bool:
    """Whether the goal is zero to round-off."""
    return row.get(GoalNotes.of(name).zero) == 1


def goal_excess(row: Row, name: str, options: Options) -> float:
    """The goal's error over the greatest that meets its tolerance. It is zero without a tolerance,
    and for a relative one if the goal is zero to round-off."""
    if not options.has_goal_tolerance:
        return 0.0
    if options.goal_rtol is not None and is_zero(row, name):
        return 0.0
    goal = goal_in(row, name)
    notes = GoalNotes.of(name)
    error = row.get(notes.worst, goal.error)
    least_size = max(row.get(notes.size, abs(goal.value)) - error, 0)
    return _ratio(error, options.goal_tolerance(least_size))


@dataclass(frozen=True)
class Excess:
    """The factors by which squared indicators must fall to meet the tolerances. A goal's error is
    like a square already, as it is a product of two errors. Without a tolerance, it is zero."""

    flux: float
    goals: dict[str, float]

    @classmethod
    def of(cls, row: Row, options: Options, goal_names: Iterable[str]) -> "Excess":
        target = flux_target(row, options)
        ratio = 0.0 if target is None else _ratio(flux_error(row), target)
        return cls(ratio * ratio, {name: goal_excess(row, name, options) for name in goal_names})

    @property
    def greatest(self) -> float:
        return max([self.flux, *self.goals.values()])


def _ratio(error: float, target: float) -> float:
    if error == 0 or math.isnan(error):
        return error
    return error / target if target > 0 else math.inf
