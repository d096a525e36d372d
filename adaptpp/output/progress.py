"""The line that a run prints for each level, and the notice that it is compiling."""

import logging
import math
from collections.abc import Mapping, Sequence

from ..case.columns import Column, GoalColumns
from .history import observed_rate

SHOWN_GOALS = 2
WITH_RATE = (Column.ETA, Column.ERR_FULL, Column.ERR_NU_L2)
SHOWN = (
    Column.ETA,
    Column.OSCILLATION,
    Column.BOUND,
    Column.ERR_Q_L2,
    Column.ERR_FULL,
    Column.ERR_NU_L2,
)


def print_level(
    rows: Sequence[Mapping[str, float]], dimension: int, goals: list[str], header: bool
) -> None:
    row = rows[-1]
    columns: list[tuple[str, str]] = [
        (name, f"{row[name]:{width}d}")
        for name, width in ((Column.LEVEL, 5), (Column.CELLS, 8), (Column.DOFS, 9))
    ]
    for name in (name for name in SHOWN if name in rows[0]):
        columns.append((name, _number(row.get(name, math.nan), f"{max(len(name), 9)}.2e")))
        if name in WITH_RATE:
            rate = observed_rate(rows[max(len(rows) - 2, 0)], row, name, dimension)
            columns.append(("rate", _number(rate, "5.2f")))
    for goal in goals[:SHOWN_GOALS]:
        value, error, *_ = (row[column] for column in GoalColumns.of(goal))
        columns += [(goal[:14], f"{value:14.8g}"), ("+-", f"{error:7.1e}")]
    columns.append(("seconds", f"{row[Column.SECONDS_SOLVE] + row[Column.SECONDS_ESTIMATE]:7.2f}"))
    if header:
        print(" ".join(name.rjust(len(text)) for name, text in columns))
    print(" ".join(text for _, text in columns), flush=True)


def _number(value: float, style: str) -> str:
    return format(value, style) if math.isfinite(value) else "-".rjust(len(format(0.0, style)))


class CompileNotice(logging.Filter):
    """Turns PyOP2's first report of a call to the C compiler into one line for the user."""

    def __init__(self) -> None:
        self.logger = logging.getLogger("pyop2")
        self.level = self.logger.level
        self.said = False
        self.logger.setLevel(min(self.level or logging.INFO, logging.INFO))
        self.logger.addFilter(self)

    def filter(self, record: logging.LogRecord) -> bool:
        if "Compiling" in record.getMessage() and not self.said:
            print("Compiling kernels, once for each new form and degree ...", flush=True)
            self.said = True
        return record.levelno >= (self.level or logging.WARNING)

    def remove(self) -> None:
        self.logger.removeFilter(self)
        self.logger.setLevel(self.level)
