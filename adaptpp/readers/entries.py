"""The keys of a case file, and the check of a table's keys."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

from ..case.exceptions import InputError, unknown
from ..case.options import Options

DATA = ("source", "exact", "exact_flux")
TABLES = ("parameters", "coefficients", "boundary", "wells", "goals", "time")
KEYS = ("equation", "mesh", *DATA, *TABLES, "probes", "format")

TO_THE_TOP = "Move it above the first [table]."
TO_THE_COEFFICIENTS = "Move it under [coefficients]."
# What to do with a key that is known, and stands where it means nothing.
CURES = dict.fromkeys(KEYS, TO_THE_TOP) | {
    option.name: f"It is an option of the run: give --{option.name.replace('_', '-')}."
    for option in fields(Options)
    if option.name not in ("lines", "verbose")
}


def table(
    value: Any,
    name: str,
    keys: Collection[str] | None = None,
    required: Collection[str] = (),
    cures: Mapping[str, str] = CURES,
) -> dict[str, Any]:
    """The value, if it is a table with the right keys.

    Args:
        value: As TOML gave it.
        name: What messages call it.
        keys: Those that it may have, or None for any.
        required: Those that it must have.
        cures: What to say of a key that belongs elsewhere.
    """
    if not isinstance(value, dict):
        raise InputError(
            f"{name} must be a table, as in {{ key = value }}, not {str(value)[:40]!r}."
        )
    for key in value:
        if keys is not None and key not in keys:
            error = unknown(f"key in {name}:", key, keys)
            raise InputError(f"{error} {cures[key]}") if key in cures else error
    for key in required:
        if key not in value:
            raise InputError(f"{name} has no {key!r}. Add it.")
    return value


def misplaced(key: str, table_name: str, cure: str) -> InputError:
    return InputError(f"{key} stands below [{table_name}], and so belongs to that table. {cure}")


@contextmanager
def errors_of(owner: str) -> Iterator[None]:
    """Put the name of a file or an entry before what is said of it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{owner}: {error}") from None
