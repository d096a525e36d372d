"""The files of a case with time: the table of its reported times, and the fields at each."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..backend.parallel import on_first_rank
from ..case.exceptions import InputError
from ..strategy.level import Level
from ..strategy.series import Series
from .folder import TIME_TABLE, write_atomically
from .level_piece import piece_of
from .paraview import list_times, write_time


def series_frame(series: Series) -> pd.DataFrame:
    return pd.DataFrame({str(name): values for name, values in series.columns.items()})


def write_series(folder: Path, series: Series) -> None:
    write_atomically(folder / TIME_TABLE, series_frame(series).to_csv(index=False))


def read_series(folder: Path) -> pd.DataFrame | None:
    """None for a steady run."""
    path = folder / TIME_TABLE
    if not path.exists():
        return None
    try:
        return pd.read_csv(path, dtype=str).astype(float)
    except ValueError:
        raise InputError(f"{path} is not as adaptpp wrote it. Restore it with --resume.") from None


def write_fields(folder: Path, level: Level) -> None:
    """A ParaView file for each reported time, unless the steps have written them. Collective."""
    assert level.series
    series = level.series
    comm = level.problem.comm
    if series.fields_at:
        for number in range(len(series.times)):
            solution, post = series.fields_at(number)
            write_time(folder, piece_of(replace(level, solution=solution, post=post)), number, comm)
    on_first_rank(comm, lambda: list_times(folder, series.times.tolist()))
