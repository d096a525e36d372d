"""The refusal of a file whose content is not what its reader expects."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..case.exceptions import InputError

SIGNS_OF_DAMAGE = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    OverflowError,
    RecursionError,
)


@contextmanager
def refusing_damage(other_cause: str) -> Iterator[None]:
    """Turn a reader's stumble into an InputError that says "it is damaged, or `other_cause`"."""
    try:
        yield
    except InputError:
        raise
    except SIGNS_OF_DAMAGE as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"it is damaged, or {other_cause} ({reason[:120]}). Export it again."
        ) from None
