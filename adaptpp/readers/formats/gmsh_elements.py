"""Gmsh's element types, and where it puts the nodes of those of higher order."""

from functools import cache

import numpy as np

from ...case.exceptions import InputError
from ...data.node_order import ordered_lattice

SHAPES = ("vertex", "line", "triangle", "tetra")
# By dimension, the types of the orders from 1. An incomplete one has nodes only on its edges.
COMPLETE = {
    1: (1, 8, 26, 27, 28, 62, 63, 64),
    2: (2, 9, 21, 23, 25, 42, 43, 44),
    3: (4, 11, 29, 30, 31, 71, 72, 73),
}
INCOMPLETE = {2: (2, 9, 20, 22, 24, 52, 53, 54), 3: (4, 11, 137, 32, 33, 79, 80, 81)}
TOO_HIGH = (65, 66, 45, 46, 55, 56, 74, 75, 82, 83)
OTHERS = {
    **{15: ("vertex", 1), 3: ("quad", 4), 16: ("quad", 8), 10: ("quad", 9), 7: ("pyramid", 5)},
    **{6: ("prism", 6), 5: ("hexahedron", 8), 17: ("hexahedron", 20), 12: ("hexahedron", 27)},
}
EDGES = ((0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1))
FACES = ([0, 2, 1], [0, 1, 3], [0, 3, 2], [3, 1, 2])


@cache
def element_type(number: int) -> tuple[str, int, np.ndarray | None]:
    """The kind as meshio names it, the number of nodes, and for a simplex their multi-indices."""
    if number in OTHERS:
        return *OTHERS[number], None
    for table in (COMPLETE, INCOMPLETE):
        for dimension, types in table.items():
            if number in types:
                order = types.index(number) + 1
                lattice = ordered_lattice(dimension, order, EDGES, FACES)
                if table is INCOMPLETE:
                    lattice = lattice[np.count_nonzero(lattice, axis=1) <= 2]
                return SHAPES[dimension] + str(len(lattice)) * (order > 1), len(lattice), lattice
    if number in TOO_HIGH:
        raise InputError("its elements have an order above 8. Mesh it with a lower one.")
    raise InputError(f"it has elements of Gmsh's type {number}. Use triangles or tetrahedra.")
