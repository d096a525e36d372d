"""Whether a raster has a gap inside the mesh."""

from itertools import combinations, product

import numpy as np

from ..case.fields import Raster

CELLS_PER_STEP = 2**14


def gap_within(raster: Raster, vertices: np.ndarray) -> np.ndarray | None:
    """The centre of a gap that shares more than round-off with one of these cells, if any does.

    Each cell starts with the block of pixels around it. A block that has a gap and meets the cell
    is halved, down to single pixels.
    """
    counts = np.array(raster.values.shape[::-1])
    sizes = (raster.box[1] - raster.box[0]) / counts
    slack = min(1e-9 + 16 * np.finfo(float).eps * (np.abs(raster.box) / sizes).max(), 0.25)
    for start in range(0, len(vertices), CELLS_PER_STEP):
        cells = (vertices[start : start + CELLS_PER_STEP] - raster.box[0]) / sizes
        low = np.clip(np.floor(cells.min(axis=1)), 0, counts).astype(int)
        high = np.clip(np.ceil(cells.max(axis=1)), 0, counts).astype(int)
        while len(cells):
            kept = np.flatnonzero(_gaps_in(raster, low, high))
            kept = kept[_meet(cells[kept], low[kept] + slack, high[kept] - slack)]
            cells, low, high = cells[kept], low[kept], high[kept]
            if (single := (high - low == 1).all(axis=1)).any():
                return raster.box[0] + (low[single.argmax()] + 0.5) * sizes
            along = np.arange(len(counts)) == (high - low).argmax(axis=1)[:, None]
            middle = (low + high) // 2
            cells = np.concatenate([cells, cells])
            low, high = (
                np.concatenate([low, np.where(along, middle, low)]),
                np.concatenate([np.where(along, middle, high), high]),
            )
    return None


def _gaps_in(raster: Raster, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    counts = np.zeros(len(low), int)
    for corner in product((False, True), repeat=low.shape[1]):
        counts += (-1) ** sum(corner) * raster.gap_counts[tuple(np.where(corner, low, high).T)]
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
        axes += [np.cross(edge, axis) for edge in edges for axis in np.eye(3)]
        axes += [np.cross(edges[i], edges[j]) for i, j in ((0, 1), (0, 2), (1, 2), (3, 4))]
    apart = np.zeros(len(cells), bool)
    for axis in axes:
        shadow, reach = np.matvec(cells, axis), np.vecdot(np.abs(axis), (high - low) / 2)
        apart |= (shadow.min(axis=1) > reach) | (shadow.max(axis=1) < -reach)
    return ~apart
