"""The line that a run prints for each level, and the notice that it is compiling."""

import logging
import math
from collections.abc import Mapping, Sequence

from ..case.columns import Column, GoalColumns
from .history import observed_rate

SHOWN_GOALS = 2
COUNT_WIDTHS: dict[str, int] = {Column.LEVEL: 5, Column.CELLS: 8, Column.DOFS: 9}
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
    """Print the last row of the history, below the columns' names if `header`."""
    row = rows[-1]
    previous = rows[-2] if len(rows) > 1 else row
    columns = [(name, f"{row[name]:{width}d}") for name, width in COUNT_WIDTHS.items()]
    for name in SHOWN:
        if name not in rows[0]:
            continue
        width = max(len(name), 9)
        columns.append((name, _number(row.get(name, math.nan), f"{width}.2e")))
        if name in WITH_RATE:
            columns.append(("rate", _number(observed_rate(previous, row, name, dimension), "5.2f")))
    for goal in goals[:SHOWN_GOALS]:
        names = GoalColumns.of(goal)
        columns.append((goal[:14], f"{row[names.value]:14.8g}"))
        columns.append(("+-", f"{row[names.error]:7.1e}"))
    seconds = row[Column.SECONDS_SOLVE] + row[Column.SECONDS_ESTIMATE]
    columns.append(("seconds", f"{seconds:7.2f}"))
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
