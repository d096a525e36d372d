"""The keyword cards of an Abaqus file, and the nodes and elements among them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...case.exceptions import InputError
from ...mesh.contents import Block, warn
from .library import by_meshio, lines_of, truncated

FLAT = "Let Abaqus/CAE import the model and write the input file again."
GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM", "IMPORT", "PARAMETER")
MAX_INCLUDES = 10
# Each family of elements, by a type of the same shape that meshio knows.
PLANE = r"(CPS|CPE|CPEG|CAX|CGAX|DC2D|DCAX|DC2D|AC2D|ACAX|EMC2D|M3D|SFM3D|R3D|DS|S)"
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
    keyword: str
    options: dict[str, str]
    lines: list[str]

    @property
    def words(self) -> list[str]:
        return [word for line in self.lines for word in fields(line)]


def fields(line: str) -> list[str]:
    return [word for part in line.split(",") if (word := part.strip().strip('"'))]


def cards_of(path: Path) -> list[Card]:
    cards: list[Card] = []
    for line in _included(path, 0):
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
    keyword, *options = line[1:].split(",")
    pairs = (option.partition("=") for option in options)
    values = {key.strip().upper(): value.strip().strip('"') for key, _, value in pairs}
    return Card(" ".join(keyword.upper().split()), values, [])


def _included(path: Path, depth: int) -> list[str]:
    if depth > MAX_INCLUDES:
        raise InputError(f"{path.name} includes itself. Remove that *INCLUDE.")
    lines: list[str] = []
    for line in lines_of(path, "**"):
        if lines and lines[-1][0] == "*" and lines[-1][-1] == "," and re.match("[^*]*=", line):
            line = lines.pop() + line
        lines.append(line)
        if line[0] == "*" and "INPUT" in (card := _card(line)).options:
            if card.keyword == "INCLUDE":
                lines.pop()
            if card.keyword in ("INCLUDE", "NODE", "ELEMENT"):
                name = card.options["INPUT"].replace("\\", "/")
                lines += _included(path.parent / name, depth + 1)
    return lines


def mesh_of(cards: list[Card]) -> tuple[np.ndarray, np.ndarray, list[Block], list[np.ndarray]]:
    """The nodes' numbers and points, and each *ELEMENT card's block and numbers."""
    import meshio

    rows = [line.split(",") for card in cards if card.keyword == "NODE" for line in card.lines]
    numbers = np.array([row[0] for row in rows], dtype=int)
    if len(np.unique(numbers)) < len(numbers):
        raise InputError(f"two of its nodes have one number. {FLAT}")
    text = ["*NODE", *(",".join(x.strip() or "0" for x in [*row, "", ""][:4]) for row in rows)]
    elements = [card for card in cards if card.keyword == "ELEMENT"]
    for card in elements:
        text += [f"*ELEMENT, TYPE={_known_type(card.options['TYPE'].upper())}", *card.lines]
    mesh = by_meshio("Abaqus", meshio.abaqus.read, "\n".join(text).encode())
    blocks = [Block.of(cells.type, cells.data) for cells in mesh.cells]
    for block in blocks:
        if block.kind == "line3":  # Abaqus lists the middle node second
            block.nodes = block.nodes[:, [0, 2, 1]]
    labels = [
        np.array(card.words[:: block.nodes.shape[1] + 1], dtype=int)
        for card, block in zip(elements, blocks, strict=True)
    ]
    return numbers, mesh.points.reshape(-1, 3), blocks, labels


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
