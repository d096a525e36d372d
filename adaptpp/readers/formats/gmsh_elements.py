"""Gmsh's element types, and where it puts the nodes of those of higher order."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...case.exceptions import InputError
from ...data.node_order import ordered_lattice
from ..contents import simplex_kind


@dataclass(frozen=True)
class ElementType:
    """`kind` is meshio's name, and `lattice` has the multi-index of each node of a simplex."""

    kind: str
    node_count: int
    lattice: np.ndarray | None = None


# By dimension, the types of the orders from 1. An incomplete one has nodes only on its edges.
COMPLETE = {
    1: (1, 8, 26, 27, 28, 62, 63, 64),
    2: (2, 9, 21, 23, 25, 42, 43, 44),
    3: (4, 11, 29, 30, 31, 71, 72, 73),
}
INCOMPLETE = {2: (2, 9, 20, 22, 24, 52, 53, 54), 3: (4, 11, 137, 32, 33, 79, 80, 81)}
TOO_HIGH = (65, 66, 45, 46, 55, 56, 74, 75, 82, 83)
OTHERS = {
    15: ElementType("vertex", 1),
    3: ElementType("quad", 4),
    16: ElementType("quad", 8),
    10: ElementType("quad", 9),
    7: ElementType("pyramid", 5),
    6: ElementType("prism", 6),
    5: ElementType("hexahedron", 8),
    17: ElementType("hexahedron", 20),
    12: ElementType("hexahedron", 27),
}
EDGES = ((0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1))
FACES = ([0, 2, 1], [0, 1, 3], [0, 3, 2], [3, 1, 2])


@cache
def element_type(number: int) -> ElementType:
    if number in OTHERS:
        return OTHERS[number]
    for table in (COMPLETE, INCOMPLETE):
        for dimension, types in table.items():
            if number in types:
                return _simplex(dimension, types.index(number) + 1, table is COMPLETE)
    if number in TOO_HIGH:
        raise InputError("its elements have an order above 8. Mesh it with a lower one.")
    raise InputError(f"it has elements of Gmsh's type {number}. Use triangles or tetrahedra.")


def _simplex(dimension: int, order: int, is_complete: bool) -> ElementType:
    lattice = ordered_lattice(dimension, order, EDGES, FACES)
    if not is_complete:
        lattice = lattice[np.count_nonzero(lattice, axis=1) <= 2]
    return ElementType(simplex_kind(dimension, len(lattice)), len(lattice), lattice)
