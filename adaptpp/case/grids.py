"""Grids of numbers in text files: ESRI's ASCII grids, and CSV. Both have the north row first."""

import csv
import re
import warnings
from pathlib import Path

import numpy as np

from .exceptions import InputError
from .text import plain_text

ESRI_KEYS = (
    "ncols",
    "nrows",
    "xllcorner",
    "yllcorner",
    "xllcenter",
    "yllcenter",
    "cellsize",
    "dx",
    "dy",
    "nodata_value",
)
ESRI_NODATA = -9999.0
MISSING = {"", "na", "n/a", "#n/a", "#nv", "nan", "-nan", "null", "none", "*"}
THOUSANDS = r"[-+]?[1-9]\d{0,2}%s\d{3}"


def read_grid(path: Path) -> tuple[np.ndarray, np.ndarray | None, float | None]:
    """The values with the south row first, and the box and mark of a gap if the file has them."""
    content = path.read_bytes()
    if content.startswith((b"II*\0", b"MM\0*", b"II+\0", b"PK\3\4", b"\xd0\xcf\x11\xe0")):
        raise InputError(
            "it is a GeoTIFF or a workbook. Save it as an ESRI ASCII grid (gdal_translate -of "
            "AAIGrid) or as CSV."
        )
    text = plain_text(content).replace("\N{MINUS SIGN}", "-")
    if text.lstrip().lower().startswith(ESRI_KEYS):
        return _esri(text)
    return _csv(text)[::-1], None, None


def _esri(text: str) -> tuple[np.ndarray, np.ndarray, float]:
    words, header = text.split(), {}
    if "." not in text:
        words = text.replace(",", ".").split()
    start = 0
    while start + 1 < len(words) and words[start].lower() in ESRI_KEYS:
        header[words[start].lower()] = _numbers([words[start + 1].replace(",", ".")], text)[0]
        start += 2

    def entry(*keys: str) -> float:
        for key in keys:
            if np.isfinite(header.get(key, np.nan)):
                return header[key]
        raise InputError(f"its header has no {keys[0]}. Export it again as an ESRI ASCII grid.")

    counts = np.array([entry("ncols"), entry("nrows")])
    sizes = np.array([entry("cellsize", "dx"), entry("cellsize", "dy")])
    if (counts < 1).any() or (counts % 1).any() or (sizes <= 0).any():
        raise InputError("its ncols, nrows and cellsize must be positive, and the counts whole.")
    corner = np.array([entry(f"{x}llcorner", f"{x}llcenter") for x in "xy"])
    corner -= sizes / 2 * [f"{x}llcorner" not in header for x in "xy"]
    values = _numbers(words[start:], text)
    if len(values) != counts.prod():
        raise InputError(
            f"it has {len(values)} values, and its header says {counts[0]:.0f} x {counts[1]:.0f}. "
            "Export it again."
        )
    box = np.array([corner, corner + counts * sizes])
    return values.reshape(int(counts[1]), -1)[::-1], box, header.get("nodata_value", ESRI_NODATA)


def _csv(text: str) -> np.ndarray:
    lines = [line for line in text.split("\n") if line.strip(" ") and not re.match("# |#$", line)]
    declared = re.fullmatch(r'(?i)"?sep=(.)"?\s*', lines[0]) if lines else None
    lines = lines[bool(declared) :]
    if not lines:
        raise InputError("it has no values. Export it again.")
    body = "\n".join(lines)
    spaced = "," not in body or re.search(r"\d +[-+\d]", body)
    separator = declared[1] if declared else next((s for s in ";\t|" if s in body), "")
    separator = separator or (" " if spaced else ",")
    lines = [line.strip() for line in lines] if separator == " " else lines
    try:
        table = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows = [[word.strip() for word in row] for row in table]
    except csv.Error as error:
        raise InputError(f"it is not CSV ({error}). Export it again.") from None
    words = _with_decimal_points([word for row in rows for word in row], separator)
    values = _numbers(words, text)
    for number, row in enumerate(rows, start=1):
        if len(row) != len(rows[0]):
            raise InputError(
                f"its row {number} has {len(row)} values, and the first has {len(rows[0])}. Give "
                "every row the same number, with NaN for a gap."
            )
    empty = np.array([not word for word in words]).reshape(len(rows), -1)
    values = _without_margins(values.reshape(empty.shape), empty)
    _check_headings(values, values.shape == empty.shape and empty[0, 0])
    return values


