"""The columns of the history. docs/output.md describes each."""

from enum import StrEnum, auto
from typing import NamedTuple

Row = dict[str, float]
"""A level's values by column. Goals, flows and probes add columns that are named after the case."""

NOTE = "_"
"""A key that begins so is a note of the library's own. Checkpoints keep it, and tables do not."""
LEAST_FLUX_NORM = "_least_flux_norm"  # a proved lower bound on the norm of the exact flux
DRAWING = "drawing"  # the share of the flux error that is due to the distance from a CAD model
SHIFTS = "shifts"  # how many steady problems a level of a case with time has solved
STEPS = "steps"  # how many a level of time steps has kept, on how many meshes, and the largest
MESHES = "meshes"
MOST_CELLS = "most_cells"
STEP_TOLERANCE = "_step_tolerance"
STORED = "stored"  # the integral of the capacity times the storage
SUPPLIED = "supplied"  # what the sources and the boundary have brought since the time 0
TIME = "time"  # the first column of a series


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
        value = f"goal_{name}"
        return cls(value, f"{value}_error", f"{value}_lower", f"{value}_upper")


class GoalNotes(NamedTuple):
    """The keys of what the library notes of a goal in a row.

    Attributes:
        estimate: The part of its error that refinement lowers, before any calibration.
        settled: 1 if its values have settled.
        zero: 1 if it is zero to round-off.
        withdrawn: 1 if its intervals have failed their check.
        size, worst: Its greatest size and its greatest error over the reported times, if any.
    """

    estimate: str
    settled: str
    zero: str
    withdrawn: str
    size: str
    worst: str

    @classmethod
    def of(cls, name: str) -> "GoalNotes":
        return cls(*(f"{NOTE}{kind}_{name}" for kind in cls._fields))


_NAMES = [column.value for column in Column]
FIRST_COLUMNS = _NAMES[: _NAMES.index(Column.Q_NORM)]
LAST_COLUMNS = _NAMES[len(FIRST_COLUMNS) :]
TIMES = (Column.SECONDS_SOLVE, Column.SECONDS_ESTIMATE, Column.SECONDS_REFINE)
