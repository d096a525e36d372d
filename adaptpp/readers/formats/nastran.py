"""Nastran's bulk data, in free, small and large fields. Property numbers give the groups.

meshio needs a BEGIN BULK, which Gmsh does not write, and passes over cards that change the domain.
"""

import re
from pathlib import Path

import numpy as np

from ...case.exceptions import InputError
from ...case.text import plain_text
from ..contents import Block, Contents, positions, simplex_kind

# The dimension and the most nodes of each element. The fields after those say other things.
SIMPLEX_CARDS = dict.fromkeys(("CBAR", "CBEAM", "CROD", "CBUSH", "CBUSH1D", "CGAP"), (1, 2)) | {
    "CTRIA3": (2, 3),
    "CTRIAR": (2, 3),
    "CTRIA6": (2, 6),
    "CTETRA": (3, 10),
}
OTHER_CELLS = re.compile(r"C(QUAD|SHEAR|HEXA|PENTA|PYRA|TRIAX|TRAX|PLST)\w*")
OTHER_FILES = re.compile(r"\s*(INCLUDE|BEGIN\s+(BULK\s+)?SUPER)")
CONTINUATION_MARK = re.compile(r"\+|\+[A-Z]\w*|\*\w*")
EXPONENT_WITHOUT_LETTER = re.compile(r"(?<=[\d.])(?=[-+])")

Card = list[str]
"""Its name, and then its fields from all its lines."""


def read(path: Path) -> Contents:
    cards = _cards(_bulk_lines(path))
    for card in cards:
        _check_card(card)
    grids = [card for card in cards if card[0] == "GRID"]
    node_numbers = np.array([int(grid[1]) for grid in grids], dtype=int)
    points = np.array([_point(grid) for grid in grids]).reshape(-1, 3)
    if not np.array_equal(points[positions(node_numbers, node_numbers)], points, equal_nan=True):
        raise InputError("two of its nodes have one number. Renumber them, and export it again.")
    return Contents(points, _blocks(cards, node_numbers), numbered=True)


def _bulk_lines(path: Path) -> list[str]:
    """In upper case, without comments, from BEGIN BULK if there is one to ENDDATA."""
    lines: list[str] = []
    for line in plain_text(path.read_bytes()).upper().split("\n"):
        line = line.partition("$")[0].expandtabs(8).rstrip()
        if not line or line.startswith(("//", "#")):
            continue
        unread = OTHER_FILES.match(line)
        if unread:
            raise InputError(f"its Nastran card {unread[1]} is not read. Export one flat file.")
        if line.lstrip().startswith("ENDDATA"):
            return lines
        if line.split()[:2] == ["BEGIN", "BULK"]:
            lines = []
        else:
            lines.append(line)
    raise InputError("it has no ENDDATA, so its end may be missing. Export it again.")


def _cards(lines: list[str]) -> list[Card]:
    cards: list[Card] = []
    for line in lines:
        name, *fields = _fields(line)
        if name[:1] not in ("", "+", "*"):
            cards.append([name.rstrip("*"), *fields])
        elif cards:
            cards[-1] += fields
    return cards


def _fields(line: str) -> list[str]:
    """The first field, and those with data: four if they are large, and otherwise eight.

    What follows them only marks a continuation.
    """
    is_free = "," in line[:10]
    name = line.partition(",")[0] if is_free else line[:8]
    count = 4 if "*" in name else 8
    if is_free:
        fields = line.split(",")[1:]
        last = fields[-1].strip()
        in_last_place = len(fields) == count + 1 and not last.isdecimal()
        if in_last_place or CONTINUATION_MARK.fullmatch(last):
            fields.pop()
        fields += [""] * (count - len(fields))
    else:
        width = 64 // count
        fields = [line[start : start + width] for start in range(8, 72, width)]
    return [field.strip() for field in [name, *fields]]


def _check_card(card: Card) -> None:
    name = card[0]
    if name in ("GRID", "GRDSET") and int(card[2] or 0):
        raise InputError(
            "its GRID points are given in local coordinate frames. Export them in the basic frame."
        )
    if name.startswith("="):
        raise InputError("it repeats cards by =, which is not read. Export one flat file.")
    if OTHER_CELLS.fullmatch(name):
        raise InputError(
            f"it has Nastran elements of the type {name}, and the method needs triangles or "
            "tetrahedra. Mesh it with those alone."
        )


def _point(grid: Card) -> list[float]:
    words = [*grid[3:6], ""]  # in large fields, a blank second line may be left out
    return [_real(word) for word in words[:3]]


def _real(word: str) -> float:
    """A blank is 0, and 1.5-3 and 1.5D-3 stand for 1.5E-3."""
    return float(EXPONENT_WITHOUT_LETTER.sub("E", word.replace("D", "E")) or 0)


def _blocks(cards: list[Card], node_numbers: np.ndarray) -> list[Block]:
    """An element's fields are its number, its property and its nodes."""
    nodes: dict[str, list[list[int]]] = {}
    properties: dict[str, list[float]] = {}
    for card in cards:
        if card[0] not in SIMPLEX_CARDS:
            continue
        dimension, most_nodes = SIMPLEX_CARDS[card[0]]
        own = [int(word) for word in card[3 : 3 + most_nodes] if word not in ("", "0")]
        if dimension == 1 and len(own) == 1:  # a spring to the ground
            continue
        kind = simplex_kind(dimension, len(own))
        nodes.setdefault(kind, []).append(own)
        properties.setdefault(kind, []).append(int(card[2]) if card[2] else np.nan)
    blocks = []
    for kind, rows in nodes.items():
        block = Block.of(kind, positions(node_numbers, np.array(rows, dtype=int)))
        if not np.isnan(properties[kind]).all():
            block.data["nastran:ref"] = np.array(properties[kind])
        blocks.append(block)
    return blocks
