"""Bounds on the field E in a simplex, from those on its edges and faces.

A field w on a side extends as t w(y). Here t is the sum of the barycentric coordinates of the
side's vertices x_i, and y is the projection onto the side from the rest of the simplex. The
gradient is the sum of grad(lambda_i) (w + grad w . (x_i - y)), which is greatest at a vertex y.
"""

from dataclasses import dataclass

import numpy as np

from .closeness import Closeness
from .patches import Patches, rows_in, sides


@dataclass(frozen=True)
class Measured:
    """Patches on the drawing. `why_unproved` is empty if their `closeness` is proved."""

    patches: Patches
    closeness: Closeness
    why_unproved: str = ""


def extended(whole: Patches, known: list[Measured]) -> Closeness:
    """E is the sum of the faces' extensions, and of each edge's times one less the number of
    those faces at the edge."""
    gradients = _barycentric_gradients(whole.vertices)
    total = Closeness.zero(len(whole))
    faces: list[tuple[list[int], np.ndarray]] = []
    for rank in range(whole.rank - 1, 0, -1):
        own = [part for part in known if part.patches.rank == rank]
        if not own:
            continue
        keys = np.concatenate([part.patches.simplices for part in own])
        bounds = Closeness.joined([part.closeness for part in own])
        for side in sides(whole.rank, rank):
            rows = rows_in(keys, whole.simplices[:, side])
            factors = np.ones(len(whole))
            for face, is_known in faces:
                if set(side) < set(face):
                    factors[is_known] -= 1
            faces.append((side, rows >= 0))
            (chosen,) = np.nonzero((rows >= 0) & (factors != 0))
            found = _along_rays(
                whole.vertices[chosen][:, side], gradients[chosen][:, side], bounds[rows[chosen]]
            )
            total.distances[chosen] += found.distances
            total.slopes[chosen] += found.slopes
    return total


def from_vertices(patches: Patches, misfits: np.ndarray) -> Closeness:
    """For a linear field, whose size at each of the mesh's nodes is at most `misfits`."""
    own = misfits[patches.simplices]
    lengths = np.linalg.norm(_barycentric_gradients(patches.vertices), axis=2)
    return Closeness(own.max(axis=1), np.vecdot(own, lengths))


def _along_rays(corners: np.ndarray, gradients: np.ndarray, on_side: Closeness) -> Closeness:
    """From the side's `corners` and the `gradients` of their coordinates, both (sides, i, 3)."""
    from_each_corner = corners[:, None] - corners[:, :, None]
    projections = from_each_corner.mT @ gradients[:, None]
    stretch = np.linalg.norm(projections, 2, axis=(2, 3)).max(axis=1)
    steepness = np.linalg.norm(gradients.sum(axis=1), axis=1)
    return Closeness(on_side.distances, steepness * on_side.distances + stretch * on_side.slopes)


def _barycentric_gradients(vertices: np.ndarray) -> np.ndarray:
    others = np.linalg.pinv(vertices[:, 1:] - vertices[:, :1]).mT
    return np.concatenate([-others.sum(axis=1, keepdims=True), others], axis=1)
