"""Named and numbered groups of cells or facets, which may overlap."""

from dataclasses import dataclass, field

import numpy as np

from ..definitions.exceptions import unknown
from .arrays import Elements, distinct

UNTAGGED = -1


@dataclass(frozen=True)
class Tags:
    """A DMPlex label has one value for a point, so each overlap of groups gets a value of its own.

    `values` gives the label values of each group. Output calls a group by its entry in `names`,
    and input may also use one in `aliases`.
    """

    values: dict[int, list[int]]
    names: dict[str, int] = field(default_factory=dict)
    aliases: dict[str, int] = field(default_factory=dict)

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
            raise unknown(kind, key, [*known, *numbers, "*"])
        return (numbers | known)[str(key)]

    def members(self, group: int, labels: np.ndarray) -> np.ndarray:
        return np.isin(labels, self.values[group])

    def groups(self, labels: np.ndarray) -> np.ndarray:
        """The group of each label value. Of overlapping groups, it is the highest."""
        groups = labels.copy()
        for group in sorted(self.values):
            groups[self.members(group, labels)] = group
        return groups


def label(elements: Elements) -> tuple[np.ndarray, np.ndarray, Tags]:
    """The distinct elements, the label value of each, and what the values mean."""
    simplices, index = distinct(elements.vertices)
    labels = np.full(len(simplices), UNTAGGED)
    groups = [int(group) for group in np.unique(elements.groups) if group != UNTAGGED]
    meanings: dict[int, list[int]] = {group: [group] for group in groups}
    for group in groups:
        members = np.unique(index[elements.groups == group])
        earlier = labels[members]
        labels[members] = group
        for value in np.unique(earlier[earlier != UNTAGGED]):
            overlap = max(meanings) + 1
            meanings[overlap] = [*meanings[value], group]
            labels[members[earlier == value]] = overlap
    values = {group: [v for v, within in meanings.items() if group in within] for group in groups}
    return simplices, labels, Tags(values, elements.names)
