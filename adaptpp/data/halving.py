"""Halving the edges of a simplex. Only NumPy is imported, as Gmsh's process uses this file too."""

from functools import cache

import numpy as np

from . import bernstein

# The children of a simplex. A child's vertex "ij" is the midpoint of the parent's i and j.
CHILDREN = {
    1: ["00 01", "01 11"],
    2: ["00 01 02", "01 11 12", "02 12 22", "12 02 01"],
    3: [
        *("00 01 02 03", "01 11 12 13", "02 12 22 23", "03 13 23 33"),
        *("01 02 03 13", "01 02 12 13", "02 03 13 23", "02 12 13 23"),
    ],
}


@cache
def children(dimension: int) -> np.ndarray:
    """(children, vertices, vertices): the barycentric coordinates of each child's vertices."""
    corners = np.eye(dimension + 1)
    found = []
    for child in CHILDREN[dimension]:
        found.append([(corners[int(v[0])] + corners[int(v[1])]) / 2 for v in child.split()])
    return np.array(found)


@cache
def to_pieces(dimension: int, degree: int, halvings: int) -> np.ndarray:
    """(pieces, basis, basis): a polynomial's Bernstein coefficients on each piece from those on
    the whole. This is de Casteljau's algorithm, whose weights are positive at any degree."""
    pieces = np.eye(dimension + 1)[None]
    for _ in range(halvings):
        pieces = (children(dimension)[:, None] @ pieces).reshape(-1, *pieces.shape[1:])
    steps = np.eye(dimension + 1, dtype=int)
    matrices = np.ones((len(pieces), 1, 1))
    for k in range(1, degree + 1):
        indices = bernstein.lattice(dimension, k)
        vertex = indices.argmax(axis=1)
        lower = matrices[:, bernstein.numbers(indices - steps[vertex])]
        matrices = np.zeros((len(pieces), len(indices), len(indices)))
        for i, step in enumerate(steps):
            columns = bernstein.numbers(bernstein.lattice(dimension, k - 1) + step)
            matrices[:, :, columns] += pieces[:, vertex, i, None] * lower
    return matrices
