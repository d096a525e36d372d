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
def noting_warnings(noted: list[str] | None = None) -> Iterator[None]:
    """Note each warning, and pass it on once to the filters and the display that were there.

    Args:
        noted: The warnings so far, which it adds to. By default there are none.
    """
    texts = [] if noted is None else noted
    filters = list(warnings.filters)
    show = warnings.showwarning

    def note(
        message: Any, category: Any, filename: str, lineno: int, file: Any = None, line: Any = None
    ) -> None:
        if category is not UserWarning:
            show(message, category, filename, lineno, file, line)
        elif str(message) not in texts:
            texts.append(str(message))
            with warnings.catch_warnings():
                warnings.filters = filters
                warnings.showwarning = show
                warnings.warn_explicit(message, category, filename, lineno, "adaptpp")

    token = _NOTED.set(texts)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("always", category=UserWarning, module=r"adaptpp(\.|$)")
            warnings.showwarning = note
            yield
    finally:
        _NOTED.reset(token)
