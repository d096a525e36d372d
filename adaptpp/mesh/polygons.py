"""Whether the boundary or an interface of a straight mesh evidently stands for a curve."""

from dataclasses import dataclass

import numpy as np

from ..backend.local import space_of
from ..backend.numbering import Numbering
from ..data.simplices import facet_corners
from .arrays import distinct
from .domain import Domain
from .parts import linked_components

FLAT = np.radians(0.05)
SHARP = np.radians(40)  # an octagon is taken to be meant
LEAST_BENDS = {2: 6, 3: 24}
STEADY = 1.3  # the most that the curvature changes from one vertex to the next
BENT_SHARE = 0.25  # of a surface's edges; a third of a structured cylinder's bend


@dataclass(frozen=True)
class _Hinges:
    """The vertices in 2D, or edges in 3D, where exactly two facets meet.

    Args:
        places: (hinges, coordinates): a point of each.
        facets: (hinges, 2): the two facets.
        lengths: (hinges, 2): how far each facet reaches from the hinge, at right angles to it.
        turns: (hinges, coordinates): the sum of the unit vectors into both. It is 0 if flat.
    """

    places: np.ndarray
    facets: np.ndarray
    lengths: np.ndarray
    turns: np.ndarray

    @property
    def angles(self) -> np.ndarray:
        """By how much the surface turns."""
        return 2 * np.arcsin(np.minimum(np.linalg.norm(self.turns, axis=1) / 2, 1))


def faceted_curve(domain: Domain) -> np.ndarray | None:
    """A point where it does. Only the facets in question are gathered. Collective."""
    comm = domain.mesh.comm
    labels = np.broadcast_to(domain.cell_labels[:, None], domain.exterior.shape).astype(float)
    sums = Numbering.of(space_of(domain.mesh, "HDiv Trace", 0)).shared(labels)
    on_interface = labels > sums - labels  # taken from the side with the higher label
    facets = comm.gather(domain.geometry.facets(domain.exterior | on_interface).vertices)
    return comm.bcast(_on_curve(np.concatenate(facets)) if facets else None)


def _on_curve(facets: np.ndarray) -> np.ndarray | None:
    """A point in a patch with many gentle bends. `facets` is (facets, vertices, coordinates)."""
    dimension = facets.shape[2]
    hinges = _hinges_of(facets)
    angles = hinges.angles
    bends = (angles > FLAT) & (angles < SHARP)

    # A facet's hinges are linked: on a curve if they bend alike, on a surface if neither is sharp.
    first, second = _hinges_on_one_facet(hinges)
    if dimension == 2:
        curvatures = angles / hinges.lengths.sum(axis=1)
        lower, higher = np.sort([curvatures[first], curvatures[second]], axis=0)
        same_way = np.vecdot(hinges.turns[first], hinges.turns[second]) > 0
        linked = bends[first] & bends[second] & same_way & (higher < STEADY * lower)
    else:
        linked = np.maximum(angles[first], angles[second]) < SHARP
    patches = linked_components(first[linked], second[linked], len(angles))

    bends_in_patch = np.bincount(patches, bends)[patches]
    hinges_in_patch = np.bincount(patches)[patches]
    needed = np.maximum(LEAST_BENDS[dimension], BENT_SHARE * hinges_in_patch)
    evident = bends & (bends_in_patch >= needed)
    return hinges.places[evident.argmax()] if evident.any() else None


def _hinges_of(facets: np.ndarray) -> _Hinges:
    # Row k of `corners` is a vertex of a facet, and row k of `opposite` the hinge opposite it.
    dimension = facets.shape[2]
    corners = facets.reshape(-1, dimension)
    points, numbers = np.unique(corners, axis=0, return_inverse=True)
    numbers = numbers.reshape(len(facets), dimension)
    opposite = numbers[:, facet_corners(dimension - 1)].reshape(-1, dimension - 1)

    candidates, index = distinct(opposite)
    counts = np.bincount(index)
    starts = (np.cumsum(counts) - counts)[counts == 2]
    rows = np.argsort(index, kind="stable")[np.column_stack([starts, starts + 1])]
    ends = points[candidates[counts == 2]]

    arms = corners[rows] - ends[:, :1]
    if dimension == 3:
        axis = ends[:, 1:] - ends[:, :1]
        arms -= axis * (np.vecdot(arms, axis) / np.vecdot(axis, axis))[..., None]
    lengths = np.linalg.norm(arms, axis=2)
    turns = (arms / lengths[..., None]).sum(axis=1)
    return _Hinges(ends[:, 0], rows // dimension, lengths, turns)


def _hinges_on_one_facet(hinges: _Hinges) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of hinges, enough to link all those of each facet."""
    facets = hinges.facets.ravel()
    order = np.argsort(facets, kind="stable")
    same_facet = np.flatnonzero(np.diff(facets[order]) == 0)
    return order[same_facet] // 2, order[same_facet + 1] // 2
