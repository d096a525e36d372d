"""SU2's format. meshio drops the markers' names, so it gets their numbers."""

import re
from pathlib import Path

from ...case.exceptions import InputError
from ...mesh.contents import Contents
from .library import CONVERT, by_meshio, contents_of, lines_of, truncated

TABLES = ("NELEM", "NPOIN", "MARKER_ELEMS")


def read(path: Path) -> Contents:
    import meshio

    _, *words = re.split(r"(?m)^(\w+)[ \t]*=[ \t]*(.*)$", "\n".join(lines_of(path, "%")))
    sections = list(zip(words[::3], words[1::3], words[2::3], strict=True))
    found = {key: value for key, value, _ in sections}
    if "NDIME" not in found:
        raise InputError(f"it is no SU2 mesh, as it has no NDIME. {CONVERT}")
    if int(found.get("NZONE", 1)) > 1:
        raise InputError("it has several zones, and meshio would mix them. Save each by itself.")
    text = ""
    numbers: list[tuple[str, int]] = []
    for position, (key, value, body) in enumerate(sections, start=1):
        if key == "MARKER_TAG":
            number = int(value) if value.isdecimal() else numbers[-1][1] + 1 if numbers else 1
            if any(number == other and value != name for name, other in numbers):
                number = max(other for _, other in numbers) + 1
            numbers.append((value, number))
            text += f"{key}= {number}\n"
        elif key in TABLES:
            rows, count = body.count("\n") - (position < len(sections)), int(value.split()[0])
            if rows < count and position == len(sections):
                raise truncated(f"it ends within the table of {key}")
            if rows != count:
                raise InputError(f"it has {rows} rows after {key}= {count}. {CONVERT}")
            text += f"{key}= {count}{body.rstrip()}\n" * (count > 0)
        elif key in ("NDIME", "NMARK"):
            text += f"{key}= {value}\n"
    if sum(key == "MARKER_ELEMS" for key, _, _ in sections) < int(found.get("NMARK", 0)):
        raise truncated(f"it has fewer than its {found['NMARK']} markers")
    contents = contents_of(by_meshio("SU2", meshio.su2.read, text.encode()))
    for name, number in numbers:
        if name != str(number):
            contents.name(int(found["NDIME"]) - 1, name, number)
    return contents
