"""The table with a row for each level."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ..case.columns import FIRST_COLUMNS, LAST_COLUMNS, NOTE, Column, Row
from ..case.exceptions import InputError


def as_frame(rows: Sequence[Mapping[str, float]]) -> pd.DataFrame:
    return pd.DataFrame(rows).rename(columns=str).reindex(columns=_columns(rows))


def as_csv(rows: Sequence[Mapping[str, float]]) -> str:
    """It is written after every level, and pandas would take ten times as long."""
    text = io.StringIO()
    writer = csv.DictWriter(text, _columns(rows), extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: v for name, v in row.items() if not math.isnan(v)} for row in rows)
    return text.getvalue()


def read_history(path: Path) -> list[Row]:
    try:
        history = pd.read_csv(path, float_precision="round_trip").astype(float)
        if not (len(history) and history[[Column.LEVEL, Column.CELLS]].notna().all(axis=None)):
            raise ValueError
        return history.to_dict("records")
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"there is no {path}. Give the output folder of a run.") from None
    except (ValueError, KeyError):
        raise InputError(
            f"{path} is not a history as adaptpp wrote it. Restore it with --resume."
        ) from None


def _columns(rows: Sequence[Mapping[str, float]]) -> list[str]:
    found = dict.fromkeys(str(name) for row in rows for name in row if not name.startswith(NOTE))
    measured = [name for name in found if name not in FIRST_COLUMNS + LAST_COLUMNS]
    return [*FIRST_COLUMNS, *measured, *LAST_COLUMNS]


def observed_rate(
    earlier: Mapping[str, float], later: Mapping[str, float], name: str, dimension: int
) -> float:
    """The order in h = cells^(-1/dimension) between two rows."""
    values = earlier.get(name, math.nan), later.get(name, math.nan)
    if not (values[0] > 0 and values[1] > 0 and later[Column.CELLS] > earlier[Column.CELLS]):
        return math.nan
    return (
        dimension
        * math.log(values[0] / values[1])
        / math.log(later[Column.CELLS] / earlier[Column.CELLS])
    )
