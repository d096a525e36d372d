"""What the readers of rasters return, and the steps that they share."""

from dataclasses import dataclass

import numpy as np

from ..exceptions import InputError
from ..limits import MAX_PIXELS, require_at_most

ESRI_NODATA = -9999.0
WORDS_FOR_A_GAP = {"", "na", "n/a", "#n/a", "#nv", "nan", "-nan", "null", "none", "*"}


@dataclass(frozen=True)
class Grid:
    """The pixels as their source gives them.

    Args:
        values: Doubles, indexed [y, x] or [z, y, x], with the south row first.
        box: The lower and upper corner, if the source has them.
        nodata: The mark of a gap, if the source has one.
        stored_as: The type of number that the source holds.
    """

    values: np.ndarray
    box: np.ndarray | None = None
    nodata: float | None = None
    stored_as: type = np.float64


def require_few_pixels(count: float) -> None:
    require_at_most(MAX_PIXELS, count, "pixels", "Clip or coarsen the raster.")


def numbers_of(words: list[str], text: str) -> np.ndarray:
    """The words as numbers, with NaN for a gap. A bad word is looked up in the file's `text`."""
    try:
        return np.array(words, dtype=float)
    except ValueError:
        return np.array([_number_or_gap(word, text) for word in words])


def _number_or_gap(word: str, text: str) -> float:
    if word.lower() in WORDS_FOR_A_GAP:
        return np.nan
    try:
        return float(word)
    except ValueError:
        line = 1 + text.count("\n", 0, max(text.find(word), 0))
        raise InputError(
            f"{word[:30]!r} in line {line} is no number. Keep only the grid of values, without "
            "titles, headings or units."
        ) from None
