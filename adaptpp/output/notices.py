"""The warnings of a run, kept for its report whatever the user's filters let through."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_NOTED: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def noted_warnings() -> list[str]:
    return list(_NOTED.get() or [])


@contextmanager
def noting_warnings() -> Iterator[None]:
    """Each is also passed on, once, to the filters and the display that were there before."""
    filters, show, noted = list(warnings.filters), warnings.showwarning, []

    def note(
        message: Any, category: Any, filename: str, lineno: int, file: Any = None, line: Any = None
    ) -> None:
        if category is not UserWarning:
            show(message, category, filename, lineno, file, line)
        elif str(message) not in noted:
            noted.append(str(message))
            with warnings.catch_warnings():
                warnings.filters, warnings.showwarning = filters, show
                warnings.warn_explicit(message, category, filename, lineno, "adaptpp")

    token = _NOTED.set(noted)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("always", category=UserWarning, module=r"adaptpp(\.|$)")
            warnings.showwarning = note
            yield
    finally:
        _NOTED.reset(token)
