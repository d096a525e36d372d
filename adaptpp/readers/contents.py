"""What a mesh file holds, in the same form for every format."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..case.exceptions import InputError
from ..mesh.arrays import NO_GROUP

SIMPLICES = {"vertex": 0, "line": 1, "triangle": 2, "tetra": 3}
CURVED = (
    "the mesh has curved cells of a kind that is not read, so the answer is for the polygon "
    "through their corners. To keep the curves, save it in Gmsh's format, or as quadratic cells "
    "in a .vtu file."
)


@dataclass
class Block:
    """Elements of one kind. An element is listed once for each of its groups.

    Args:
        kind: As meshio names it, such as "triangle" or "tetra10".
        nodes: (elements, nodes of one), as rows of the points, with the corners first.
        groups: The group of each element, or NO_GROUP.
        data: Arrays with a row for each element.
        lattice: The multi-index of each of an element's nodes, where the format fixes it.
    """

    kind: str
    nodes: np.ndarray
    groups: np.ndarray
    data: dict[str, np.ndarray] = field(default_factory=dict)
    lattice: np.ndarray | None = None

    @classmethod
    def of(cls, kind: str, nodes: np.ndarray, group: Any = NO_GROUP) -> "Block":
        """With all the elements in one group, or in none."""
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
    """A mesh as its file gives it, before any check.

    Args:
        points: (nodes, coordinates).
        blocks: The elements of all dimensions.
        names: By dimension, the numbers of the groups that each name stands for.
        node_sets: Each is to tag the boundary facets that have their nodes in it.
        numbered: The format has no groups of its own, so one of the blocks' arrays may number them.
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
        filled = [block for block in self.blocks if len(block.nodes)]
        return [block for block in filled if block.dimension == dimension]

    def check_shapes(self) -> None:
        """Raise ValueError unless the arrays fit together, which those of a damaged file do not."""
        if self.points.ndim != 2 or not 1 <= self.points.shape[1] <= 3:
            raise ValueError("its nodes have not 1 to 3 coordinates")
        components: dict[tuple[int, str], tuple[int, ...]] = {}
        for block in self.blocks:
            if not len(block.nodes):
                continue
            if block.nodes.ndim != 2 or block.nodes.shape[1] <= block.dimension:
                raise ValueError(f"an element of the kind {block.kind} has too few nodes")
            for name, values in block.data.items():
                usual = components.setdefault((block.dimension, name), values.shape[1:])
                if values.shape != (len(block.nodes), *usual):
                    raise ValueError(f"the array {name!r} does not fit its elements")

    def name(self, dimension: int, name: str, group: int) -> None:
        """Let the name stand for this group too."""
        groups = self.names.setdefault(dimension, {}).setdefault(name, [])
        if group not in groups:
            groups.append(int(group))


def simplex_kind(dimension: int, node_count: int | None = None) -> str:
    """The kind of a simplex. That of a curved one ends in its number of nodes."""
    shape = list(SIMPLICES)[dimension]
    is_curved = node_count is not None and node_count > dimension + 1
    return f"{shape}{node_count}" if is_curved else shape


def check_nodes(nodes: np.ndarray, count: int) -> None:
    if nodes.size and (nodes.min() < 0 or nodes.max() >= count):
        raise InputError("an element refers to a node that is not listed. Export the mesh again.")


def positions(numbers: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The position in `numbers` of each wanted number, or -1."""
    if not len(numbers):
        return np.full(np.shape(wanted), -1)
    order = np.argsort(numbers, kind="stable")
    places = np.searchsorted(numbers, wanted, sorter=order)
    found = order[np.minimum(places, len(numbers) - 1)]
    return np.where(numbers[found] == wanted, found, -1)


def joined(pieces: list[Contents]) -> Contents:
    """The pieces of one mesh, which share the nodes that they have at the very same point.

    Where a piece has two nodes at one point it has a slit, and nothing is joined there.
    """
    first = pieces[0]
    names = {}
    for piece in pieces:
        names.update(piece.names)
    if all(np.array_equal(piece.points, first.points) for piece in pieces):
        blocks = [block for piece in pieces for block in piece.blocks]
        return replace(first, blocks=blocks, names=names)

    points = np.vstack([_in_three_dimensions(piece.points) for piece in pieces])
    owners = np.full(len(points), -1)
    blocks = []
    start = 0
    for number, piece in enumerate(pieces):
        for block in piece.blocks:
            check_nodes(block.nodes, len(piece.points))
            blocks.append(replace(block, nodes=block.nodes + start))
            owners[blocks[-1].nodes] = number
        start += len(piece.points)
    merged = _merged_nodes(points, owners, len(pieces))
    blocks = [replace(block, nodes=merged[block.nodes]) for block in blocks]
    return replace(first, points=points, blocks=blocks, names=names)


def _in_three_dimensions(points: np.ndarray) -> np.ndarray:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def _merged_nodes(points: np.ndarray, owners: np.ndarray, piece_count: int) -> np.ndarray:
    """The node that takes each one's place. `owners` has each one's piece, or -1 if unused."""
    used = np.flatnonzero(owners >= 0)
    _, first_at_site, sites = np.unique(
        points[used], axis=0, return_index=True, return_inverse=True
    )
    site_and_piece, counts = np.unique(sites * piece_count + owners[used], return_counts=True)
    on_slit = np.isin(sites, site_and_piece[counts > 1] // piece_count)
    merged = np.arange(len(points))
    merged[used[~on_slit]] = used[first_at_site[sites[~on_slit]]]
    return merged
