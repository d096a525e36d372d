"""How accurate the last level is, as a number and in words."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, Context
from itertools import pairwise

from ..case.columns import Column, GoalColumns, Row
from ..case.goals import GoalValue
from ..case.options import Options

UNSETTLED = 2  # times the change that the estimates of two levels allow
ROUND_OFF = 1e-9


def is_guaranteed(row: Row) -> bool:
    return math.isfinite(row.get(Column.BOUND, math.nan))


def error_figure(row: Row) -> float:
    """The bound where there is one, and otherwise the estimate."""
    if is_guaranteed(row):
        return row[Column.BOUND]
    return math.hypot(row[Column.ETA], row[Column.OSCILLATION])


def flux_target(row: Row, options: Options) -> float | None:
    """The exact flux has at least the norm of q_h less the error."""
    targets = [] if options.tol is None else [options.tol]
    if options.rtol is not None:
        targets.append(options.rtol * max(row[Column.Q_NORM] - error_figure(row), 0))
    return max(targets, default=None)


def unexplained_change(rows: list[Row]) -> float:
    """The change of the flux's norm over the last two steps, if it belies the estimates, or 0.

    By the triangle inequality, it is at most the sum of the two levels' errors.
    """
    changes = [0.0]
    for before, after in pairwise(rows[-3:]):
        change = abs(after[Column.Q_NORM] - before[Column.Q_NORM])
        allowed = UNSETTLED * (error_figure(before) + error_figure(after))
        changes.append(change * (change > allowed + ROUND_OFF * after[Column.Q_NORM]))
    return max(changes)


def is_trusted(rows: list[Row]) -> bool:
    """An estimate needs a second level that bears it out, unless it is round-off."""
    row = rows[-1]
    if is_guaranteed(row) or (
        len(rows) == 1 and error_figure(row) <= ROUND_OFF * row[Column.Q_NORM]
    ):
        return True
    return len(rows) > 1 and not unexplained_change(rows)


def accuracy_in_words(rows: list[Row], reason: str) -> str:
    """`reason` says why there is no bound."""
    figure = error_figure(rows[-1])
    if is_guaranteed(rows[-1]):
        rounded_up = float(Context(4, ROUND_CEILING).create_decimal(repr(float(figure))))
        return f"the flux error is at most {rounded_up:.3e} (guaranteed)"
    label = f"(estimated), with no bound as {reason}"
    if change := unexplained_change(rows):
        return (
            f"the solution still changes by {change:.3e}, far more than its error of "
            f"{figure:.3e} {label}"
        )
    return f"the error is about {figure:.3e} {label}"


def goal_columns(goals: dict[str, GoalValue]) -> Row:
    row: Row = {}
    for name, goal in goals.items():
        ends = goal.error if goal.guaranteed else math.nan
        values = goal.value, goal.error, goal.value - ends, goal.value + ends
        row |= zip(GoalColumns.of(name), values, strict=True)
    return row


def goal_in(row: Row, name: str) -> GoalValue:
    """It is NaN on a level from before the goal was added."""
    value, error, lower, _ = (row.get(column, math.nan) for column in GoalColumns.of(name))
    return GoalValue(value, error, math.isfinite(lower))


def goal_target(goal: GoalValue, options: Options) -> float:
    relative = (options.goal_rtol or 0) * (abs(goal.value) - goal.error)
    return max(options.goal_tol or 0, relative)


def meets_tolerance(goal: GoalValue, options: Options) -> bool:
    return goal.error <= goal_target(goal, options)


def excesses(row: Row, options: Options, goals: Iterable[str]) -> list[float]:
    """The factors by which squared indicators must fall, for the flux and then for each goal.

    A goal's error is a product of two errors. Where there is no tolerance, the factor is zero.
    """

    def ratio(error: float, target: float | None) -> float:
        return 0.0 if target is None or error == 0 else error / target if target else math.inf

    of_flux, values = (
        ratio(error_figure(row), flux_target(row, options)),
        [goal_in(row, name) for name in goals],
    )
    targets = [
        goal_target(goal, options) if options.has_goal_tolerance else None for goal in values
    ]
    return [of_flux * of_flux, *map(ratio, [goal.error for goal in values], targets)]


def unexplained_goal_change(rows: list[Row], name: str) -> float:
    """Like that of the flux. It is infinite if no second level has an estimate to bear it out."""
    goals = [goal for row in rows[-3:] if not math.isnan((goal := goal_in(row, name)).value)]
    if goals and goals[-1].guaranteed:
        return 0.0
    changes = [0.0 if len(goals) > 1 else math.inf]
    for before, after in pairwise(goals):
        change = abs(after.value - before.value)
        changes.append(change * (change > UNSETTLED * (before.error + after.error)))
    return max(changes)


def goal_in_words(rows: list[Row], name: str, goal: GoalValue) -> str:
    if goal.guaranteed:
        return f"{name} = {goal}"
    change = unexplained_goal_change(rows, name)
    warning = f", and it still changes by {change:.2g}" * (0 < change < math.inf)
    return f"{name} = {goal}, with no interval as {goal.reason}{warning}"
