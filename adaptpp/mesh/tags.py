"""Named and numbered groups of cells or facets, which may overlap."""

from dataclasses import dataclass, field
from itertools import count

import numpy as np

from ..case.exceptions import InputError, unknown
from .arrays import Elements, distinct
from .contents import NO_GROUP

UNTAGGED = -1
MAX_VALUE = 2**30


@dataclass(frozen=True)
class Tags:
    """A DMPlex label has one value for a point, so each overlap of groups gets a value of its own.

    `values` gives the label values of each group. Output calls a group by its entry in `names`,
    and input may also use one in `aliases`. `rest` is the value of a cell that has none:
    checkpoints may leave the material 0 unlabelled.
    """

    values: dict[int, list[int]]
    names: dict[str, int] = field(default_factory=dict)
    aliases: dict[str, int] = field(default_factory=dict)
    rest: int = UNTAGGED

    def title(self, group: int) -> str:
        return next((name for name, number in self.names.items() if number == group), str(group))

    def find(self, key: object, kind: str) -> int:
        """The group with the given name or number."""
        numbers = {str(group): group for group in self.values}
        known = {
            name: group
            for name, group in (self.aliases | self.names).items()
            if group in self.values
        }
        if str(key) not in numbers | known:
            if str(key) in self.names:
                raise InputError(
                    f"the mesh names the {kind} {key!r}, but that has no elements. Export the "
                    "mesh again with them."
                )
            raise unknown(kind, key, [*known, *numbers, "*"])
        return (numbers | known)[str(key)]

    def members(self, group: int, labels: np.ndarray) -> np.ndarray:
        return np.isin(labels, self.values[group])

    def groups(self, labels: np.ndarray) -> np.ndarray:
        """The group of each label value. Of overlapping groups, it is the highest."""
        groups = labels.astype(np.int64)
        for group in sorted(self.values):
            groups[self.members(group, labels)] = group
        return groups


def label(elements: Elements) -> tuple[np.ndarray, np.ndarray, Tags]:
    """The distinct elements, the label value of each, and what the values mean."""
    simplices, index = distinct(elements.vertices)
    labels = np.full(len(simplices), UNTAGGED)
    groups = [int(group) for group in np.unique(elements.groups) if group != NO_GROUP]
    own = _own_values(groups)
    meanings: dict[int, list[int]] = {own[group]: [group] for group in groups}
    for group in groups:
        members = np.unique(index[elements.groups == group])
        earlier = labels[members]
        labels[members] = own[group]
        for value in np.unique(earlier[earlier != UNTAGGED]):
            overlap = max(meanings) + 1
            meanings[overlap] = [*meanings[value], group]
            labels[members[earlier == value]] = overlap
    values: dict[int, list[int]] = {group: [] for group in groups}
    for value, within in meanings.items():
        for group in within:
            values[group].append(value)
    names = {}
    for name, named in elements.names.items():
        names[name] = named[0]
        if len(present := [group for group in named if group in own]) == 1:
            names[name] = present[0]
        elif present:  # a name that several numbers share is one more group, their union
            names[name] = max(0, *values, *(max(each) for each in elements.names.values())) + 1
            values[names[name]] = sorted({value for group in present for value in values[group]})
    rest = 0 if 0 in own and (labels != UNTAGGED).all() else UNTAGGED
    return simplices, labels, Tags(values, names, rest=rest)


def _own_values(groups: list[int]) -> dict[int, int]:
    """A label value for each group: its number, without the sign, if that is free and fits."""
    own = {group: group for group in groups if 0 <= group < MAX_VALUE}
    taken = set(own)
    spare = (value for value in count(1) if value not in taken)
    for group in groups:
        if group not in own:
            own[group] = -group if 0 < -group < MAX_VALUE and -group not in taken else next(spare)
            taken.add(own[group])
    return own
