"""The keys of a case file, and the check of a table's keys."""

from collections.abc import Collection
from typing import Any

from ..case.exceptions import InputError, unknown

DATA = ("source", "exact", "exact_flux")
KEYS = (
    "equation",
    "mesh",
    *DATA,
    "parameters",
    "coefficients",
    "boundary",
    "wells",
    "goals",
    "probes",
    "format",
)


def table(
    value: Any, name: str, keys: Collection[str] | None, required: Collection[str] = ()
) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(
            f"{name} must be a table, as in {{ key = value }}, not {str(value)[:40]!r}."
        )
    for key in value:
        if keys is not None and key not in keys:
            error = unknown(f"key in {name}:", key, keys)
            misplaced = key in KEYS and keys is not KEYS
            raise InputError(f"{error}{' Move it above the first [table].' * misplaced}")
    for key in required:
        if key not in value:
            raise InputError(f"{name} has no {key!r}. Add it.")
    return value
