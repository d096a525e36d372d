"""The two errors that adaptpp raises, its warnings, and the wording that they share."""

import warnings
from collections.abc import Iterable
from difflib import get_close_matches

MAX_CHOICES_SHOWN = 40


class InputError(ValueError):
    """A case, file or option cannot be used. The message names the cause and the cure."""


class SolveError(RuntimeError):
    """A level could not be solved."""


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def unknown(kind: str, name: object, choices: Iterable[object]) -> InputError:
    """The error for a name that is none of `choices`, with the nearest of them."""
    by_lower_case = {str(choice).lower(): str(choice) for choice in choices}
    shown = str(name)[:80]
    message = f"unknown {kind} {shown!r}."
    if not by_lower_case:
        return InputError(f"{message} There are none.")
    nearest = get_close_matches(shown.lower(), by_lower_case, n=1)
    if nearest:
        message += f" Did you mean {by_lower_case[nearest[0]]!r}?"
    names = list(by_lower_case.values())
    return InputError(f"{message} Choices: {_first_few(names, MAX_CHOICES_SHOWN)}.")


def listed(names: Iterable[object], limit: int = 8) -> str:
    """The first few names in quotes, and how many more there are."""
    return _first_few([repr(name) for name in names], limit)


def _first_few(words: list[str], limit: int) -> str:
    text = ", ".join(words[:limit])
    if len(words) > limit:
        text += f" and {len(words) - limit} more"
    return text
