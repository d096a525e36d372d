"""Whether a raster has a gap inside the mesh."""

from itertools import combinations, product

import numpy as np

from ..case.fields import Raster

CELLS_PER_STEP = 2**14


def gap_within(raster: Raster, vertices: np.ndarray) -> np.ndarray | None:
    """The centre of a gap that shares more than round-off with one of these cells, if any does.

    Each cell starts with the block of pixels around it. A block that has a gap and meets the cell
    is halved, down to single pixels.

    Args:
        vertices: (cells, vertices of a cell, coordinates).
    """
    sizes = raster.pixel_sizes
    round_off = 16 * np.finfo(float).eps * (np.abs(raster.box) / sizes).max()
    slack = min(1e-9 + round_off, 0.25)
    for start in range(0, len(vertices), CELLS_PER_STEP):
        cells = (vertices[start : start + CELLS_PER_STEP] - raster.box[0]) / sizes
        pixel = _first_gap(raster, cells, slack)
        if pixel is not None:
            return raster.box[0] + (pixel + 0.5) * sizes
    return None


def _first_gap(raster: Raster, cells: np.ndarray, slack: float) -> np.ndarray | None:
    """The index of a gap that reaches into a cell by more than `slack`. Lengths are in pixels."""
    low = np.clip(np.floor(cells.min(axis=1)), 0, raster.pixel_counts).astype(int)
    high = np.clip(np.ceil(cells.max(axis=1)), 0, raster.pixel_counts).astype(int)
    while len(cells):
        kept = np.flatnonzero(_count_gaps(raster, low, high))
        kept = kept[_meet(cells[kept], low[kept] + slack, high[kept] - slack)]
        cells = cells[kept]
        low = low[kept]
        high = high[kept]
        is_one_pixel = (high - low == 1).all(axis=1)
        if is_one_pixel.any():
            return low[is_one_pixel.argmax()]
        is_longest = np.arange(low.shape[1]) == (high - low).argmax(axis=1)[:, None]
        middle = (low + high) // 2
        cells = np.concatenate([cells, cells])
        low = np.concatenate([low, np.where(is_longest, middle, low)])
        high = np.concatenate([np.where(is_longest, middle, high), high])
    return None


def _count_gaps(raster: Raster, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """In each block of pixels, by inclusion and exclusion of the counts below its corners."""
    counts = np.zeros(len(low), int)
    for is_low in product((False, True), repeat=low.shape[1]):
        corners = np.where(is_low, low, high)
        sign = (-1) ** is_low.count(True)
        counts += sign * raster.gap_counts[tuple(corners.T)]
    return counts


def _meet(cells: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Whether each simplex meets its box: no axis separates them.

    The axes that can are the facets' normals of both, and in 3D the products of their edges.
    """
    dimension = cells.shape[2]
    cells = cells - (low + high)[:, None] / 2
    edges = [cells[:, i] - cells[:, j] for i, j in combinations(range(dimension + 1), 2)]
    axes = [np.broadcast_to(axis, low.shape) for axis in np.eye(dimension)]
    if dimension == 2:
        axes += [edge[:, ::-1] * [1, -1] for edge in edges]
    else:
        axes += [np.cross(edge, axis) for edge, axis in product(edges, np.eye(3))]
        axes += [np.cross(edges[i], edges[j]) for i, j in ((0, 1), (0, 2), (1, 2), (3, 4))]
    apart = np.zeros(len(cells), bool)
    for axis in axes:
        shadow = np.matvec(cells, axis)
        reach = np.vecdot(np.abs(axis), (high - low) / 2)
        apart |= (shadow.min(axis=1) > reach) | (shadow.max(axis=1) < -reach)
    return ~apart
