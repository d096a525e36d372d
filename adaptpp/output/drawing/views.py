"""Ways to look at a mesh: a plan in 2D, and in 3D plane sections or the surface."""

import math
from dataclasses import dataclass, field
from itertools import product

import numpy as np

from ...data.simplices import facet_corners
from ..piece import Piece
from .scales import round_steps

WIDE, HALF, TALL = (1240, 420), (570, 600), (330, 900)  # the most pixels of a map
SLENDER = 6.5  # a side this much shorter than the longest is stretched
Cuts = dict[int, float]
NUDGE = (0.0113, 0.0071, 0)  # keeps the edges of regular meshes off the pixels' centres
AZIMUTH, ELEVATION = math.radians(35), math.radians(27)


@dataclass(frozen=True)
class View:
    """`project` gives pixels from the top left, and the depth. `stretch` is by axis of space.

    `axes` are those that run right and up, unless it looks from a corner. `cuts` has the
    positions of the planes that it shows in place of the surface, by the axis across each.
    """

    box: np.ndarray
    matrix: np.ndarray
    shift: np.ndarray
    size: tuple[int, int]
    stretch: np.ndarray
    axes: tuple[int, ...] = ()
    cuts: Cuts = field(default_factory=dict)

    def project(self, points: np.ndarray) -> np.ndarray:
        flat = (points - self.box[0]).reshape(-1, len(self.matrix))
        return (flat @ self.matrix + self.shift).reshape(*points.shape[:-1], 3)

    def patches(self, piece: Piece) -> tuple[np.ndarray, np.ndarray]:
        """The triangles to show, by their cells and their corners' barycentric coordinates.

        In 2D all cells share one row of those.
        """
        if piece.dimension == 2:
            return np.arange(len(piece.points)), np.eye(3)[None]
        if not self.cuts:
            cells, facets = np.divmod(piece.unshared_facets, 4)
            return cells, np.eye(4)[facet_corners(3)[facets]]
        heights = []
        for axis, position in self.cuts.items():
            low, high = self.box[:, axis]
            inward = 1e-7 * (high - low) * (1 if position < (low + high) / 2 else -1)
            heights.append(piece.vertices[..., axis] - position - inward)
        cells, corners = _cut(np.concatenate(heights))
        return cells % len(piece.points), corners


def room_for(box: np.ndarray) -> tuple[int, int]:
    width, height = box[1] - box[0]
    return WIDE if width > 2.5 * height else TALL if height > 2.5 * width else HALF


def plan(
    box: np.ndarray, room: tuple[int, int], axes: tuple[int, ...], cuts: Cuts | None = None
) -> View:
    stretch, matrix = np.ones(box.shape[1]), np.zeros((box.shape[1], 3))
    stretch[list(axes)] = _stretches((box[1] - box[0])[list(axes)])
    matrix[axes, (0, 1)] = 1, -1
    return View(box, *_fitted(box, stretch[:, None] * matrix, room, 0), stretch, axes, cuts or {})


def surface(box: np.ndarray, room: tuple[int, int], octant: tuple[int, ...]) -> View:
    """Seen from the side of each axis that the signs in `octant` give, with z up."""
    level = math.cos(ELEVATION)
    eye = np.multiply(
        octant, (level * math.cos(AZIMUTH), level * math.sin(AZIMUTH), math.sin(ELEVATION))
    )
    right = np.cross((0, 0, 1), eye) / level
    stretch = _stretches(box[1] - box[0])
    matrix = stretch[:, None] * np.column_stack([right, np.cross(right, eye), -eye])
    return View(box, *_fitted(box, matrix, room, 2), stretch)


def _stretches(sides: np.ndarray) -> np.ndarray:
    needed = sides.max() / sides / SLENDER
    return np.array([math.ceil(k) if k <= 5 else next(round_steps(k)) for k in needed])


def _fitted(
    box: np.ndarray, matrix: np.ndarray, room: tuple[int, int], margin: int
) -> tuple[np.ndarray, np.ndarray, tuple[int, int]]:
    corners = np.array(list(product(*(box - box[0]).T))) @ matrix
    extent = np.ptp(corners[:, :2], axis=0)
    scale = np.min(np.subtract(room, 2 * margin) / extent)
    size = np.rint(scale * extent).astype(int)
    scales = np.append(size / extent, scale)
    shift = np.add((margin, margin, 0), NUDGE) - scales * corners.min(axis=0)
    return matrix * scales, shift, (int(size[0]) + 2 * margin, int(size[1]) + 2 * margin)


def _cut(heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The triangles in which tetrahedra meet the plane of height zero."""
    below = (heights < 0).sum(axis=1)
    crossed_edges = (
        (1, (0, 0, 0), (1, 2, 3)),
        (3, (0, 1, 2), (3, 3, 3)),
        (2, (0, 0, 1), (2, 3, 3)),
        (2, (0, 1, 1), (2, 3, 2)),
    )
    cells, corners = [], []
    for count, lower, upper in crossed_edges:
        cells.append(np.flatnonzero(below == count))
        some = heights[cells[-1]]
        order = np.argsort(some, axis=1)
        start, end = order[:, lower], order[:, upper]
        low, high = (np.take_along_axis(some, ends, 1)[..., None] for ends in (start, end))
        corners.append((high * np.eye(4)[start] - low * np.eye(4)[end]) / (high - low))
    return np.concatenate(cells), np.concatenate(corners)
