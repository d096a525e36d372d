"""The lines that a run prints for its levels and time steps, and the notice that it compiles."""

import logging
import math
import sys
import time
from collections.abc import Mapping, Sequence

from ..case.columns import STEPS, Column, GoalColumns
from .history import observed_rate

SHOWN_GOALS = 2
SECONDS_ON_TERMINAL = 0.2
SECONDS_IN_LOG = 10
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
    if STEPS in row:
        columns.append((STEPS, f"{row[STEPS]:6d}"))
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


class StepLine:
    """The time, the step and the cells. A terminal has one such line, which changes. A log gets one
    at the start of each level, and then a few each minute."""

    def __init__(self) -> None:
        self._shown_at = -math.inf
        self._width = 0

    def show(self, now: float, end: float, length: float, cells: int) -> None:
        is_terminal = sys.stdout.isatty()
        pause = SECONDS_ON_TERMINAL if is_terminal else SECONDS_IN_LOG
        if time.monotonic() < self._shown_at + pause:
            return
        self._shown_at = time.monotonic()
        text = f"      time {now:.6g} of {end:.6g}, step {length:.3g}, {cells:,} cells"
        if is_terminal:
            self._width = max(self._width, len(text))
            print(text.ljust(self._width), end="\r", flush=True)
        else:
            print(text, flush=True)

    def clear(self) -> None:
        if self._width:
            print(" " * self._width, end="\r", flush=True)
        self._width = 0
        self._shown_at = -math.inf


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
