"""The entries of a case file's table of goals."""

from typing import Any

from ..case.exceptions import InputError
from ..case.goals import Flow, Goal, Mean
from .entries import errors_of, table

# Each kind of goal, with the keys that may go with it.
KINDS = {"flow": ("direction",), "mean": (), "mean_on": (), "mean_near": ("radius", "mean")}


def goal_entry(entry: Any, name: str) -> Goal:
    title = f"the goal {name!r}"
    table(entry, title, [*KINDS, "direction", "radius"])
    if not any(kind in entry and set(entry) <= {kind, *extra} for kind, extra in KINDS.items()):
        raise InputError(
            f"{title} needs exactly one of flow, which may have a direction, mean, mean_on, or "
            "mean_near with its radius."
        )
    with errors_of(title):
        if "flow" in entry:
            return Flow(entry["flow"], entry.get("direction"))
        return Mean(
            material=entry.get("mean", "*"),
            on=entry.get("mean_on"),
            near=entry.get("mean_near"),
            radius=entry.get("radius"),
        )
