"""The message with which a run ends: why, and the accuracy that it reached."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, Context

from ..case.columns import Row
from ..case.goals import GoalValue
from ..case.options import Options
from .accuracy import (
    flux_error,
    goal_in,
    has_settled,
    is_guaranteed,
    is_zero,
    unexplained_change,
)
from .stopping import Ending, Halt


@dataclass(frozen=True)
class Remarks:
    """What is known of the last level in words, and so is not in its row.

    Attributes:
        no_bound: Why the flux has no bound, if it has none.
        scope: What follows a guaranteed bound, to say which domain it is for.
        heading: A line that says which time the goals are of.
    """

    no_bound: str = ""
    scope: str = ""
    goals: Mapping[str, GoalValue] = field(default_factory=dict)
    heading: str = ""


def ending_of(halt: Halt, history: list[Row], options: Options, remarks: Remarks) -> Ending:
    """A line for each goal, and then one that says why the run ends."""
    lines = [_goal_in_words(history, name, goal, options) for name, goal in remarks.goals.items()]
    if remarks.heading:
        lines.insert(0, remarks.heading)
    summary = _halt_in_words(halt, history, options, remarks)
    lines.append(f"{summary} {halt.advice}" if halt.advice else summary)
    return Ending(halt.status, "\n".join(lines))


def _halt_in_words(halt: Halt, history: list[Row], options: Options, remarks: Remarks) -> str:
    """With a tolerance for the goals, the flux error is left out unless it counts."""
    flux = _flux_in_words(history, remarks)
    if not options.has_goal_tolerance:
        return f"{halt.headline}: {flux}."
    sentence = halt.headline.removesuffix(".") + "."
    flux_is_unsettled = not is_guaranteed(history[-1]) and unexplained_change(history) > 0
    if options.has_flux_tolerance or flux_is_unsettled:
        return f"{sentence} {flux[0].upper()}{flux[1:]}."
    return sentence


def _flux_in_words(history: list[Row], remarks: Remarks) -> str:
    error = flux_error(history[-1])
    if is_guaranteed(history[-1]):
        four_digits_up = Context(prec=4, rounding=ROUND_CEILING)
        rounded_up = float(four_digits_up.create_decimal(repr(float(error))))
        return f"the flux error is at most {rounded_up:.3e} (guaranteed){remarks.scope}"
    estimate = f"{error:.3e} (estimated), with no bound as {remarks.no_bound}"
    change = unexplained_change(history)
    if change > 0:
        return f"the solution still changes by {change:.3e}, far more than its error of {estimate}"
    return f"the error is about {estimate}"


def _goal_in_words(history: list[Row], name: str, goal: GoalValue, options: Options) -> str:
    row = history[-1]
    line = f"{name} = {goal}"
    if not goal.guaranteed:
        line += f", with no interval as {goal.reason}"
    if not has_settled(row, name):
        line += ", and its values have not settled"
    if options.goal_rtol is None:
        return line
    if is_zero(row, name):
        return f"{line}. It is zero to round-off, so no relative tolerance applies."
    if options.goal_tol is None and _tends_to_zero(history, name):
        return f"{line}. If it is zero, give an absolute tolerance (goal-tol)."
    return line


def _tends_to_zero(history: list[Row], name: str) -> bool:
    """Whether the goal is smaller than its error, and than its change since the level before."""
    if len(history) < 2:
        return False
    goal = goal_in(history[-1], name)
    change = abs(goal.value - goal_in(history[-2], name).value)
    return abs(goal.value) < goal.error and abs(goal.value) < change
