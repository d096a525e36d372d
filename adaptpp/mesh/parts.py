"""The connected parts of a distributed mesh. Cells are connected only by a shared facet."""

from dataclasses import dataclass

import numpy as np
from firedrake import FunctionSpace
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..backend.internals import global_dofs
from ..backend.parallel import total
from .arrays import place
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
        tags, labels = self.domain.materials, self.domain.cell_labels[self.index == part]
        names = [
            repr(tags.title(group))
            for group in tags.values
            if total(self.domain.mesh.comm, tags.members(group, labels))
        ]
        made_of = f" of the material {', '.join(names[:5])}" if names else ""
        return f"part {part + 1}{made_of} at {place(self.places[part])}"


def connected_parts(domain: Domain) -> Parts:
    """Each rank joins its own cells into pieces, and then all join the pieces."""
    comm = domain.mesh.comm
    facets, _ = global_dofs(FunctionSpace(domain.mesh, "HDiv Trace", 0))
    cells = np.repeat(np.arange(len(facets)), facets.shape[1])
    pieces = joined(cells, facets.ravel(), len(facets))
    centres = np.sort(domain.geometry.vertices, axis=1).mean(axis=1)  # in any order of vertices
    lowest = comm.allgather(centres[_lowest(pieces, centres)])
    pieces += sum(map(len, lowest[: comm.rank]))

    _, first, counts = np.unique(facets, return_index=True, return_counts=True)
    cut = first[counts == 1]
    links = np.hstack(comm.allgather(np.array([pieces[cells[cut]], facets.ravel()[cut]])))
    centres = np.concatenate(lowest)
    parts = joined(links[0], links[1], len(centres))
    places = centres[_lowest(parts, centres)]
    order = np.lexsort(places.T[::-1])
    return Parts(domain, np.argsort(order)[parts[pieces]], places[order])


def joined(members: np.ndarray, keys: np.ndarray, count: int) -> np.ndarray:
    """The component of each of `count` members, where those that share a key are joined."""
    order = np.argsort(keys)
    members, same = members[order], np.diff(keys[order]) == 0
    links = np.ones(same.sum(), bool), (members[:-1][same], members[1:][same])
    return connected_components(coo_array(links, (count, count)), directed=False)[1].astype(int)


def _lowest(components: np.ndarray, points: np.ndarray) -> np.ndarray:
    """For each component, the position of its lexicographically least point."""
    order = np.lexsort(points.T[::-1])
    return order[np.unique(components[order], return_index=True)[1]]
