"""The files of a case with time: the table of its reported times, and the fields at each."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..case.exceptions import InputError
from ..strategy.level import Level
from ..strategy.series import Series
from .folder import TIME_TABLE, write_atomically
from .level_piece import piece_of
from .paraview import write_times
from .piece import Piece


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
    """A ParaView file for each reported time. Collective."""
    assert level.series
    series = level.series

    def piece_at(index: int) -> Piece:
        solution, post = series.fields_at(index)
        return piece_of(replace(level, solution=solution, post=post))

    pieces = map(piece_at, range(len(series.times)))
    write_times(folder, pieces, series.times.tolist(), level.problem.comm)
