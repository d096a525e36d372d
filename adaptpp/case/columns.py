"""The columns of the history. docs/running.md describes each."""

from enum import StrEnum, auto
from typing import NamedTuple

Row = dict[str, float]
"""A level's values by column. Goals, flows and probes add columns that are named after the case."""


class Column(StrEnum):
    """In the order of the table. The case's own columns go before `Q_NORM`."""

    LEVEL = auto()
    CELLS = auto()
    DOFS = auto()
    ETA_TILDE = auto()
    ETA = auto()
    OSCILLATION = auto()
    BOUND = auto()
    ERR_U_L2 = auto()
    ERR_NU_L2 = auto()
    ERR_GRAD_NU = auto()
    ERR_NU_1H = auto()
    ERR_Q_L2 = auto()
    ERR_Q_0H = auto()
    ERR_Q_DUAL = auto()
    ERR_Q_STAR_H = auto()
    ERR_FULL = auto()
    EFFECTIVITY = auto()
    SATURATION = auto()
    Q_NORM = auto()
    ITERATIONS = auto()
    IMBALANCE = auto()
    SECONDS_SOLVE = auto()
    SECONDS_ESTIMATE = auto()
    SECONDS_REFINE = auto()


class GoalColumns(NamedTuple):
    """The ends of the interval are empty unless it is guaranteed."""

    value: str
    error: str
    lower: str
    upper: str

    @classmethod
    def of(cls, name: str) -> "GoalColumns":
        return cls(*(f"goal_{name}{end}" for end in ("", "_error", "_lower", "_upper")))


_NAMES = [column.value for column in Column]
FIRST_COLUMNS = _NAMES[: _NAMES.index(Column.Q_NORM)]
LAST_COLUMNS = _NAMES[len(FIRST_COLUMNS) :]
TIMES = (Column.SECONDS_SOLVE, Column.SECONDS_ESTIMATE, Column.SECONDS_REFINE)
