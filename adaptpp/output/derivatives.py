"""The derivatives of the goals as people read them: ranked by what a change of 1% does."""

import math
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from ..forms.expressions import parameter_values
from ..strategy.level import Level
from .folder import DERIVATIVES, write_atomically

SHOWN_GOALS = 4
SHOWN_PARAMETERS = 10


@dataclass(frozen=True)
class Sensitivity:
    """A row of derivatives.csv. `per_percent` is the goal's change if the `value` grows by 1%."""

    goal: str
    parameter: str
    value: float
    derivative: float
    per_percent: float


def ranked(level: Level) -> dict[str, list[Sensitivity]]:
    """For each goal, with the parameter that matters most first."""
    if not level.derivatives:
        return {}
    values = parameter_values(level.problem.case.parameters)
    found = {}
    for goal, slopes in level.derivatives.items():
        rows = [
            Sensitivity(goal, name, values[name], slope, slope * values[name] / 100 + 0.0)
            for name, slope in slopes.items()
        ]
        found[goal] = sorted(rows, key=_rank)
    return found


def write_derivatives(folder: Path, level: Level) -> None:
    """Without any, those of an earlier job are removed."""
    rows = [asdict(row) for own in ranked(level).values() for row in own]
    if rows:
        write_atomically(folder / DERIVATIVES, pd.DataFrame(rows).to_csv(index=False))
    else:
        (folder / DERIVATIVES).unlink(missing_ok=True)


def derivatives_in_words(level: Level) -> list[list[str]]:
    """The rows of the report's table."""
    table = []
    for goal, rows in ranked(level).items():
        unit = level.goals[goal].goal.unit
        for row in rows:
            change = f"{row.per_percent:+.3g} {unit}".strip()
            table.append([goal, row.parameter, f"{row.value:.7g}", f"{row.derivative:.5g}", change])
    return table


def derivative_lines(level: Level) -> list[str]:
    """What the last lines say of the first few goals."""
    lines = []
    by_goal = ranked(level)
    for goal in list(by_goal)[:SHOWN_GOALS]:
        rows = by_goal[goal][:SHOWN_PARAMETERS]
        width = max(len(row.parameter) for row in rows)
        lines.append(f"Derivatives of {goal} (estimated), and its change for 1% more:")
        for row in rows:
            lines.append(
                f"  by {row.parameter:{width}} {row.derivative:12.5g} {row.per_percent:+11.2e}"
            )
    if len(by_goal) > SHOWN_GOALS or any(len(own) > SHOWN_PARAMETERS for own in by_goal.values()):
        lines.append(f"  and more in {DERIVATIVES}")
    return lines


def _rank(row: Sensitivity) -> float:
    return math.inf if math.isnan(row.per_percent) else -abs(row.per_percent)
