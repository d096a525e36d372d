"""A record over time in a CSV file: perhaps a title and a heading, then a row for each time."""

import re
from pathlib import Path

import numpy as np

from ..exceptions import InputError, unknown
from ..text import read_text
from .spreadsheet import COMMENT, DECLARED_SEPARATOR, Sheet, guess_separator, with_clear_numbers

MAX_BYTES = 200_000_000
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
GROUPED_NUMBER = re.compile(r"[-+]?\d{1,3}([., ]\d{3})+([.,]\d+)?")
BEGINS_WITH_NUMBER = re.compile(r"""[\s"',;|]*[-+]?\.?\d""")
EMPTY = re.compile(r"""[\s"',;|]*""")


def read_record(path: Path, column: str | None) -> np.ndarray:
    """The first column and the one of that name: (rows, 2). Of two columns, none need be named."""
    lines = numbered_lines(path)
    separator = _separator(lines)
    lines = {
        number: line.strip() if separator == " " else line
        for number, line in lines.items()
        if not DECLARED_SEPARATOR.fullmatch(line)
    }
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

    # Other columns may hold anything, so they have no say in what a comma means.
    pairs = [f'"{word_at(row, margin)}"{separator}"{word_at(row, position)}"' for row in rows]
    sheet = with_clear_numbers(Sheet(pairs, separator))
    points = np.empty((len(rows), 2))
    for index, (number, words) in enumerate(zip(numbers[first:], sheet.rows(), strict=True)):
        points[index] = number_of(words[0], "time", number), number_of(words[1], "value", number)
        if index and points[index, 0] <= points[index - 1, 0]:
            raise InputError(
                f"line {number} has the time {words[0]}, after one at {points[index - 1, 0]:g}. "
                "Give times that rise."
            )
    return points


def numbered_lines(path: Path) -> dict[int, str]:
    """Those that are neither empty nor comments."""
    too_large = f"it has over {MAX_BYTES:,} bytes. Keep only the columns that are used."
    text = read_text(path, MAX_BYTES, too_large)
    lines = enumerate(text.replace("\N{MINUS SIGN}", "-").split("\n"), start=1)
    return {n: line for n, line in lines if not (EMPTY.fullmatch(line) or COMMENT.match(line))}


def _separator(lines: dict[int, str]) -> str:
    """It is guessed from the last lines, as a title may have any punctuation."""
    declared = DECLARED_SEPARATOR.fullmatch(next(iter(lines.values()), ""))
    if declared:
        return declared[1]
    rows = [line for line in lines.values() if BEGINS_WITH_NUMBER.match(line)]
    unquoted = [re.sub(r'"[^"]*"', "0", line) for line in rows[len(rows) // 2 :]]
    return guess_separator(unquoted)


def words_of(line: str, separator: str) -> list[str]:
    return next(Sheet([line], separator).rows())


def word_at(row: list[str], position: int) -> str:
    return row[position].replace('"', "") if position < len(row) else ""


def _margin(words: list[str]) -> int:
    """The number of empty columns before the times."""
    return next((position for position, word in enumerate(words) if word), 0)


def _has_time(line: str, separator: str) -> bool:
    words = words_of(line, separator)
    time = word_at(words, _margin(words))
    return bool(NUMBER.fullmatch(time) or GROUPED_NUMBER.fullmatch(time))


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


def number_of(word: str, kind: str, line: int) -> float:
    if NUMBER.fullmatch(word):
        return float(word.replace(",", "."))
    if not word or word.lower() in ("nan", "na", "#n/a", "-"):
        raise InputError(f"line {line} has a gap for its {kind}. Fill it, or delete the line.")
    raise InputError(f"line {line} has {word[:40]!r} for its {kind}. Give a number.")
