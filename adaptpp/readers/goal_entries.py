"""The entries of a case file's table of goals."""

from typing import Any

from ..case.exceptions import InputError
from ..case.goals import Flow, Formula, Goal, Max, Mean, Min
from .entries import errors_of, table

# Each kind of goal, with the keys that may go with it beside its unit.
KINDS = {
    "flow": ("direction",),
    "mean": (),
    "mean_on": (),
    "mean_near": ("radius", "mean"),
    "min": (),
    "min_on": (),
    "max": (),
    "max_on": (),
    "formula": (),
}


def goal_entry(entry: Any, name: str) -> Goal:
    title = f"the goal {name!r}"
    if isinstance(entry, str):
        entry = {"formula": entry}
    table(entry, title, [*KINDS, "direction", "radius", "unit"])
    keys = set(entry) - {"unit"}
    if not any(kind in keys and keys <= {kind, *extra} for kind, extra in KINDS.items()):
        raise InputError(
            f"{title} needs exactly one of flow, which may have a direction, mean, mean_on, "
            "mean_near with its radius, min, min_on, max, max_on or formula."
        )
    with errors_of(title):
        return _goal(entry, entry.get("unit", ""))


def _goal(entry: dict[str, Any], unit: Any) -> Goal:
    if "flow" in entry:
        return Flow(entry["flow"], entry.get("direction"), unit=unit)
    if "formula" in entry:
        return Formula(entry["formula"], unit=unit)
    for key, kind in (("min", Min), ("max", Max)):
        if key in entry or f"{key}_on" in entry:
            return kind(entry.get(key, "*"), entry.get(f"{key}_on"), unit=unit)
    return Mean(
        material=entry.get("mean", "*"),
        on=entry.get("mean_on"),
        near=entry.get("mean_near"),
        radius=entry.get("radius"),
        unit=unit,
    )