def _with_decimal_points(words: list[str], separator: str) -> list[str]:
    """A mark that may as well separate thousands is refused, unless the separator settles it."""
    commas, points = ([word for word in words if mark in word] for mark in ",.")
    doubtful = commas if commas and points else []
    if commas and separator != ";" and all(re.fullmatch(THOUSANDS % ",", w) for w in commas):
        doubtful = commas
    mixed = points and separator == ";" and any(word.isdecimal() for word in words)
    if mixed and all(re.fullmatch(THOUSANDS % r"\.", word) for word in points):
        doubtful = points
    if doubtful and re.fullmatch(r"[-+\d.,eE]+", doubtful[0]):
        raise InputError(
            f"its value {doubtful[0]!r} may have a decimal mark or a separator of thousands. Save "
            "it with decimal points, commas between the values, and no separator of thousands."
        )
    return [word.replace(",", ".") for word in words] if commas else words


def _numbers(words: list[str], text: str) -> np.ndarray:
    try:
        return np.array(words, dtype=float)
    except ValueError:
        values = np.empty(len(words))
    for position, word in enumerate(words):
        try:
            values[position] = np.nan if word.lower() in MISSING else float(word)
        except ValueError:
            line = text.count("\n", 0, max(text.find(word), 0)) + 1
            raise InputError(
                f"{word[:30]!r} in line {line} is no number. Keep only the grid of values, "
                "without titles, headings or units."
            ) from None
    return values


def _without_margins(values: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """Empty rows and columns around the values are no pixels, unless gaps are written so too."""
    if empty.all():
        raise InputError("it has no values. Export it again.")
    filled = (np.flatnonzero(~empty.all(axis=axis)) for axis in (1, 0))
    inner = tuple(slice(lines[0], lines[-1] + 1) for lines in filled)
    height, width = values[inner].shape
    if (height, width) != values.shape:
        if empty[inner].any():
            raise InputError(
                "its first or last row or column is empty, and may be pixels or not. Delete it, or "
                "write NaN there if it is gaps."
            )
        warnings.warn(
            f"the empty rows or columns around a raster are dropped, so that {width} x {height} "
            "pixels fill its box. If they are gaps, write NaN there.",
            stacklevel=1,
        )
    return values[inner]


def _check_headings(values: np.ndarray, empty_corner: bool) -> None:
    """A row or column of numbers that is no part of the grid would shift every pixel."""

    def counts(line: np.ndarray) -> bool:
        return len(line) > 0 and line[0] in (0, 1) and bool((np.diff(line) == 1).all())

    def is_axis(line: np.ndarray) -> bool:
        steps = np.diff(line)
        even = len(steps) > 1 and steps[0] != 0 and np.allclose(steps, steps[0], 1e-3, 0)
        return even or counts(line)

    if empty_corner and is_axis(values[0, 1:]) and is_axis(values[1:, 0]):
        raise InputError(
            "its first row and column look like numbers or coordinates of the pixels. Delete "
            "them, or if they are values, write NaN in the empty corner."
        )
    for kind, (first, *rest) in (("row", values), ("column", values.T)):
        if len(first) > 2 and counts(first) and (len(first) > 7 or (np.mod(rest, 1) > 0).any()):
            warnings.warn(
                f"a raster's first {kind} counts {first[0]:g}, {first[1]:g}, ... and is read as "
                "values. If it is a heading, delete it.",
                stacklevel=1,
            )
