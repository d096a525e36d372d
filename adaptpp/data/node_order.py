"""The order of a Lagrange simplex's nodes in files. Gmsh's process uses it, so it needs no MPI."""

from collections.abc import Iterator, Sequence

import numpy as np


def ordered_lattice(
    dimension: int, degree: int, edges: Sequence[tuple[int, int]], faces: Sequence[list[int]]
) -> np.ndarray:
    """Multi-indices as mesh files order them: the vertices, along a tetrahedron's `edges`, on its
    `faces` and inside, where the last two are smaller simplices in turn."""

    def walk(corners: np.ndarray, order: int) -> Iterator[np.ndarray]:
        if order <= 0:
            yield from corners[: int(order == 0)]
            return
        yield from corners
        count = len(corners)
        for start, end in edges[: count * (count - 1) // 2]:
            step = (corners[end] - corners[start]) // order
            yield from (corners[start] + i * step for i in range(1, order))
        for part in [corners[face] for face in faces if count == 4] + [corners] * (count > 2):
            inner = part + (part.sum(axis=0) - len(part) * part) // order
            yield from walk(inner, order - len(part))

    return np.array(list(walk(degree * np.eye(dimension + 1, dtype=int), degree)))
