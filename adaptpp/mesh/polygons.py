"""Whether the boundary or an interface of a straight mesh evidently stands for a curve."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..backend.local import space_of
from ..backend.numbering import Numbering
from ..data.simplices import facet_corners
from .arrays import distinct
from .domain import Domain

GENTLE = np.radians([0.05, 40])  # an octagon is taken to be meant
LEAST_BENDS = {2: 6, 3: 24}
STEADY = 1.3  # the most that the curvature changes from one vertex to the next
BENT_SHARE = 0.25  # of a surface's edges; a third of a structured cylinder's bend


def faceted_curve(domain: Domain) -> np.ndarray | None:
    """A point where it does. Only the facets in question are gathered. Collective."""
    comm, geometry = domain.mesh.comm, domain.geometry
    labels = np.broadcast_to(domain.cell_labels[:, None], domain.exterior.shape).astype(float)
    others = Numbering.of(space_of(domain.mesh, "HDiv Trace", 0)).shared(labels) - labels
    facets = comm.gather(geometry.facets(domain.exterior | (labels > others)).vertices)
    return comm.bcast(_on_curve(np.concatenate(facets)) if facets else None)


def _on_curve(facets: np.ndarray) -> np.ndarray | None:
    dimension = facets.shape[2]
    ordered = facets.reshape(-1, dimension)
    points, numbers = np.unique(ordered, axis=0, return_inverse=True)
    numbers = numbers.reshape(len(facets), dimension)
    hinges, index = distinct(numbers[:, facet_corners(dimension - 1)].reshape(-1, dimension - 1))
    order, counts = np.argsort(index, kind="stable"), np.bincount(index)
    starts = (np.cumsum(counts) - counts)[counts == 2]
    hinges, sides = points[hinges[counts == 2]], order[np.column_stack([starts, starts + 1])]
    arms = ordered[sides] - hinges[:, :1]
    if dimension == 3:
        axis = (hinges[:, 1] - hinges[:, 0])[:, None]
        arms -= axis * (np.vecdot(arms, axis) / np.vecdot(axis, axis))[..., None]
    lengths = np.linalg.norm(arms, axis=2)
    turns = (arms / lengths[..., None]).sum(axis=1)
    angles = 2 * np.arcsin(np.minimum(np.linalg.norm(turns, axis=1) / 2, 1))
    bends = (angles > GENTLE[0]) & (angles < GENTLE[1])

    # A facet's hinges are linked: on a curve if they bend alike, on a surface if neither is sharp.
    owners = sides // dimension
    by_facet = np.argsort(owners.ravel(), kind="stable")
    (same,) = np.nonzero(np.diff(owners.ravel()[by_facet]) == 0)
    first, second = by_facet[same] // 2, by_facet[same + 1] // 2
    if dimension == 2:
        curvatures = angles / lengths.sum(axis=1)
        pair = np.sort([curvatures[first], curvatures[second]], axis=0)
        linked = bends[first] & bends[second] & (pair[1] < STEADY * pair[0])
        linked &= np.vecdot(turns[first], turns[second]) > 0
    else:
        linked = np.maximum(angles[first], angles[second]) < GENTLE[1]
    graph = coo_array((np.ones(linked.sum()), (first[linked], second[linked])), (len(angles),) * 2)
    patches = connected_components(graph, directed=False)[1]
    bent, every = np.bincount(patches, bends)[patches], np.bincount(patches)[patches]
    evident = bends & (bent >= LEAST_BENDS[dimension]) & (bent >= BENT_SHARE * every)
    return hinges[evident.argmax(), 0] if evident.any() else None
