"""The keyword cards of an Abaqus file, and the nodes and elements among them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...case.exceptions import InputError, warn
from ..contents import Block
from .library import by_meshio, lines_of, truncated

FLAT = "Let Abaqus/CAE import the model and write the input file again."
GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM", "IMPORT", "PARAMETER")
MAX_INCLUDES = 10
# Each family of elements, by a type of the same shape that meshio knows.
PLANE = r"(CPS|CPE|CPEG|CAX|CGAX|DC2D|DCAX|AC2D|ACAX|EMC2D|M3D|SFM3D|R3D|DS|S)"
TYPES = {
    r"(D?C|AC|EMC|Q|QEC)3D4\D*": "C3D4",
    r"(D?C|AC|EMC|Q|QEC)3D10\D*": "C3D10",
    rf"{PLANE}3\D*|STRI3": "CPS3",
    rf"{PLANE}6\D*|STRI65": "CPE6",
    r"(T[23]D|DC1D|R2D|RB[23]D)2\D*|B[23][13]\D*": "T2D2",
    r"(T[23]D|DC1D)3\D*|B[23]2\D*": "T2D3",
}


@dataclass(frozen=True)
class Card:
    """A line *KEYWORD, OPTION=value, ..., with the keys in upper case, and the lines after it."""

    keyword: str
    options: dict[str, str]
    lines: list[str]

    @property
    def words(self) -> list[str]:
        return [word for line in self.lines for word in fields(line)]


@dataclass(frozen=True)
class Part:
    """The nodes and elements of some cards.

    Args:
        node_numbers: What the file calls each node.
        points: (nodes, 3).
        blocks: One for each *ELEMENT card.
        element_numbers: What the file calls the elements of each block.
    """

    node_numbers: np.ndarray
    points: np.ndarray
    blocks: list[Block]
    element_numbers: list[np.ndarray]


def fields(line: str) -> list[str]:
    """Those that are not empty, without quotes."""
    words = [part.strip().strip('"') for part in line.split(",")]
    return [word for word in words if word]


def cards_of(path: Path) -> list[Card]:
    cards: list[Card] = []
    for line in _lines_with_includes(path, 0):
        if line.startswith("*"):
            cards.append(_card(line))
        elif cards:
            cards[-1].lines.append(line)
    for card in cards:
        if card.keyword in GENERATORS and card.lines:
            raise InputError(f"it places nodes or elements by *{card.keyword}. {FLAT}")
        if card.keyword == "NODE" and card.options.get("SYSTEM", "R").upper() != "R":
            raise InputError(f"its nodes are in cylindrical or spherical coordinates. {FLAT}")
    for keyword in ("PART", "ASSEMBLY", "INSTANCE"):
        found = [card.keyword for card in cards if card.keyword in (keyword, f"END {keyword}")]
        if found[-1:] == [keyword]:
            raise truncated(f"its last *{keyword} does not end")
    return cards


def _card(line: str) -> Card:
    keyword, *settings = line[1:].split(",")
    options = {}
    for setting in settings:
        key, _, value = setting.partition("=")
        options[key.strip().upper()] = value.strip().strip('"')
    return Card(" ".join(keyword.upper().split()), options, [])


def _lines_with_includes(path: Path, depth: int) -> list[str]:
    if depth > MAX_INCLUDES:
        raise InputError(f"{path.name} includes itself. Remove that *INCLUDE.")
    lines: list[str] = []
    for line in lines_of(path, "**"):
        if lines and _continues_keyword(lines[-1], line):
            line = lines.pop() + line
        lines.append(line)
        if not line.startswith("*"):
            continue
        card = _card(line)
        if "INPUT" in card.options and card.keyword in ("INCLUDE", "NODE", "ELEMENT"):
            if card.keyword == "INCLUDE":
                lines.pop()
            name = card.options["INPUT"].replace("\\", "/")
            lines += _lines_with_includes(path.parent / name, depth + 1)
    return lines


def _continues_keyword(previous: str, line: str) -> bool:
    is_open = previous.startswith("*") and previous.endswith(",")
    return is_open and re.match("[^*]*=", line) is not None


def part_of(cards: list[Card]) -> Part:
    import meshio

    node_rows = []
    for card in cards:
        if card.keyword == "NODE":
            node_rows += [_node_row(line) for line in card.lines]
    node_numbers = np.array([row[0] for row in node_rows], dtype=int)
    if len(np.unique(node_numbers)) < len(node_numbers):
        raise InputError(f"two of its nodes have one number. {FLAT}")

    element_cards = [card for card in cards if card.keyword == "ELEMENT"]
    lines = ["*NODE", *map(",".join, node_rows)]
    for card in element_cards:
        lines += [f"*ELEMENT, TYPE={_known_type(card.options['TYPE'].upper())}", *card.lines]
    mesh = by_meshio("Abaqus", meshio.abaqus.read, "\n".join(lines).encode())

    part = Part(node_numbers, mesh.points.reshape(-1, 3), [], [])
    for card, cells in zip(element_cards, mesh.cells, strict=True):
        block = Block.of(cells.type, cells.data)
        if block.kind == "line3":  # Abaqus lists the middle node second
            block.nodes = block.nodes[:, [0, 2, 1]]
        part.blocks.append(block)
        part.element_numbers.append(np.array(card.words[:: block.nodes.shape[1] + 1], dtype=int))
    return part


def _node_row(line: str) -> list[str]:
    """The number and three coordinates. Those that are left out are 0."""
    words = [*line.split(","), "", ""]
    return [word.strip() or "0" for word in words[:4]]


def _known_type(name: str) -> str:
    if "AX" in name:
        warn(f"the elements {name} are axisymmetric, and are solved as a plane domain.")
    for pattern, known in TYPES.items():
        if re.fullmatch(pattern, name):
            return known
    raise InputError(
        f"it has Abaqus elements of the type {name}, and the method needs triangles or "
        "tetrahedra. Mesh it with those alone."
    )
