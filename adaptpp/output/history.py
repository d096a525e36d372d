"""The table with a row for each level."""

import csv
import io
import math
from collections.abc import Mapping, Sequence
from itertools import chain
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
    for row in rows:
        writer.writerow({name: value for name, value in row.items() if not math.isnan(value)})
    return text.getvalue()


def read_history(path: Path) -> list[Row]:
    try:
        history = pd.read_csv(path, dtype=str).astype(float)  # exact in every pandas
        if history.empty or history[[Column.LEVEL, Column.CELLS]].isna().any(axis=None):
            raise ValueError
        return history.to_dict("records")
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"there is no {path}. Give the output folder of a run.") from None
    except (ValueError, KeyError):
        raise InputError(
            f"{path} is not a history as adaptpp wrote it. Restore it with --resume."
        ) from None


def _columns(rows: Sequence[Mapping[str, float]]) -> list[str]:
    """The fixed ones, around the case's own in the order in which they first appear."""
    fixed = {*FIRST_COLUMNS, *LAST_COLUMNS}
    found = dict.fromkeys(chain.from_iterable(rows))
    own = [name for name in found if name not in fixed and not name.startswith(NOTE)]
    return [*FIRST_COLUMNS, *own, *LAST_COLUMNS]


def observed_rate(
    earlier: Mapping[str, float], later: Mapping[str, float], name: str, dimension: int
) -> float:
    """The order in h = cells^(-1/dimension) between two rows."""
    before = earlier.get(name, math.nan)
    after = later.get(name, math.nan)
    growth = later[Column.CELLS] / earlier[Column.CELLS]
    if not (before > 0 and after > 0 and growth > 1):
        return math.nan
    return dimension * math.log(before / after) / math.log(growth)
