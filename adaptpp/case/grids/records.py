"""A record over time in a CSV file: perhaps a title and a heading, then a row for each time."""

import re
from pathlib import Path

import numpy as np

from ..exceptions import InputError, unknown
from .spreadsheet import Sheet, guess_separator
from .tables import (
    clear_columns,
    declared_separator,
    is_numeral,
    number_of,
    numbered_lines,
    table_lines,
    unquoted_half,
    word_at,
    words_of,
)

BEGINS_WITH_NUMBER = re.compile(r"""[\s"',;|]*[-+]?\.?\d""")


def read_record(path: Path, column: str | None) -> np.ndarray:
    """The first column and the one of that name: (rows, 2). Of two columns, none need be named."""
    lines = numbered_lines(path)
    separator = _separator(lines)
    lines = table_lines(lines, separator)
    numbers = list(lines)
    texts = list(lines.values())
    first = next((i for i, text in enumerate(texts) if _has_time(text, separator)), None)
    if first is None:
        raise InputError("no line begins with a number. Give times as numbers, not as dates.")
    # A row of units may stand between the heading and the numbers.
    above = [words_of(text, separator) for text in reversed(texts[:first])]
    heading = next((words for words in above if column in words), above[0] if above else [])
    margin = _margin(words_of(texts[first], separator))
    rows = list(Sheet(texts[first:], separator).rows())
    if len(rows) != len(texts) - first:
        raise InputError("a quotation mark in it is not closed. Export it again.")
    position = _position(column, heading, rows, margin)

    pairs = clear_columns(rows, [margin, position], separator)
    points = np.empty((len(rows), 2))
    for index, (number, words) in enumerate(zip(numbers[first:], pairs, strict=True)):
        points[index, 0] = number_of(words[0], "time", number)
        points[index, 1] = number_of(words[1], "value", number)
        if index and points[index, 0] <= points[index - 1, 0]:
            raise InputError(
                f"line {number} has the time {words[0]}, after one at {points[index - 1, 0]:g}. "
                "Give times that rise."
            )
    return points


def _separator(lines: dict[int, str]) -> str:
    rows = [line for line in lines.values() if BEGINS_WITH_NUMBER.match(line)]
    return declared_separator(lines) or guess_separator(unquoted_half(rows))


def _margin(words: list[str]) -> int:
    """The number of empty columns before the times."""
    return next((position for position, word in enumerate(words) if word), 0)


def _has_time(line: str, separator: str) -> bool:
    words = words_of(line, separator)
    return is_numeral(word_at(words, _margin(words)))


def _position(column: str | None, heading: list[str], rows: list[list[str]], margin: int) -> int:
    width = max(position + 1 for row in rows for position, word in enumerate(row) if word)
    if heading and width > len(heading) > margin + 1:
        raise InputError(
            "its rows have more columns than its heading, as if decimal commas were separators "
            "too. Save it with semicolons, or with decimal points."
        )
    names = heading[margin + 1 :]
    if column is None:
        if width > margin + 2:
            raise InputError(f"it has {width - margin} columns. Name the one with column = ...")
        return margin + 1
    if not heading:
        raise InputError(f"it has no heading, and so no column {column!r}. Add one.")
    if column not in names:
        raise unknown("column", column, names)
    if names.count(column) > 1:
        raise InputError(f"it has several columns {column!r}. Rename all but one.")
    return margin + 1 + names.index(column)
