"""The connected parts of a distributed mesh. Cells are connected only by a shared facet."""

from dataclasses import dataclass

import numpy as np
from firedrake import FunctionSpace
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..backend.internals import global_dofs
from ..case.places import place
from .domain import Domain


@dataclass(frozen=True)
class Parts:
    """`index` gives the part of each owned cell. Parts are in the order of their lowest cells,
    whose centres are the `places`, so that no partition changes them."""

    domain: Domain
    index: np.ndarray
    places: np.ndarray

    def __len__(self) -> int:
        return len(self.places)

    def sums(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        """For each part, the sum of the values that belong to its cells. Collective."""
        return self.domain.mesh.comm.allreduce(np.bincount(self.index[cells], values, len(self)))

    def title(self, part: int) -> str:
        """The part's number, materials and place. Collective."""
        tags = self.domain.materials
        own_labels = np.unique(self.domain.cell_labels[self.index == part]).tolist()
        labels = set(self.domain.mesh.comm.allreduce(own_labels))
        groups = [group for group, values in tags.values.items() if labels.intersection(values)]
        names = [repr(tags.title(group)) for group in groups]
        made_of = f" of the material {', '.join(names[:5])}" if names else ""
        return f"part {part + 1}{made_of} at {place(self.places[part])}"


def connected_parts(domain: Domain) -> Parts:
    """Each rank joins its own cells into pieces, and then all join the pieces."""
    comm = domain.mesh.comm
    facets, _ = global_dofs(FunctionSpace(domain.mesh, "HDiv Trace", 0))
    cells = np.repeat(np.arange(len(facets)), facets.shape[1])
    piece_of_cell = components(cells, facets.ravel(), len(facets))
    centres = np.sort(domain.geometry.vertices, axis=1).mean(axis=1)  # in any order of vertices
    places_by_rank = comm.allgather(centres[_lowest(piece_of_cell, centres)])
    piece_of_cell += sum(map(len, places_by_rank[: comm.rank]))
    piece_places = np.concatenate(places_by_rank)

    # A facet that a rank sees only once may lead to a piece of another rank.
    _, first, counts = np.unique(facets, return_index=True, return_counts=True)
    outer = first[counts == 1]
    own_links = np.array([piece_of_cell[cells[outer]], facets.ravel()[outer]])
    pieces, their_facets = np.hstack(comm.allgather(own_links))
    part_of_piece = components(pieces, their_facets, len(piece_places))

    places = piece_places[_lowest(part_of_piece, piece_places)]
    order = np.lexsort(places.T[::-1])
    rank_of_part = np.argsort(order)
    return Parts(domain, rank_of_part[part_of_piece[piece_of_cell]], places[order])


def components(members: np.ndarray, keys: np.ndarray, count: int) -> np.ndarray:
    """The connected component of each of `count` things, where those that share a key are joined.

    Args:
        members: Numbers of things, which may repeat.
        keys: A key for each entry of `members`.
        count: How many things there are.
    """
    order = np.argsort(keys)
    members = members[order]
    same_key = np.diff(keys[order]) == 0
    return linked_components(members[:-1][same_key], members[1:][same_key], count)


def linked_components(first: np.ndarray, second: np.ndarray, count: int) -> np.ndarray:
    """The connected component of each of `count` things, where first[i] is joined to second[i]."""
    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    _, index = connected_components(graph, directed=False)
    return index.astype(int)


def _lowest(index: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each component in `index`, the row of its lexicographically least point."""
    order = np.lexsort(points.T[::-1])
    _, first = np.unique(index[order], return_index=True)
    return order[first]
