"""The meshes of the built-in shapes."""

from itertools import permutations

import numpy as np

from ..case.shape import Shape
from ..data.simplices import facet_corners
from .arrays import Elements, MeshArrays, check_cells, distinct
from .contents import NO_GROUP


def side_names(dimension: int) -> dict[str, int]:
    """Sides are numbered as in Firedrake: low x, high x, low y, and so on."""
    middle = ["front", "back"] if dimension == 3 else []
    names = ["left", "right", *middle, "bottom", "top", "notch"]
    return {name: number for number, name in enumerate(names, start=1)}


def build(shape: Shape) -> MeshArrays:
    """Cut each grid box into the simplices that share its lowest and its highest corner."""
    dimension = len(shape.divisions)
    counts = np.array(shape.divisions) * (2 if shape.notched else 1)
    boxes = np.indices(counts).reshape(dimension, -1).T
    if shape.notched:
        low = boxes < counts // 2
        boxes = boxes[~(low if dimension == 2 else ~low).all(axis=1)]
    steps = np.vstack([np.zeros(dimension, int), np.eye(dimension, dtype=int)])
    paths = [steps[[0, *order]].cumsum(axis=0) for order in permutations(range(1, dimension + 1))]
    corners = (boxes[:, None, None] + paths).reshape(-1, dimension)
    used, cells = np.unique(np.ravel_multi_index(corners.T, counts + 1), return_inverse=True)
    cells = cells.reshape(-1, dimension + 1)
    grid = np.column_stack(np.unravel_index(used, counts + 1))

    facets, index = distinct(cells[:, facet_corners(dimension)].reshape(-1, dimension))
    facets = facets[np.bincount(index) == 1]
    sides = np.full(len(facets), 2 * dimension + 1)
    for axis in range(dimension):
        for end in (0, 1):
            sides[(grid[facets, axis] == end * counts[axis]).all(axis=1)] = 2 * axis + end + 1

    points = 2 * grid / counts - 1 if shape.notched else grid / counts * (shape.size or 1)
    if shape.origin is not None:
        points = points + shape.origin
        check_cells(points[cells])
    return MeshArrays(
        points, Elements(cells, np.full(len(cells), NO_GROUP)), Elements(facets, sides)
    )
