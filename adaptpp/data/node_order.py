"""The order of a Lagrange simplex's nodes in files. Gmsh's process uses it, so it needs no MPI."""

from collections.abc import Iterator, Sequence
from math import comb

import numpy as np


def ordered_lattice(
    dimension: int, degree: int, edges: Sequence[tuple[int, int]], faces: Sequence[list[int]]
) -> np.ndarray:
    """The nodes' multi-indices as mesh files order them: (nodes, vertices).

    First come the vertices, then the nodes along each edge, on each face and inside. Those on a
    face or inside form a smaller simplex, and are ordered in the same way.

    Args:
        dimension: That of the simplex.
        degree: The sum of each multi-index.
        edges: The ends of a tetrahedron's edges in the file's order, a triangle's first.
        faces: The vertices of a tetrahedron's faces in the file's order.
    """

    def walk(corners: np.ndarray, order: int) -> Iterator[np.ndarray]:
        if order == 0:
            yield corners[0]
        if order <= 0:
            return
        yield from corners
        for start, end in edges[: comb(len(corners), 2)]:
            step = (corners[end] - corners[start]) // order
            yield from (corners[start] + i * step for i in range(1, order))
        parts = [corners[face] for face in faces] if len(corners) == 4 else []
        if len(corners) > 2:
            parts.append(corners)
        for part in parts:
            inner = part + (part.sum(axis=0) - len(part) * part) // order
            yield from walk(inner, order - len(part))

    return np.array(list(walk(degree * np.eye(dimension + 1, dtype=int), degree)))
