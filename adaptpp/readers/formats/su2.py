"""SU2's format. meshio drops the markers' names, so it gets their numbers."""

import re
from dataclasses import dataclass
from pathlib import Path

from ...case.exceptions import InputError
from ..contents import Contents
from .library import CONVERT, by_meshio, contents_of, lines_of, truncated

HEADING = re.compile(r"(\w+)[ \t]*=[ \t]*(.*)")
TABLES = ("NELEM", "NPOIN", "MARKER_ELEMS")


@dataclass(frozen=True)
class _Section:
    """A line KEY= value, and the rows after it."""

    key: str
    value: str
    rows: list[str]


def read(path: Path) -> Contents:
    import meshio

    sections = _sections(lines_of(path, "%"))
    settings = {section.key: section.value for section in sections}
    if "NDIME" not in settings:
        raise InputError(f"it is no SU2 mesh, as it has no NDIME. {CONVERT}")
    if int(settings.get("NZONE", 1)) > 1:
        raise InputError("it has several zones, and meshio would mix them. Save each by itself.")
    names = [section.value for section in sections if section.key == "MARKER_TAG"]
    numbers = _marker_numbers(names)
    lines = _lines_for_meshio(sections, numbers)
    marker_count = [section.key for section in sections].count("MARKER_ELEMS")
    if marker_count < int(settings.get("NMARK", 0)):
        raise truncated(f"it has fewer than its {settings['NMARK']} markers")

    text = "\n".join(lines) + "\n"
    contents = contents_of(by_meshio("SU2", meshio.su2.read, text.encode()))
    for name, number in zip(names, numbers, strict=True):
        if name != str(number):
            contents.name(int(settings["NDIME"]) - 1, name, number)
    return contents


def _sections(lines: list[str]) -> list[_Section]:
    sections: list[_Section] = []
    for line in lines:
        heading = HEADING.fullmatch(line)
        if heading:
            sections.append(_Section(heading[1], heading[2], []))
        elif sections:
            sections[-1].rows.append(line)
    return sections


def _marker_numbers(names: list[str]) -> list[int]:
    """A marker has the number that it is called by, or else the next one, if that is free."""
    numbers = []
    owners: dict[int, str] = {}
    number = 0
    for name in names:
        number = int(name) if name.isdecimal() else number + 1
        if owners.get(number, name) != name:
            number = max(owners) + 1
        owners[number] = name
        numbers.append(number)
    return numbers


def _lines_for_meshio(sections: list[_Section], marker_numbers: list[int]) -> list[str]:
    numbers = iter(marker_numbers)
    lines = []
    for section in sections:
        if section.key == "MARKER_TAG":
            lines.append(f"MARKER_TAG= {next(numbers)}")
        elif section.key in ("NDIME", "NMARK"):
            lines.append(f"{section.key}= {section.value}")
        elif section.key in TABLES:
            _check_count(section, is_last=section is sections[-1])
            if section.rows:
                lines += [f"{section.key}= {len(section.rows)}", *section.rows]
    return lines


def _check_count(table: _Section, is_last: bool) -> None:
    count = int(table.value.split()[0])
    if len(table.rows) < count and is_last:
        raise truncated(f"it ends within the table of {table.key}")
    if len(table.rows) != count:
        raise InputError(f"it has {len(table.rows)} rows after {table.key}= {count}. {CONVERT}")
