"""The files of a sweep: a folder for each run, and the table and the chart of them all."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from ..case.case import Case
from ..case.exceptions import InputError
from ..case.options import Options
from .description import case_entries, described
from .folder import SWEEP_PICTURE, SWEEP_TABLE, SWEEP_WORDS, write_atomically

SweepRow = dict[str, Any]
STATUS = "status"  # the columns before it are the parameters
MESSAGE = "message"
WITHOUT_EFFECT = ("output", "resume", "overwrite", "verbose", "wall_time")  # on a finished run


def run_name(point: Mapping[str, Any]) -> str:
    """That of a run's folder, such as d=0.08,Rsi=0.13."""
    return ",".join(f"{name}={float(value)!r}".removesuffix(".0") for name, value in point.items())


def sweep_frame(rows: Sequence[SweepRow]) -> pd.DataFrame:
    frame = pd.DataFrame(rows)
    if "cells" in frame:
        frame["cells"] = frame["cells"].astype("Int64")
    return frame[[*frame.columns.drop(MESSAGE), MESSAGE]]


def in_words(case: Case, options: Options) -> str:
    """The case and the options that a table's rows are of."""
    names = [entry.name for entry in fields(options) if entry.name not in WITHOUT_EFFECT]
    given = {name: described(getattr(options, name)) for name in names}
    return json.dumps({"case": list(case_entries(case)), "options": given}, indent=1)


def write_table(folder: Path, rows: Sequence[SweepRow], words: str) -> None:
    """The `words` follow the table, so they are never those of rows that are not yet written."""
    write_atomically(folder / SWEEP_TABLE, sweep_frame(rows).to_csv(index=False))
    write_atomically(folder / SWEEP_WORDS, words)


def saved_words(folder: Path) -> str:
    with suppress(OSError):
        return (folder / SWEEP_WORDS).read_text(errors="replace")
    return ""


def finished_rows(folder: Path) -> dict[str, SweepRow]:
    """Those of the runs that have ended, by the runs' names."""
    try:
        table = read_table(folder)
    except (OSError, InputError):  # the runs' checkpoints can restore the table
        return {}
    names = swept_names(table)
    rows = table[table[STATUS].isin(["done", "missed"])].to_dict("records")
    return {run_name({name: row[name] for name in names}): row for row in rows}


def read_table(folder: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(folder / SWEEP_TABLE, dtype=str).fillna({MESSAGE: ""})
        return table.astype(dict.fromkeys(table.columns.drop([STATUS, MESSAGE]), float))
    except (ValueError, KeyError):
        raise InputError(
            f"{folder / SWEEP_TABLE} is not as adaptpp wrote it. Restore it with --resume."
        ) from None


def swept_names(table: pd.DataFrame) -> list[str]:
    columns = list(table.columns)
    return columns[: columns.index(STATUS)]


def write_chart(folder: Path) -> Path:
    """From the folder's table, with the units of the first run that has a report."""
    from .charts.panel import own_style
    from .charts.sweep import sweep_page
    from .facts import read_facts

    table = read_table(folder)
    names = swept_names(table)
    facts = (read_facts(folder / run_name(point)) for point in table[names].to_dict("records"))
    units = next((each.units for each in facts if each.goals), {})
    with own_style():
        write_atomically(folder / SWEEP_PICTURE, sweep_page(table, names, units).png())
    return folder / SWEEP_PICTURE
