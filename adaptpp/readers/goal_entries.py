"""The entries of a case file's table of goals."""

from typing import Any

from ..case.exceptions import InputError
from ..case.goals import Flow, Goal, Mean
from .entries import table

KINDS = {"flow": ("direction",), "mean": (), "mean_on": (), "mean_near": ("radius", "mean")}


def goal_entry(entry: Any, name: str) -> Goal:
    title = f"the goal {name!r}"
    table(entry, title, [*KINDS, "direction", "radius"])
    kinds = [
        kind for kind, extra in KINDS.items() if kind in entry and set(entry) <= {kind, *extra}
    ]
    if not kinds:
        raise InputError(
            f"{title} needs exactly one of flow, which may have a direction, mean, mean_on, or "
            "mean_near with its radius."
        )
    try:
        if kinds == ["flow"]:
            return Flow(entry["flow"], entry.get("direction"))
        return Mean(entry.get("mean", "*"), *map(entry.get, ("mean_on", "mean_near", "radius")))
    except InputError as error:
        raise InputError(f"{title}: {error}") from None
