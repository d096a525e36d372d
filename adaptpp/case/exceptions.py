"""The two errors that adaptpp raises, and the wording of a misspelt name."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A case, file or option cannot be used. The message names the cause and the cure."""


class SolveError(RuntimeError):
    """A level could not be solved."""


def unknown(kind: str, name: object, choices: Iterable[object]) -> InputError:
    """The error for a name that is none of `choices`, with the nearest of them."""
    names = {str(choice).lower(): str(choice) for choice in choices}
    shown = str(name)[:80]
    nearest = get_close_matches(shown.lower(), names, n=1)
    hint = f" Did you mean {names[nearest[0]]!r}?" if nearest else ""
    listed = f"Choices: {', '.join(names.values())}." if names else "There are none."
    return InputError(f"unknown {kind} {shown!r}.{hint} {listed}")
