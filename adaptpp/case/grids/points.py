"""Points in a CSV file: perhaps a title and a heading, then a row for each point."""

import re
from collections import Counter
from pathlib import Path

from ..exceptions import InputError, listed, warn
from .spreadsheet import guess_separator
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

AXES = {"x": 0, "y": 1, "z": 2, "easting": 0, "northing": 1}
NAME_TITLES = ("name", "id", "label", "probe", "point", "well")
UNIT = re.compile(r"\s*[(\[].*")
LEADING_NAME = re.compile(r"^[^\W\d][^,;\t|]*(?=,)")  # it may hold spaces and digits
MOST_TITLE_LINES = 50
HEADING = "Give it the heading name, x, y."

Point = list[float]


def read_points(path: Path) -> list[Point] | dict[str, Point]:
    """By their names, if a column has those."""
    lines = numbered_lines(path)
    separator = declared_separator(lines) or _separator(list(lines.values()))
    lines = table_lines(lines, separator)
    rows = {number: words_of(line, separator) for number, line in lines.items()}
    top = next((number for number, row in rows.items() if _axes_in(row)), None)
    heading = [] if top is None else rows[top]
    rows = {number: row for number, row in rows.items() if top is None or number > top}
    first = next(iter(rows), 0)
    if heading and rows and not any(re.search(r"\d", word) for word in rows[first]):
        del rows[first]  # it has the units
    if not rows:
        raise InputError("it has no points. Give a row for each.")
    name, axes = _by_heading(heading, rows) if heading else _without_heading(rows)

    coordinates = clear_columns(rows.values(), axes, separator)
    points = []
    for number, words in zip(rows, coordinates, strict=True):
        points.append([number_of(word, "xyz"[axis], number) for axis, word in enumerate(words)])
    if name is None:
        return points
    return dict(zip(_names(rows, name), points, strict=True))


def _separator(lines: list[str]) -> str:
    """That which makes a line the heading. Without one, it is guessed from the last lines."""
    for separator in ";\t|, ":
        if any(_axes_in(words_of(line, separator)) for line in lines[:MOST_TITLE_LINES]):
            return separator
    return guess_separator([LEADING_NAME.sub("", line) for line in unquoted_half(lines)])


def _titles(row: list[str]) -> list[str]:
    return [UNIT.sub("", word).lower() for word in row]


def _axes_in(row: list[str]) -> list[int]:
    """The positions of x, y and perhaps z, if the row is a heading."""
    titles = _titles(row)
    found = sorted(
        (AXES[title], position) for position, title in enumerate(titles) if title in AXES
    )
    axes = [axis for axis, _ in found]
    if not {0, 1} <= set(axes):
        return []
    if len(set(axes)) < len(axes):
        raise InputError("it has two columns for one coordinate. Rename or delete one.")
    return [position for _, position in found]


def _by_heading(heading: list[str], rows: dict[int, list[str]]) -> tuple[int | None, list[int]]:
    """The position of the names, and those of the coordinates."""
    width = max(position + 1 for position, word in enumerate(heading) if word)
    for number, row in rows.items():
        if any(row[width:]):
            raise InputError(
                f"line {number} has more columns than the heading, as if decimal commas were "
                "separators too. Save it with semicolons, or with decimal points."
            )
    axes = _axes_in(heading)
    titles = _titles(heading)
    others = [position for position in _filled(rows) if position not in axes]
    titled = [position for position in others if titles[position] in NAME_TITLES]
    worded = [position for position in others if position < min(axes) and _is_text(rows, position)]
    name = next(iter(titled + worded), None)
    unused = [heading[position] for position in others if position != name]
    if unused:
        warn(f"the probes' file has the column {listed(unused)}, which is not used.")
    return name, axes


def _without_heading(rows: dict[int, list[str]]) -> tuple[int | None, list[int]]:
    """The columns are the coordinates, perhaps after the names."""
    axes = _filled(rows)
    name = axes.pop(0) if _is_text(rows, axes[0]) else None
    first = next(iter(rows.values()))
    if len(axes) not in (2, 3) or not all(is_numeral(word_at(first, axis)) for axis in axes):
        raise InputError(f"it is not clear which of its columns are the coordinates. {HEADING}")
    return name, axes


def _filled(rows: dict[int, list[str]]) -> list[int]:
    """The positions of the columns that are not empty."""
    positions: set[int] = set()
    for row in rows.values():
        positions.update(position for position, word in enumerate(row) if word)
    return sorted(positions)


def _is_text(rows: dict[int, list[str]], position: int) -> bool:
    return not any(is_numeral(word_at(row, position)) for row in rows.values())


def _names(rows: dict[int, list[str]], position: int) -> list[str]:
    names = [word_at(row, position) for row in rows.values()]
    counts = Counter(names)
    for number, name in zip(rows, names, strict=True):
        if not name:
            raise InputError(f"line {number} has no name. Give every point one.")
        if counts[name] > 1:
            raise InputError(f"several points are called {name[:40]!r}. Rename all but one.")
    return names
