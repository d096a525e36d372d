"""CSV files as spreadsheets and scripts save them, with the north row first."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..exceptions import InputError, warn
from .grid import Grid, numbers_of, require_few_pixels

COMMENT = re.compile("# |#$")
DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
NO_VALUES = "it has no values. Export it again."


@dataclass(frozen=True)
class Sheet:
    """The lines with values. They are split anew for each pass, as all words at once are large.

    `thousands` is the mark between groups of digits, which the words lose.
    """

    lines: list[str]
    separator: str
    thousands: str = ""

    def rows(self) -> Iterator[list[str]]:
        try:
            for row in csv.reader(self.lines, delimiter=self.separator, skipinitialspace=True):
                yield [word.strip().replace(self.thousands, "") for word in row]
        except (csv.Error, ValueError) as error:
            raise InputError(f"it is not CSV ({error}). Export it again.") from None

    def words(self, containing: str = "") -> Iterator[str]:
        """Those that contain some text. Most sheets show without a pass that there are none."""
        needed = '"' if containing == self.separator else containing
        if not any(needed in line for line in self.lines):
            return
        for row in self.rows():
            yield from (word for word in row if containing in word)


def read(text: str) -> Grid:
    sheet = _sheet_of(text)
    require_few_pixels(len(sheet.lines) * len(next(sheet.rows())))
    sheet = with_clear_numbers(sheet)
    value_rows = []
    empty_rows = []
    for row in sheet.rows():
        value_rows.append(numbers_of([word.replace(",", ".") for word in row], text))
        empty_rows.append(np.array([not word for word in row], dtype=bool))
    _require_equal_lengths(value_rows)
    empty = np.array(empty_rows)
    values = _without_margins(np.array(value_rows), empty)
    if values.shape == empty.shape and empty[0, 0]:
        _refuse_axes(values)
    _warn_of_heading("row", values)
    _warn_of_heading("column", values.T)
    return Grid(values[::-1])


def with_clear_numbers(sheet: Sheet) -> Sheet:
    """Without separators of thousands, so that a comma in a word is its decimal mark."""
    sheet = _without_thousands(sheet)
    _require_clear_decimal_mark(sheet)
    return sheet


def _sheet_of(text: str) -> Sheet:
    lines = [line for line in text.split("\n") if line.strip(" ") and not COMMENT.match(line)]
    declared = DECLARED_SEPARATOR.fullmatch(lines[0]) if lines else None
    if declared:
        del lines[0]
    if not lines:
        raise InputError(NO_VALUES)
    separator = declared[1] if declared else guess_separator(lines)
    if separator == " ":
        lines = [line.strip() for line in lines]
    return Sheet(lines, separator)


def guess_separator(lines: list[str]) -> str:
    """A comma comes last, as it may be the decimal mark."""
    for separator in ";\t|":
        if any(separator in line for line in lines):
            return separator
    has_commas = any("," in line for line in lines)
    has_spaced_numbers = any(re.search(r"\d +[-+\d]", line) for line in lines if " " in line)
    return "," if has_commas and not has_spaced_numbers else " "


def _without_thousands(sheet: Sheet) -> Sheet:
    """Where digits are grouped beyond doubt: by spaces, or in a word that has both marks."""
    for mark, decimal_marks in ((",", "."), (".", ","), (" ", ".,")):
        groups = rf"[-+]?[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+"
        grouped = re.compile(rf"{groups}([{decimal_marks}]\d+)?")
        is_settled = False
        for word in sheet.words(mark):
            match = grouped.fullmatch(word)
            if not match:
                is_settled = False
                break
            if match[1] or mark == " ":
                is_settled = True
        if is_settled:
            return replace(sheet, thousands=mark)
    return sheet


def _require_clear_decimal_mark(sheet: Sheet) -> None:
    doubtful = _doubtful_word(sheet)
    if re.fullmatch(r"[-+\d.,eE]+", doubtful):
        raise InputError(
            f"its value {doubtful!r:.40} may have a decimal mark or a separator of thousands. Save "
            "it with decimal points, commas between the values, and no separator of thousands."
        )


def _doubtful_word(sheet: Sheet) -> str:
    """A word whose comma or point may as well separate thousands, or "" if there is none.

    Spreadsheets separate by semicolons where the comma is the decimal mark.
    """
    with_comma = next(sheet.words(","), "")
    with_point = next(sheet.words("."), "")
    if with_comma and with_point:
        return with_comma
    if sheet.separator != ";":
        return with_comma if with_comma and _may_group_thousands(sheet, ",") else ""
    if with_point and _may_group_thousands(sheet, "."):
        has_whole_numbers = any(word.isdecimal() for word in sheet.words())
        return with_point if has_whole_numbers else ""
    return ""


def _may_group_thousands(sheet: Sheet, mark: str) -> bool:
    grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}{re.escape(mark)}\d{{3}}")
    return all(grouped.fullmatch(word) for word in sheet.words(mark))


def _require_equal_lengths(rows: list[np.ndarray]) -> None:
    for number, row in enumerate(rows, start=1):
        if len(row) != len(rows[0]):
            raise InputError(
                f"its row {number} has {len(row)} values, and the first has {len(rows[0])}. Give "
                "every row the same number, with NaN for a gap."
            )


def _without_margins(values: np.ndarray, empty: np.ndarray) -> np.ndarray:
    """Empty rows and columns around the values are no pixels, unless gaps are written so too."""
    if empty.all():
        raise InputError(NO_VALUES)
    rows = np.flatnonzero(~empty.all(axis=1))
    columns = np.flatnonzero(~empty.all(axis=0))
    inner = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    height, width = values[inner].shape
    if (height, width) == values.shape:
        return values
    if empty[inner].any():
        raise InputError(
            "its first or last row or column is empty, and may be pixels or not. Delete it, or "
            "write NaN there if it is gaps."
        )
    warn(
        f"the empty rows or columns around a raster are dropped, so that {width} x {height} "
        "pixels fill its box. If they are gaps, write NaN there."
    )
    return values[inner]


def _refuse_axes(values: np.ndarray) -> None:
    """A first row and column of numbers that are no part of the grid would shift every pixel."""
    if _is_axis(values[0, 1:]) and _is_axis(values[1:, 0]):
        raise InputError(
            "its first row and column look like numbers or coordinates of the pixels. Delete "
            "them, or if they are values, write NaN in the empty corner."
        )


def _warn_of_heading(kind: str, lines: np.ndarray) -> None:
    """A short line that counts may be chance, if the other values are whole numbers too."""
    first = lines[0]
    if len(first) <= 2 or not _counts_up(first):
        return
    if len(first) > 7 or (np.mod(lines[1:], 1) > 0).any():
        warn(
            f"a raster's first {kind} counts {first[0]:g}, {first[1]:g}, ... and is read as "
            "values. If it is a heading, delete it."
        )


def _is_axis(line: np.ndarray) -> bool:
    steps = np.diff(line)
    is_even = len(steps) > 1 and steps[0] != 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0)
    return is_even or _counts_up(line)


def _counts_up(line: np.ndarray) -> bool:
    return len(line) > 0 and line[0] in (0, 1) and bool((np.diff(line) == 1).all())
