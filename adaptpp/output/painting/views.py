"""Ways to look at a mesh: a plan in 2D, and in 3D plane sections or the surface."""

import math
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from ...data.simplices import facet_corners
from ..piece import Piece

WIDE = (1240, 420)  # the most pixels of a map, by the shape of its domain
HALF = (570, 600)
TALL = (330, 900)
SLENDER = 6.5  # a side this much shorter than the longest is stretched
NUDGE = (0.0113, 0.0071, 0)  # keeps the edges of regular meshes off the pixels' centres
AZIMUTH = math.radians(35)
ELEVATION = math.radians(27)
# With a tetrahedron's vertices in the order of their heights: how many are below a plane, and the
# lower and the upper ends of three edges whose crossings span a triangle of the section.
CROSSED_EDGES = (
    (1, (0, 0, 0), (1, 2, 3)),
    (3, (0, 1, 2), (3, 3, 3)),
    (2, (0, 0, 1), (2, 3, 3)),
    (2, (0, 1, 1), (2, 3, 2)),
)
Cuts = dict[int, float]


@dataclass(frozen=True)
class View:
    """A parallel projection of space onto pixels.

    Attributes:
        box: The mesh's lowest and highest corner: (2, dimension).
        matrix: The projection's linear part: (dimension, 3).
        shift: Where it takes the lowest corner.
        size: The width and the height in pixels.
        stretch: The factor by which each axis of space is drawn too long.
        axes: Those that run right and up. There are none if it looks from a corner.
        cuts: The positions of the planes that it shows in place of the surface, by the axis
            across each.
    """

    box: np.ndarray
    matrix: np.ndarray
    shift: np.ndarray
    size: tuple[int, int]
    stretch: np.ndarray
    axes: tuple[int, ...] = ()
    cuts: Cuts = field(default_factory=dict)

    def project(self, points: np.ndarray) -> np.ndarray:
        """From (..., dimension) to (..., 3): pixels from the left and the top, and the depth."""
        flat = (points - self.box[0]).reshape(-1, len(self.matrix))
        return (flat @ self.matrix + self.shift).reshape(*points.shape[:-1], 3)

    def patches(self, piece: Piece) -> tuple[np.ndarray, np.ndarray]:
        """The triangles to show, by their cells and their corners' barycentric coordinates.

        Those are (triangles, 3, vertices). In 2D all cells share one row of them.
        """
        if piece.dimension == 2:
            return np.arange(len(piece.points)), np.eye(3)[None]
        if not self.cuts:
            cells, facets = np.divmod(piece.unshared_facets, 4)
            return cells, np.eye(4)[facet_corners(3)[facets]]
        heights = []
        for axis, position in self.cuts.items():
            low, high = self.box[:, axis]
            # A plane that holds facets, or the boundary, would cut no cell.
            inward = 1e-7 * (high - low) * (1 if position < (low + high) / 2 else -1)
            heights.append(piece.vertices[..., axis] - position - inward)
        cells, corners = _cut(np.concatenate(heights))
        return cells % len(piece.points), corners


def room_for(box: np.ndarray) -> tuple[int, int]:
    width, height = box[1] - box[0]
    if width > 2.5 * height:
        return WIDE
    return TALL if height > 2.5 * width else HALF


def plan(
    box: np.ndarray, room: tuple[int, int], axes: tuple[int, ...], cuts: Cuts | None = None
) -> View:
    """Seen squarely, with `axes` running right and up, and in at most `room` pixels."""
    stretch = np.ones(box.shape[1])
    stretch[list(axes)] = _stretches((box[1] - box[0])[list(axes)])
    directions = np.zeros((box.shape[1], 3))
    directions[axes[0], 0] = 1
    directions[axes[1], 1] = -1
    view = _fitted(box, directions, stretch, room, margin=0)
    return replace(view, axes=axes, cuts=cuts or {})


def surface(box: np.ndarray, room: tuple[int, int], octant: tuple[int, ...]) -> View:
    """Seen from the side of each axis that the signs in `octant` give, with z up."""
    level = math.cos(ELEVATION)
    eye = np.multiply(
        octant, (level * math.cos(AZIMUTH), level * math.sin(AZIMUTH), math.sin(ELEVATION))
    )
    right = np.cross((0, 0, 1), eye) / level
    directions = np.column_stack([right, np.cross(right, eye), -eye])
    return _fitted(box, directions, _stretches(box[1] - box[0]), room, margin=2)


def round_step(least: float) -> float:
    """The first of 1, 2 and 5 times a power of ten that reaches `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power >= least * (1 - 1e-9))


def _stretches(sides: np.ndarray) -> np.ndarray:
    needed = sides.max() / sides / SLENDER
    return np.array([math.ceil(factor) if factor <= 5 else round_step(factor) for factor in needed])


def _fitted(
    box: np.ndarray, directions: np.ndarray, stretch: np.ndarray, room: tuple[int, int], margin: int
) -> View:
    """The largest view of the box. The columns of `directions` point right, down and away."""
    matrix = stretch[:, None] * directions
    corners = np.array(list(product(*(box - box[0]).T))) @ matrix
    extent = np.ptp(corners[:, :2], axis=0)
    scale = np.min(np.subtract(room, 2 * margin) / extent)
    pixels = np.rint(scale * extent).astype(int)
    scales = np.append(pixels / extent, scale)
    shift = np.add((margin, margin, 0), NUDGE) - scales * corners.min(axis=0)
    width, height = (pixels + 2 * margin).tolist()
    return View(box, matrix * scales, shift, (width, height), stretch)


def _cut(heights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The patches in which tetrahedra meet a plane, from their heights (cells, 4) above it."""
    below = (heights < 0).sum(axis=1)
    all_cells = []
    all_corners = []
    for count, lower, upper in CROSSED_EDGES:
        cells = np.flatnonzero(below == count)
        order = np.argsort(heights[cells], axis=1)
        start = order[:, lower]
        end = order[:, upper]
        low = heights[cells[:, None], start][..., None]
        high = heights[cells[:, None], end][..., None]
        all_cells.append(cells)
        all_corners.append((high * np.eye(4)[start] - low * np.eye(4)[end]) / (high - low))
    return np.concatenate(all_cells), np.concatenate(all_corners)
