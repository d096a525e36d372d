"""Abaqus input. meshio reads the nodes and elements of each part, and misplaces or drops the rest.

Element sets give materials, and surfaces and node sets give boundary tags.
"""

from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ...case.exceptions import warn
from ...mesh.arrays import Connections
from ..contents import Block, Contents, simplex_kind
from .abaqus_cards import Card, cards_of, fields, part_of
from .abaqus_sets import NONE, Members, collect_sets, within

# By dimension, the corners of each face of a cell.
FACES = {
    2: {"S1": [0, 1], "S2": [1, 2], "S3": [2, 0], "E1": [0, 1], "E2": [1, 2], "E3": [2, 0]},
    3: {"S1": [0, 1, 2], "S2": [0, 3, 1], "S3": [1, 3, 2], "S4": [2, 3, 0]},
}


@dataclass(frozen=True)
class _Instance:
    """A part as it is placed by the lines of `placement`. The model's own cards have no name."""

    name: str
    placement: list[str]
    cards: list[Card]


class _Model:
    """The nodes and elements of all the instances, and their sets."""

    def __init__(self, instances: list[_Instance]) -> None:
        self.instances = instances
        self.instance_names = [instance.name for instance in instances if instance.name]
        self.nodes = Members()
        self.elements = Members()
        self.blocks: list[Block] = []
        points = []
        for instance in instances:
            part = part_of(instance.cards)
            points.append(_placed(part.points, instance.placement))
            for block in part.blocks:
                self.blocks.append(Block.of(block.kind, block.nodes + self.nodes.count))
            self.nodes.add_instance(instance.name, part.node_numbers)
            self.elements.add_instance(instance.name, np.concatenate([NONE, *part.element_numbers]))
            collect_sets(instance.name, instance.cards, part, self.nodes, self.elements)
        self.points = np.concatenate(points)

    def cards(self, keyword: str) -> list[tuple[str, Card]]:
        """Those with the keyword, each with the name of its instance."""
        found = []
        for instance in self.instances:
            found += [(instance.name, card) for card in instance.cards if card.keyword == keyword]
        return found

    def title(self, name: str, taken: Container[str] = ()) -> str:
        """The name without that of the only instance, unless the model has such a set itself."""
        if len(self.instance_names) != 1:
            return name
        short = name.removeprefix(f"{self.instance_names[0]}.")
        return name if short.upper() in taken else short

    def titled_sets(self, members: Members, keys: list[str]) -> dict[str, np.ndarray]:
        return {self.title(members.titles[key], members.sets): members.sets[key] for key in keys}

    def element_sets(self) -> dict[str, np.ndarray]:
        """In the order of their numbers: those of *ELSET cards, the others, and the instances."""
        declared = {card.options["ELSET"].upper() for _, card in self.cards("ELSET")}

        def is_undeclared(key: str) -> bool:
            return key not in declared and key.partition(".")[2] not in declared

        sets = self.titled_sets(self.elements, sorted(self.elements.sets, key=is_undeclared))
        if len(self.instance_names) > 1:
            for name in self.instance_names:
                sets.setdefault(name, self.elements.of_instance(name))
        return sets

    def chosen(self, members: np.ndarray, group: int) -> list[Block]:
        """These elements, in one group."""
        chosen = []
        start = 0
        for block in self.blocks:
            end = start + len(block.nodes)
            rows = members[(members >= start) & (members < end)] - start
            if len(rows):
                chosen.append(Block.of(block.kind, block.nodes[rows], group))
            start = end
        return chosen


def read(path: Path) -> Contents:
    model = _Model(_instances(cards_of(path)))
    contents = Contents(model.points, list(model.blocks))

    def add_group(name: str, blocks: list[Block], number: int) -> None:
        for block in blocks:
            contents.blocks.append(block)
            contents.name(block.dimension, name, number)

    sets = model.element_sets()
    for number, (name, members) in enumerate(sets.items(), start=1):
        add_group(name, model.chosen(members, number), number)
    for number, (instance, card) in enumerate(model.cards("SURFACE"), start=len(sets) + 1):
        name = within(instance, card.options["NAME"])
        if card.options.get("TYPE", "").upper() == "NODE":
            words = [fields(line)[0] for line in card.lines]
            model.nodes.extend(name, model.nodes.find(instance, words))
        else:
            add_group(model.title(name), _surface(model, instance, card, number), number)
    contents.node_sets = model.titled_sets(model.nodes, list(model.nodes.sets))
    return contents


def _instances(cards: list[Card]) -> list[_Instance]:
    """The model's own cards come last. Without an assembly, each part is an instance."""
    parts: dict[str, list[Card]] = {}
    instances = []
    own_cards: list[Card] = []
    current = own_cards
    for card in cards:
        if card.keyword == "PART":
            current = parts.setdefault(card.options["NAME"].upper(), [])
        elif card.keyword == "INSTANCE":
            current = list(parts[card.options["PART"].upper()])
            instances.append(_Instance(card.options["NAME"], card.lines, current))
        elif card.keyword in ("END PART", "END INSTANCE"):
            current = own_cards
        else:
            current.append(card)
    if not instances:
        instances = [_Instance(name, [], part_cards) for name, part_cards in parts.items()]
    return [*instances, _Instance("", [], own_cards)]


def _placed(points: np.ndarray, lines: list[str]) -> np.ndarray:
    """After a translation, and then a rotation in degrees about the axis through two points."""
    for line in lines:
        row = np.array([float(word.strip() or 0) for word in line.rstrip(",").split(",")])
        if len(row) <= 3:
            points = points + np.pad(row, (0, 3 - len(row)))
        elif row[6]:
            origin = row[:3]
            axis = row[3:6] - origin
            turn = Rotation.from_rotvec(row[6] * axis / np.linalg.norm(axis), degrees=True)
            points = turn.apply(points - origin) + origin
    return points


def _surface(model: _Model, instance: str, card: Card, group: int) -> list[Block]:
    """Each line names elements and one of their faces, or else means those on the boundary."""
    name = card.options["NAME"]
    if card.options.get("TYPE", "ELEMENT").upper() != "ELEMENT" or "COMBINE" in card.options:
        warn(f"the surface {name!r} is not a list of element faces, and is no tag.")
        return []
    words_by_face: dict[str, list[str]] = {}
    for line in card.lines:
        word, face = [*fields(line), ""][:2]
        words_by_face.setdefault(face.upper(), []).append(word)

    dimension = max(block.dimension for block in model.blocks)
    kind = simplex_kind(dimension - 1)
    facets = []
    for face, words in words_by_face.items():
        for block in model.chosen(model.elements.find(instance, words), group):
            if block.dimension == dimension - 1:
                facets.append(block)
            elif block.dimension == dimension and face in FACES[dimension]:
                facets.append(Block.of(kind, block.nodes[:, FACES[dimension][face]], group))
            elif block.dimension == dimension and not face:
                facets.append(Block.of(kind, _free_faces(model, block), group))
            else:
                warn(f"the faces {face} of the surface {name!r} are no facets, and are dropped.")
    return facets


def _free_faces(model: _Model, cells: Block) -> np.ndarray:
    """The faces of these cells that lie on the boundary of the model."""
    every = [block.corners for block in model.blocks if block.dimension == cells.dimension]
    boundary = Connections(np.concatenate(every)).boundary
    return boundary[Connections(cells.corners).find(boundary) >= 0]
