"""Named and numbered groups of cells or facets, which may overlap."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count

import numpy as np

from ..case.exceptions import InputError, unknown
from .arrays import NO_GROUP, Elements, distinct

UNTAGGED = -1
MAX_VALUE = 2**30


@dataclass(frozen=True)
class Tags:
    """A DMPlex label has one value for a point, so each overlap of groups gets a value of its own.

    A name comes before a number: if the group 2 is named "1", then 1 means that group, in input
    and in output.

    Args:
        values: The label values of each group.
        names: The group that each name stands for. Output calls a group by its first name.
        aliases: Further names that input may use.
        rest: The value of a cell that has none. Checkpoints may leave the material 0 unlabelled.
        missing: As in `Elements`. Input may not use these groups.
    """

    values: dict[int, list[int]]
    names: dict[str, int] = field(default_factory=dict)
    aliases: dict[str, int] = field(default_factory=dict)
    rest: int = UNTAGGED
    missing: dict[int, str] = field(default_factory=dict)

    def title(self, group: int) -> str:
        """What output calls the group. `find` leads back from it."""
        return self._first_names.get(group, self.numeral(group))

    def numeral(self, group: int) -> str:
        """The group's number as text, or "number_N" if another group has that text as its name."""
        owner = self.names.get(str(group), group)
        is_taken = owner != group and owner in self.values
        return f"number_{group}" if is_taken else str(group)

    def find(self, key: object, kind: str) -> int:
        """The group with the given name or number. `kind` is what messages call it."""
        if str(key) in self._groups_by_key:
            group = self._groups_by_key[str(key)]
            if group in self.missing:
                raise InputError(
                    f"the {kind} {key!r} lists {self.missing[group]}, which the drawing does not "
                    "have, so a part of it may be lost. Correct its Physical group in the script: "
                    "a Boolean operation changes the numbers."
                )
            return group
        if str(key) in self.names:
            raise InputError(
                f"the mesh names the {kind} {key!r}, but that has no elements. Export the mesh "
                "again with them."
            )
        raise unknown(kind, key, [*self._groups_by_key, "*"])

    def members(self, group: int, labels: np.ndarray) -> np.ndarray:
        """Which of the label values belong to the group."""
        return np.isin(labels, self.values[group])

    def groups(self, labels: np.ndarray) -> np.ndarray:
        """The group of each label value. Of overlapping groups, it is the highest."""
        highest: dict[int, int] = {}
        for group in sorted(self.values):
            highest.update(dict.fromkeys(self.values[group], group))
        present, index = np.unique(labels, return_inverse=True)
        groups = np.array([highest.get(value, value) for value in present.tolist()], np.int64)
        return groups[index].reshape(labels.shape)

    @cached_property
    def _first_names(self) -> dict[int, str]:
        return {group: name for name, group in reversed(self.names.items())}

    @cached_property
    def _groups_by_key(self) -> dict[str, int]:
        named = self.aliases | self.names
        groups = {name: group for name, group in named.items() if group in self.values}
        for group in self.values:
            groups.setdefault(self.numeral(group), group)
        return groups


@dataclass(frozen=True)
class Labelled:
    """The distinct simplices, the label value of each, and what the values mean."""

    simplices: np.ndarray
    labels: np.ndarray
    tags: Tags


def label(elements: Elements) -> Labelled:
    simplices, index = distinct(elements.vertices)
    grouped = elements.groups != NO_GROUP
    members = dict(split_by_value(index[grouped], elements.groups[grouped]))
    own_values = _own_values(list(members))

    labels = np.full(len(simplices), UNTAGGED)
    groups_of_value = {value: [group] for group, value in own_values.items()}
    spare_values = count(1 + max(groups_of_value, default=0))
    for group, rows in members.items():
        earlier = labels[rows]
        labels[rows] = own_values[group]
        for value, shared in split_by_value(rows, earlier):
            if value != UNTAGGED:
                overlap = next(spare_values)
                groups_of_value[overlap] = [*groups_of_value[value], group]
                labels[shared] = overlap

    values: dict[int, list[int]] = {group: [] for group in members}
    for value, groups in groups_of_value.items():
        for group in groups:
            values[group].append(value)
    names = _name_groups(elements.names, values)
    rest = 0 if 0 in members and (labels != UNTAGGED).all() else UNTAGGED
    return Labelled(simplices, labels, Tags(values, names, rest=rest, missing=elements.missing))


def split_by_value(items: np.ndarray, values: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each distinct value in rising order, with the sorted items that have it."""
    order = np.lexsort((items, values))
    present, starts = np.unique(values[order], return_index=True)
    return zip(present.tolist(), np.split(items[order], starts[1:]), strict=False)


def _own_values(groups: list[int]) -> dict[int, int]:
    """A label value for each group: its number, without the sign, if that is free and fits."""
    own = {group: group for group in groups if 0 <= group < MAX_VALUE}
    taken = set(own)
    spare_values = (value for value in count(1) if value not in taken)
    for group in groups:
        if group in own:
            continue
        if 0 < -group < MAX_VALUE and -group not in taken:
            own[group] = -group
        else:
            own[group] = next(spare_values)
        taken.add(own[group])
    return own


def _name_groups(given: dict[str, list[int]], values: dict[int, list[int]]) -> dict[str, int]:
    """One group for each name. A name that several share gets their union, which joins `values`."""
    highest = max([0, *values, *map(max, given.values())])
    spare_groups = count(highest + 1)
    names = {}
    for name, groups in given.items():
        present = [group for group in groups if group in values]
        if len(present) > 1:
            names[name] = next(spare_groups)
            union = {value for group in present for value in values[group]}
            values[names[name]] = sorted(union)
        else:
            names[name] = present[0] if present else groups[0]
    return names
