"""ESRI ASCII grids: pairs of a key and a number, and then the values with the north row first."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..exceptions import InputError
from .grid import ESRI_NODATA, Grid, numbers_of, require_few_pixels

KEYS = "ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize|dx|dy|nodata_value"
HEADER_ENTRY = re.compile(rf"\s*({KEYS})\s+(\S+)", re.IGNORECASE | re.ASCII)
SPACE = re.compile(r"\s")
CHARACTERS_PER_STEP = 2**22


@dataclass(frozen=True)
class Header:
    """`box` has the lower and upper corner, and `end` is where the values begin in the text."""

    columns: int
    rows: int
    box: np.ndarray
    nodata: float
    end: int


def has_header(text: str) -> bool:
    return re.match(rf"\s*({KEYS})", text, re.IGNORECASE) is not None


def read(text: str) -> Grid:
    if "." not in text:
        text = text.replace(",", ".")
    header = _read_header(text)
    parts = [numbers_of(words, text) for words in _words_in_steps(text, header.end)]
    values = np.concatenate([np.empty(0), *parts])
    if len(values) != header.columns * header.rows:
        raise InputError(
            f"it has {len(values)} values, and its header says {header.columns} x {header.rows}. "
            "Export it again."
        )
    north_first = values.reshape(header.rows, header.columns)
    return Grid(north_first[::-1], header.box, header.nodata)


def announced_pixels(opening: str) -> float:
    """How many pixels the first lines of a file announce, or 0."""
    entries, _ = _header_entries(opening)
    return entries.get("ncols", 0) * entries.get("nrows", 0)


def _header_entries(text: str) -> tuple[dict[str, float], int]:
    """The number after each key, and where the last of them ends."""
    entries = {}
    end = 0
    while entry := HEADER_ENTRY.match(text, end):
        number = entry[2].replace(",", ".")
        entries[entry[1].lower()] = float(numbers_of([number], text)[0])
        end = entry.end()
    return entries, end


def _read_header(text: str) -> Header:
    entries, end = _header_entries(text)
    columns = _first_of(entries, "ncols")
    rows = _first_of(entries, "nrows")
    counts = np.array([columns, rows])
    sizes = np.array([_first_of(entries, "cellsize", "dx"), _first_of(entries, "cellsize", "dy")])
    if (counts < 1).any() or (counts % 1).any() or (sizes <= 0).any():
        raise InputError("its ncols, nrows and cellsize must be positive, and the counts whole.")
    require_few_pixels(columns * rows)

    corner = np.empty(2)
    for axis, letter in enumerate("xy"):
        corner[axis] = _first_of(entries, f"{letter}llcorner", f"{letter}llcenter")
        if f"{letter}llcorner" not in entries:
            corner[axis] -= sizes[axis] / 2
    box = np.array([corner, corner + counts * sizes])
    return Header(int(columns), int(rows), box, entries.get("nodata_value", ESRI_NODATA), end)


def _first_of(entries: dict[str, float], *keys: str) -> float:
    for key in keys:
        if np.isfinite(entries.get(key, np.nan)):
            return entries[key]
    raise InputError(f"its header has no {keys[0]}. Export it again as an ESRI ASCII grid.")


def _words_in_steps(text: str, start: int) -> Iterator[list[str]]:
    """A list of all the words would take seven times the memory of their values."""
    while start < len(text):
        space = SPACE.search(text, start + CHARACTERS_PER_STEP)
        end = space.end() if space else len(text)
        yield text[start:end].split()
        start = end
