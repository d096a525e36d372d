"""Abaqus input. meshio reads the nodes and elements of each part, and misplaces or drops the rest.

Element sets give materials, and surfaces and node sets give boundary tags.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ...case.exceptions import InputError
from ...mesh.arrays import Connections
from ...mesh.contents import Block, Contents, positions, warn
from .abaqus_cards import Card, cards_of, fields, mesh_of

EDGES = [(0, 1), (1, 2), (2, 0)]
FACES: dict[int, dict[str, Any]] = {
    2: {f"{letter}{n}": edge for letter in "SE" for n, edge in enumerate(EDGES, start=1)},
    3: {"S1": (0, 1, 2), "S2": (0, 3, 1), "S3": (1, 3, 2), "S4": (2, 3, 0)},
}
NONE = np.empty(0, int)


@dataclass
class Members:
    """Nodes or elements, counted through all instances, and their sets.

    `numbers` has each instance's own numbers and the count before it. Keys are in upper case, and
    that of an instance's set is INSTANCE.SET.
    """

    count: int = 0
    numbers: dict[str, tuple[np.ndarray, int]] = field(default_factory=dict)
    sets: dict[str, np.ndarray] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)

    def add(self, instance: str, numbers: np.ndarray) -> None:
        self.numbers[instance.upper()] = numbers, self.count
        self.count += len(numbers)

    def extend(self, name: str, members: np.ndarray) -> None:
        self.sets[name.upper()] = np.union1d(self.sets.get(name.upper(), NONE), members)
        self.titles.setdefault(name.upper(), name)

    def find(self, instance: str, words: list[str]) -> np.ndarray:
        """What the words stand for: numbers or sets, of this instance unless they name another."""
        found = [NONE]
        wanted: dict[str, list[int]] = {}
        for word in words:
            owner, _, last = (key := _within(instance, word).upper()).rpartition(".")
            if key in self.sets:
                found.append(self.sets[key])
            elif last.isdecimal() and owner in self.numbers:
                wanted.setdefault(owner, []).append(int(last))
            else:
                raise InputError(f"it uses {word!r}, which it does not define. Export it again.")
        for owner, numbers in wanted.items():
            rows = positions(self.numbers[owner][0], np.array(numbers))
            found.append(rows[rows >= 0] + self.numbers[owner][1])
        return np.concatenate(found)


def read(path: Path) -> Contents:
    nodes, elements, points, blocks = Members(), Members(), [np.empty((0, 3))], []
    scopes = _scopes(cards_of(path))
    for name, placement, cards in scopes:
        numbers, coordinates, own, labels = mesh_of(cards)
        blocks += [Block.of(block.kind, block.nodes + nodes.count) for block in own]
        points.append(_placed(coordinates, placement))
        nodes.add(name, numbers)
        elements.add(name, np.concatenate([NONE, *labels]))
        _collect_sets(name, cards, labels, nodes, elements)
    contents = Contents(np.concatenate(points), list(blocks))
    instances = [name for name, _, _ in scopes if name]

    def title(name: str, among: Members) -> str:
        short = name.removeprefix(f"{instances[0]}.") if len(instances) == 1 else name
        return name if short.upper() in among.sets else short

    # Sets that an *ELSET card defines are numbered first.
    declared = [c.options["ELSET"] for _, _, cards in scopes for c in cards if c.keyword == "ELSET"]
    first = {name.upper() for name in declared}
    keys = sorted(elements.sets, key=lambda key: not {key, key.partition(".")[2]} & first)
    sets = {title(elements.titles[key], elements): elements.sets[key] for key in keys}
    for name in instances if len(instances) > 1 else []:
        numbers, start = elements.numbers[name.upper()]
        sets.setdefault(name, start + np.arange(len(numbers)))
    for number, (name, members) in enumerate(sets.items(), start=1):
        for block in _chosen(blocks, members, number):
            contents.blocks.append(block)
            contents.name(block.dimension, name, number)
    surfaces = [(n, card) for n, _, cards in scopes for card in cards if card.keyword == "SURFACE"]
    for number, (instance, card) in enumerate(surfaces, start=len(sets) + 1):
        name = _within(instance, card.options["NAME"])
        if card.options.get("TYPE", "ELEMENT").upper() == "NODE":
            nodes.extend(name, nodes.find(instance, [fields(line)[0] for line in card.lines]))
        elif facets := _surface(card, instance, blocks, elements, number):
            contents.blocks += facets
            contents.name(facets[0].dimension, title(name, Members()), number)
    contents.node_sets = {title(nodes.titles[key], nodes): nodes.sets[key] for key in nodes.sets}
    return contents


def _within(instance: str, name: str) -> str:
    return f"{instance}.{name}" if instance else name


def _scopes(cards: list[Card]) -> list[tuple[str, list[str], list[Card]]]:
    """Each instance's name, placement and cards, and last the model's own, without a name."""
    parts: dict[str, list[Card]] = {}
    model: list[Card] = []
    scopes, current = [], model
    for card in cards:
        if card.keyword == "PART":
            current = parts.setdefault(card.options["NAME"].upper(), [])
        elif card.keyword == "INSTANCE":
            current = list(parts[card.options["PART"].upper()])
            scopes.append((card.options["NAME"], card.lines, current))
        elif card.keyword in ("END PART", "END INSTANCE"):
            current = model
        else:
            current.append(card)
    return [*(scopes or [(name, [], own) for name, own in parts.items()]), ("", [], model)]


def _placed(points: np.ndarray, lines: list[str]) -> np.ndarray:
    """After a translation, and then a rotation about the axis through two points."""
    for row in (
        [float(word.strip() or 0) for word in line.rstrip(",").split(",")] for line in lines
    ):
        if len(row) <= 3:
            points = points + np.pad(row, (0, 3 - len(row)))
        elif row[6]:
            axis = np.subtract(row[3:6], row[:3])
            turn = Rotation.from_rotvec(row[6] * axis / np.linalg.norm(axis), degrees=True)
            points = turn.apply(points - row[:3]) + row[:3]
    return points


def _collect_sets(
    instance: str, cards: list[Card], labels: list[np.ndarray], nodes: Members, elements: Members
) -> None:
    remaining = iter(labels)
    for card in cards:
        members, key = (nodes, "NSET") if card.keyword in ("NODE", "NSET") else (elements, "ELSET")
        if card.keyword == "ELEMENT":
            words = list(map(str, next(remaining).tolist()))
        elif card.keyword == "NODE":
            words = [line.partition(",")[0].strip() for line in card.lines if key in card.options]
        elif card.keyword != key:
            continue
        elif "GENERATE" in card.options:
            ranges = ([*map(int, fields(line)), 1] for line in card.lines)
            words = [str(n) for a, b, step, *_ in ranges for n in range(a, b + 1, step)]
        elif key == "NSET" and "ELSET" in card.options:
            warn(f"the node set {card.options[key]!r} is made from elements, and is no tag.")
            words = []
        else:
            words = card.words
        if key in card.options:
            found = members.find(card.options.get("INSTANCE", instance), words)
            members.extend(_within(instance, card.options[key]), found)


def _chosen(blocks: list[Block], members: np.ndarray, group: int) -> list[Block]:
    chosen, start = [], 0
    for block in blocks:
        rows = members[(members >= start) & (members < start + len(block.nodes))] - start
        chosen += [Block.of(block.kind, block.nodes[rows], group)] * (len(rows) > 0)
        start += len(block.nodes)
    return chosen


def _surface(
    card: Card, instance: str, blocks: list[Block], elements: Members, group: int
) -> list[Block]:
    """The named faces of elements. Without a name, it is their faces on the boundary."""
    name, dimension = card.options["NAME"], max(block.dimension for block in blocks)
    if card.options.get("TYPE", "ELEMENT").upper() != "ELEMENT" or "COMBINE" in card.options:
        warn(f"the surface {name!r} is not a list of element faces, and is no tag.")
        return []
    by_face: dict[str, list[str]] = {}
    for word, face, *_ in ([*fields(line), ""] for line in card.lines):
        by_face.setdefault(face.upper(), []).append(word)
    kind, facets = "line" if dimension == 2 else "triangle", []
    for face, words in by_face.items():
        for block in _chosen(blocks, elements.find(instance, words), group):
            if block.dimension == dimension - 1:
                facets.append(block)
            elif block.dimension == dimension and face in FACES[dimension]:
                facets.append(Block.of(kind, block.nodes[:, FACES[dimension][face]], group))
            elif block.dimension == dimension and not face:
                cells = np.concatenate([b.corners for b in blocks if b.dimension == dimension])
                free = Connections(cells).boundary
                facets.append(
                    Block.of(kind, free[Connections(block.corners).find(free) >= 0], group)
                )
            else:
                warn(f"the faces {face} of the surface {name!r} are no facets, and are dropped.")
    return facets
