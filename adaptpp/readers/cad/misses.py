"""Air and paths that miss a face of the body by a hair, in Gmsh's process."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .building import Builder, Entities

NARROW = 2e-3  # of the body's size
UNRESOLVED = 0.02  # of a face's width


def near_misses(
    model: Any, builder: Builder, faces: Entities, taggers: Iterable[tuple[str, Entities]]
) -> list[str]:
    """Warnings of faces whose middle lies very near something that was perhaps meant to tag them.

    Args:
        faces: Those of the body's boundary that have no tag.
        taggers: The title and the entities of all air and of each sheet.
    """
    occ = model.occ
    titled = [(title, entity) for title, own in taggers for entity in own]
    if not faces or not titled:
        return []
    boxes = np.array([_box(model, entity) for _, entity in titled])
    size = np.ptp([_box(model, face) for face in faces], axis=(0, 1)).max()
    warnings: dict[str, str] = {}
    for rank, tag in faces:
        extent = np.ptp(_box(model, (rank, tag)), axis=0).max()
        width = occ.getMass(rank, tag) / extent ** (rank - 1)
        reach = min(NARROW * size, UNRESOLVED * width)
        middle = _middle(model, rank, tag)
        is_near = ((boxes[:, 0] - reach < middle) & (middle < boxes[:, 1] + reach)).all(axis=1)
        for index in np.flatnonzero(is_near):
            title, entity = titled[index]
            point = occ.addPoint(*middle)
            gap = occ.getDistance(0, point, *entity)[0]
            occ.remove([(0, point)])
            if 0 < gap < reach and model.isInside(rank, tag, middle):
                place = ", ".join(f"{x + 0:.6g}" for x in middle[: rank + 1] / builder.scale)
                warnings[title] = (
                    f"{title} misses the face at ({place}) by {gap / builder.scale:.2g}, so that "
                    "has no tag. If it is meant to have one, make them touch."
                )
    return list(warnings.values())


def _box(model: Any, entity: tuple[int, int]) -> np.ndarray:
    return np.reshape(model.getBoundingBox(*entity), (2, 3))


def _middle(model: Any, rank: int, tag: int) -> np.ndarray:
    """A point of the face, a little off its middle, where a shape may well end."""
    low, high = model.getParametrizationBounds(rank, tag)
    return model.getValue(rank, tag, low + 0.4631 * (high - low))
