"""What the CSV files of schedules and of probes share: numbered lines, and numbers in columns."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ..exceptions import InputError
from ..text import read_text
from .spreadsheet import COMMENT, DECLARED_SEPARATOR, Sheet, with_clear_numbers

MAX_BYTES = 200_000_000
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
GROUPED_NUMBER = re.compile(r"[-+]?\d{1,3}([., ]\d{3})+([.,]\d+)?")
EMPTY = re.compile(r"""[\s"',;|]*""")


def numbered_lines(path: Path) -> dict[int, str]:
    """Those that are neither empty nor comments."""
    too_large = f"it has over {MAX_BYTES:,} bytes. Keep only the columns that are used."
    text = read_text(path, MAX_BYTES, too_large)
    lines = enumerate(text.replace("\N{MINUS SIGN}", "-").split("\n"), start=1)
    return {n: line for n, line in lines if not (EMPTY.fullmatch(line) or COMMENT.match(line))}


def declared_separator(lines: dict[int, str]) -> str | None:
    """That of a first line such as sep=;"""
    declared = DECLARED_SEPARATOR.fullmatch(next(iter(lines.values()), ""))
    return declared[1] if declared else None


def unquoted_half(lines: list[str]) -> list[str]:
    """The later lines, with 0 for each quotation. A title or a name may have any punctuation."""
    return [re.sub(r'"[^"]*"', "0", line) for line in lines[len(lines) // 2 :]]


def table_lines(lines: dict[int, str], separator: str) -> dict[int, str]:
    """Without one that declares the separator, and without spaces that would make empty columns."""
    return {
        number: line.strip() if separator == " " else line
        for number, line in lines.items()
        if not DECLARED_SEPARATOR.fullmatch(line)
    }


def words_of(line: str, separator: str) -> list[str]:
    return next(Sheet([line], separator).rows())


def word_at(row: list[str], position: int) -> str:
    return row[position].replace('"', "") if position < len(row) else ""


def clear_columns(
    rows: Iterable[list[str]], positions: Sequence[int], separator: str
) -> Iterator[list[str]]:
    """Each row's words at those positions, without separators of thousands.

    Other columns may hold anything, so they have no say in what a comma means.
    """
    lines = []
    for row in rows:
        lines.append(separator.join(f'"{word_at(row, position)}"' for position in positions))
    return with_clear_numbers(Sheet(lines, separator)).rows()


def is_numeral(word: str) -> bool:
    return bool(NUMBER.fullmatch(word) or GROUPED_NUMBER.fullmatch(word))


def number_of(word: str, kind: str, line: int) -> float:
    if NUMBER.fullmatch(word):
        return float(word.replace(",", "."))
    if not word or word.lower() in ("nan", "na", "#n/a", "-"):
        raise InputError(f"line {line} has a gap for its {kind}. Fill it, or delete the line.")
    raise InputError(f"line {line} has {word[:40]!r} for its {kind}. Give a number.")
