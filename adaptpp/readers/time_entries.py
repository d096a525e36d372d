"""The [time] table of a case file, and the parameters that are schedules."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..case.exceptions import InputError
from ..case.fields import Field
from ..case.schedules import Cosine, Ramps, Schedule, Steps
from ..case.time import STEADY, Time
from .datafiles import existing_path
from .entries import errors_of, table

TIME_KEYS = ("capacity", "initial", "report", "period", "method")
COSINE_KEYS = ("mean", "amplitude", "peak")


def time_entry(entry: Any, read_field: Callable[[Any, str], Field]) -> Time:
    """`read_field` takes a field's entry and its name."""
    given = dict(table(entry, "[time]", TIME_KEYS, required=["capacity"]))
    given["capacity"] = read_field(given["capacity"], "capacity")
    if given.get("initial", STEADY) != STEADY:
        given["initial"] = read_field(given["initial"], "initial")
    return Time(**given)


def schedule_entry(entry: dict[str, Any], name: str, folder: Path) -> Schedule:
    title = f"the schedule {name}"
    table(entry, title, ("steps", "ramps", "file", "column", *COSINE_KEYS))
    keys = set(entry)
    with errors_of(title):
        if keys == {"steps"}:
            return Steps(entry["steps"])
        if keys == {"ramps"}:
            return Ramps(entry["ramps"])
        if keys - {"column"} == {"file"}:
            return Ramps.from_file(existing_path(entry["file"], folder), entry.get("column"))
        if "amplitude" in keys and keys <= set(COSINE_KEYS):
            return Cosine(**entry)
    raise InputError(
        f"{title} needs exactly one of steps, ramps, a file with its column, or an amplitude with "
        "its mean and peak."
    )
