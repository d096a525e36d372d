"""Simplices in place of the quadrilaterals, prisms, pyramids and bricks of a script's Recombine."""

from typing import Any

import numpy as np

from .patches import SIMPLEX_TYPES

QUADRILATERAL = 3
# The faces of a brick, a prism and a pyramid, by Gmsh's numbers for these and for their corners.
FACES = {
    5: [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]],
    6: [[0, 1, 2], [3, 4, 5], [0, 1, 4, 3], [1, 2, 5, 4], [2, 0, 3, 5]],
    7: [[0, 1, 2, 3], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
}


def split_into_simplices(model: Any, dimension: int) -> None:
    """In 3D, each element is cut from its node of the least number, so that neighbours agree."""
    if dimension == 2:
        model.mesh.splitQuadrangles(2.0)  # all whose quality is below that
        return
    for rank, tag in model.getEntities(2) + model.getEntities(3):
        for kind, numbers, nodes in zip(*model.mesh.getElements(rank, tag), strict=True):
            if kind != QUADRILATERAL and kind not in FACES:
                continue
            corners = nodes.reshape(len(numbers), -1)
            simplices = _triangles(corners) if rank == 2 else _tetrahedra(corners, FACES[kind])
            model.mesh.removeElements(rank, tag, numbers)
            model.mesh.addElementsByType(tag, SIMPLEX_TYPES[rank], [], simplices.ravel())


def _triangles(faces: np.ndarray) -> np.ndarray:
    """(faces, triangles of one, 3) from the nodes around triangles or quadrilaterals."""
    if faces.shape[1] == 3:
        return faces[:, None]
    from_least = (faces.argmin(axis=1)[:, None] + np.arange(4)) % 4
    return np.take_along_axis(faces, from_least, axis=1)[:, [[0, 1, 2], [0, 2, 3]]]


def _tetrahedra(cells: np.ndarray, faces: list[list[int]]) -> np.ndarray:
    """Those from each cell's least node to the faces that lack it."""
    tips = cells.min(axis=1)
    found = []
    for face in faces:
        is_opposite = (cells[:, face] != tips[:, None]).all(axis=1)
        for triangles in _triangles(cells[is_opposite][:, face]).swapaxes(0, 1):
            found.append(np.column_stack([tips[is_opposite], triangles]))
    return np.concatenate(found)
