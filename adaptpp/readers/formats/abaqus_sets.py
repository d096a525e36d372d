"""The sets of nodes and of elements in an Abaqus model."""

from dataclasses import dataclass, field

import numpy as np

from ...case.exceptions import InputError, warn
from ..contents import positions
from .abaqus_cards import Card, Part, fields

NONE = np.empty(0, int)


def within(instance: str, name: str) -> str:
    """The full name of an instance's set. The model's own instance has no name."""
    return f"{instance}.{name}" if instance else name


@dataclass
class Members:
    """Nodes or elements, counted through all instances, and their sets. Keys are in upper case.

    Args:
        count: How many there are so far.
        numbers: What the file calls those of each instance.
        starts: How many come before each instance's.
        sets: The members of each set, by its full name.
        titles: Each set's full name as the file spells it.
    """

    count: int = 0
    numbers: dict[str, np.ndarray] = field(default_factory=dict)
    starts: dict[str, int] = field(default_factory=dict)
    sets: dict[str, np.ndarray] = field(default_factory=dict)
    titles: dict[str, str] = field(default_factory=dict)

    def add_instance(self, instance: str, numbers: np.ndarray) -> None:
        self.numbers[instance.upper()] = numbers
        self.starts[instance.upper()] = self.count
        self.count += len(numbers)

    def of_instance(self, instance: str) -> np.ndarray:
        key = instance.upper()
        return self.starts[key] + np.arange(len(self.numbers[key]))

    def extend(self, name: str, members: np.ndarray) -> None:
        key = name.upper()
        self.sets[key] = np.union1d(self.sets.get(key, NONE), members)
        self.titles.setdefault(key, name)

    def find(self, instance: str, words: list[str]) -> np.ndarray:
        """What the words stand for: numbers or sets, of this instance unless they name another."""
        found = [NONE]
        wanted: dict[str, list[int]] = {}
        for word in words:
            key = within(instance, word).upper()
            owner, _, number = key.rpartition(".")
            if key in self.sets:
                found.append(self.sets[key])
            elif number.isdecimal() and owner in self.numbers:
                wanted.setdefault(owner, []).append(int(number))
            else:
                raise InputError(f"it uses {word!r}, which it does not define. Export it again.")
        for owner, numbers in wanted.items():
            rows = positions(self.numbers[owner], np.array(numbers, dtype=int))
            found.append(self.starts[owner] + rows[rows >= 0])
        return np.concatenate(found)

    def generate(self, instance: str, lines: list[str]) -> np.ndarray:
        """Those in ranges, of which each line has the first, the last and perhaps the step."""
        numbers = self.numbers[instance.upper()]
        chosen = np.zeros(len(numbers), dtype=bool)
        for line in lines:
            first, last, step = [*map(int, fields(line)), 1][:3]
            if step < 1:
                raise ValueError(f"a set is generated in steps of {step}")
            chosen |= (numbers >= first) & (numbers <= last) & ((numbers - first) % step == 0)
        return self.of_instance(instance)[chosen]


def collect_sets(
    instance: str, cards: list[Card], part: Part, nodes: Members, elements: Members
) -> None:
    """Add to `nodes` and `elements` the sets that these cards define."""
    element_numbers = iter(part.element_numbers)
    for card in cards:
        if card.keyword == "ELEMENT":
            words = [str(number) for number in next(element_numbers).tolist()]
            _add_defined(elements, instance, card.options.get("ELSET"), words)
        elif card.keyword == "NODE":
            words = [line.partition(",")[0].strip() for line in card.lines]
            _add_defined(nodes, instance, card.options.get("NSET"), words)
        elif card.keyword == "ELSET" and "ELSET" in card.options:
            _add_listed(elements, instance, card)
        elif card.keyword == "NSET" and "NSET" in card.options:
            _add_listed(nodes, instance, card)


def _add_defined(members: Members, instance: str, name: str | None, words: list[str]) -> None:
    """A card that defines nodes or elements may name a set for them."""
    if name is not None:
        members.extend(within(instance, name), members.find(instance, words))


def _add_listed(members: Members, instance: str, card: Card) -> None:
    name = card.options[card.keyword]
    owner = card.options.get("INSTANCE", instance)
    if "GENERATE" in card.options:
        found = members.generate(owner, card.lines)
    elif card.keyword == "NSET" and "ELSET" in card.options:
        warn(f"the node set {name!r} is made from elements, and is no tag.")
        found = NONE
    else:
        found = members.find(owner, card.words)
    members.extend(within(instance, name), found)
