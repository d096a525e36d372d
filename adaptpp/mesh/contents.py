"""What a mesh file holds, in the same form for every format."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..case.exceptions import InputError

NO_GROUP = np.iinfo(np.int64).min
"""The group of an element that is in none. 0 and -1 are numbers like any other."""

SIMPLICES = {"vertex": 0, "line": 1, "triangle": 2, "tetra": 3}
CURVED = (
    "the mesh has curved cells of a kind that is not read, so the answer is for the polygon "
    "through their corners. To keep the curves, save it in Gmsh's format, or as quadratic cells "
    "in a .vtu file."
)


@dataclass
class Block:
    """Elements of one kind, as meshio names it, with all their nodes, corners first.

    An element is listed once for each of its groups. `data` has arrays with a row for each.
    `lattice` has the multi-index of each node, where the format fixes it.
    """

    kind: str
    nodes: np.ndarray
    groups: np.ndarray
    data: dict[str, np.ndarray] = field(default_factory=dict)
    lattice: np.ndarray | None = None

    @classmethod
    def of(cls, kind: str, nodes: np.ndarray, group: Any = NO_GROUP) -> "Block":
        groups = np.full(len(nodes), group, dtype=np.int64)
        return cls(kind, np.asarray(nodes, dtype=np.int64), groups)

    @property
    def dimension(self) -> int:
        shape = self.kind.rstrip("0123456789")
        if shape not in SIMPLICES:
            raise InputError(
                f"it has {'quadrilateral' if shape == 'quad' else shape} elements, and the method "
                "needs triangles or tetrahedra. Mesh it with simplices (in Gmsh, without "
                "Recombine)."
            )
        return SIMPLICES[shape]

    @property
    def corners(self) -> np.ndarray:
        return self.nodes[:, : self.dimension + 1]


@dataclass
class Contents:
    """`names` gives, by dimension, the numbers of the groups that each name stands for.

    A node set is to tag the boundary facets that have all their corners in it. `numbered` says
    that the format has no groups of its own, so that one of the blocks' arrays may number them.
    """

    points: np.ndarray
    blocks: list[Block]
    names: dict[int, dict[str, list[int]]] = field(default_factory=dict)
    node_sets: dict[str, np.ndarray] = field(default_factory=dict)
    numbered: bool = False

    @property
    def dimension(self) -> int:
        return max((block.dimension for block in self.blocks if len(block.nodes)), default=0)

    def of_dimension(self, dimension: int) -> list[Block]:
        return [b for b in self.blocks if len(b.nodes) and b.dimension == dimension]

    def name(self, dimension: int, name: str, group: int) -> None:
        groups = self.names.setdefault(dimension, {}).setdefault(name, [])
        if group not in groups:
            groups.append(int(group))


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def listed(names: Any, limit: int = 8) -> str:
    names = [repr(name) for name in names]
    return ", ".join(names[:limit]) + (f" and {len(names) - limit} more" * (len(names) > limit))


def check_nodes(nodes: np.ndarray, count: int) -> None:
    if nodes.size and (nodes.min() < 0 or nodes.max() >= count):
        raise InputError("an element refers to a node that is not listed. Export the mesh again.")


def positions(numbers: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The position in `numbers` of each wanted number, or -1."""
    if not len(numbers):
        return np.full(np.shape(wanted), -1)
    order = np.argsort(numbers, kind="stable")
    found = order[np.minimum(np.searchsorted(numbers, wanted, sorter=order), len(numbers) - 1)]
    return np.where(numbers[found] == wanted, found, -1)


def joined(pieces: list[Contents]) -> Contents:
    """The pieces of one mesh, which share the nodes that they have at the very same point.

    Where a piece has two nodes at one point it has a slit, and nothing is joined there.
    """
    first = pieces[0]
    names = {rank: found for piece in pieces for rank, found in piece.names.items()}
    if all(np.array_equal(piece.points, first.points) for piece in pieces):
        return replace(first, blocks=[b for piece in pieces for b in piece.blocks], names=names)
    blocks, owners, start = [], [], 0
    for number, piece in enumerate(pieces):
        owners.append(np.full(len(piece.points), -1))
        for block in piece.blocks:
            check_nodes(block.nodes, len(piece.points))
            owners[-1][block.nodes] = number
            blocks.append(replace(block, nodes=block.nodes + start))
        start += len(piece.points)
    points = np.vstack([np.pad(p.points, ((0, 0), (0, 3 - p.points.shape[1]))) for p in pieces])
    owner = np.concatenate(owners)
    used = np.flatnonzero(owner >= 0)
    _, least, site = np.unique(points[used], axis=0, return_index=True, return_inverse=True)
    pairs, counts = np.unique(site * len(pieces) + owner[used], return_counts=True)
    slit = np.isin(site, pairs[counts > 1] // len(pieces))
    merged = np.arange(len(points))
    merged[used[~slit]] = used[least[site[~slit]]]
    blocks = [replace(block, nodes=merged[block.nodes]) for block in blocks]
    return replace(first, points=points, blocks=blocks, names=names)
