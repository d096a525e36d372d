"""The meshes of the built-in shapes."""

from itertools import permutations

import numpy as np

from ..case.shape import Shape
from ..data.simplices import facet_corners
from .arrays import NO_GROUP, Elements, MeshArrays, check_cells, distinct


def side_names(dimension: int) -> dict[str, int]:
    """Sides are numbered as in Firedrake: low x, high x, low y, and so on."""
    middle = ["front", "back"] if dimension == 3 else []
    names = ["left", "right", *middle, "bottom", "top", "notch"]
    return {name: number for number, name in enumerate(names, start=1)}


def build(shape: Shape) -> MeshArrays:
    counts = np.array(shape.divisions)
    if shape.notched:
        counts = 2 * counts
    corners = _simplices_of(_boxes(counts, shape.notched))
    numbers = np.ravel_multi_index(corners.reshape(-1, shape.dimension).T, counts + 1)
    used, cells = np.unique(numbers, return_inverse=True)
    cells = cells.reshape(-1, shape.dimension + 1)
    grid_points = np.column_stack(np.unravel_index(used, counts + 1))

    if shape.notched:
        points = 2 * grid_points / counts - 1
    else:
        points = grid_points / counts * (shape.size or 1)
    if shape.origin is not None:
        points = points + shape.origin
    if shape.size is not None or shape.origin is not None:
        check_cells(points[cells])
    ungrouped = Elements(cells, np.full(len(cells), NO_GROUP))
    return MeshArrays(points, ungrouped, _sides(cells, grid_points, counts))


def _boxes(counts: np.ndarray, notched: bool) -> np.ndarray:
    """(boxes, axes): the lowest corner of each box of the grid, in steps along the axes."""
    dimension = len(counts)
    boxes = np.indices(counts.tolist()).reshape(dimension, -1).T
    if not notched:
        return boxes
    in_lower_half = boxes < counts // 2
    in_notch = in_lower_half if dimension == 2 else ~in_lower_half
    return boxes[~in_notch.all(axis=1)]


def _simplices_of(boxes: np.ndarray) -> np.ndarray:
    """(boxes, simplices of a box, vertices, axes): Kuhn's subdivision.

    Each simplex is a path from the box's lowest corner to its highest, one axis at a time.
    """
    dimension = boxes.shape[1]
    steps = np.vstack([np.zeros(dimension, int), np.eye(dimension, dtype=int)])
    paths = [steps[[0, *order]].cumsum(axis=0) for order in permutations(range(1, dimension + 1))]
    return boxes[:, None, None] + paths


def _sides(cells: np.ndarray, grid_points: np.ndarray, counts: np.ndarray) -> Elements:
    """The facets on the boundary, numbered as in `side_names`."""
    dimension = len(counts)
    facets, index = distinct(cells[:, facet_corners(dimension)].reshape(-1, dimension))
    facets = facets[np.bincount(index) == 1]
    sides = np.full(len(facets), side_names(dimension)["notch"])
    for axis in range(dimension):
        steps = grid_points[facets, axis]
        sides[(steps == 0).all(axis=1)] = 2 * axis + 1
        sides[(steps == counts[axis]).all(axis=1)] = 2 * axis + 2
    return Elements(facets, sides)
