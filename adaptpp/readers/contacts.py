"""Cells that overlap, and cells that touch without sharing a facet."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from ..case.exceptions import InputError, warn
from ..case.places import place
from ..data.simplices import determinants
from ..mesh.arrays import Connections

NEAR = 1e-3
"""A point touches a facet if it is this near, as a share of the height of the facet's cell."""
PAIRS_PER_STEP = 2**19
JOIN = "mesh the parts together (in Gmsh, with BooleanFragments or Coherence)"


@dataclass(frozen=True)
class _Hits:
    """Points, the cells that hold or nearly hold them, and their barycentric coordinates there."""

    points: np.ndarray
    cells: np.ndarray
    coordinates: np.ndarray


@dataclass(frozen=True)
class _Contacts:
    """Pairs of boundary facets that touch, by their numbers, and a place where they do."""

    first: np.ndarray
    second: np.ndarray
    places: np.ndarray


def check_contacts(points: np.ndarray, connections: Connections) -> None:
    """Refuse cells that overlap, and warn of a boundary that lies against another."""
    if connections.neighbours.max() > 2:
        where = _centre(points, connections, connections.neighbours.argmax())
        raise InputError(f"more than two cells share the facet at {where}. Remove the overlap.")
    _check_folds(points, connections)
    contacts = _find_contacts(points, connections)
    if len(contacts.places):
        warn(_unjoined(points, connections, contacts))
        return
    sites, counts = np.unique(points[np.unique(connections.boundary)], axis=0, return_counts=True)
    if counts.max() > 1:
        warn(_slit(sites[counts.argmax()]))


def _centre(points: np.ndarray, connections: Connections, facet: np.integer) -> str:
    return place(points[connections.facets[facet]].mean(axis=0))


def _check_folds(points: np.ndarray, connections: Connections) -> None:
    """The two cells of a facet lie on opposite sides of it, and so orient it oppositely."""
    vertices = points[connections.cells]
    orientations = np.sign(determinants(vertices[:, 1:] - vertices[:, :1]))
    of_facets = np.outer(orientations, (-1) ** np.arange(vertices.shape[1]))
    folded = np.abs(np.bincount(connections.sides.ravel(), of_facets.ravel())) == 2
    if folded.any():
        where = _centre(points, connections, folded.argmax())
        raise InputError(f"the mesh folds over, so cells overlap at {where}. Remesh that part.")


def _probe_weights(dimension: int) -> np.ndarray:
    """Barycentric points of a cell: first on its facet 0, and then as many just inside it.

    They lie near the facet's corners, and a little off its middle, where nodes are likely.
    """
    uneven = np.sqrt([2, 3, 5])[:dimension]
    middle = uneven / uneven.sum()
    near_corners = 0.9 * np.eye(dimension) + 0.1 * middle
    on_facet = np.pad(np.vstack([middle, near_corners]), ((0, 0), (1, 0)))
    opposite_vertex = np.eye(dimension + 1)[0]
    return np.vstack([on_facet, 0.97 * on_facet + 0.03 * opposite_vertex])


def _find_contacts(points: np.ndarray, connections: Connections) -> _Contacts:
    """Probe each boundary facet. A probe well within another cell means an overlap."""
    dimension = points.shape[1]
    vertices = points[connections.cells]
    is_exterior = connections.neighbours[connections.sides] == 1
    cells, sides = np.nonzero(is_exterior)
    weights = _probe_weights(dimension)
    opposite_first = (sides[:, None] + np.arange(dimension + 1)) % (dimension + 1)
    probes = (weights @ vertices[cells[:, None], opposite_first]).reshape(-1, dimension)

    first = []
    second = []
    places = []
    for hits in _locate(vertices, probes):
        probed, weight_rows = np.divmod(hits.points, len(weights))
        is_foreign = hits.cells != cells[probed]
        overlaps = is_foreign & (hits.coordinates.min(axis=1) > NEAR)
        if overlaps.any():
            raise InputError(
                f"cells overlap at {place(probes[hits.points[overlaps.argmax()]])}: one part lies "
                f"on another. Cut it out of the other, and {JOIN}."
            )
        from_facet = is_foreign & (weight_rows < len(weights) // 2)
        on_boundary = (np.abs(hits.coordinates) <= NEAR) & is_exterior[hits.cells]
        rows, other_sides = np.nonzero(on_boundary & from_facet[:, None])
        own = (cells[probed[rows]], sides[probed[rows]])
        other = (hits.cells[rows], other_sides)
        facing = np.vecdot(_normals(vertices, *own), _normals(vertices, *other)) < -0.9
        first.append(connections.sides[own][facing])
        second.append(connections.sides[other][facing])
        places.append(probes[hits.points[rows[facing]]])
    return _Contacts(np.concatenate(first), np.concatenate(second), np.concatenate(places))


def _locate(vertices: np.ndarray, points: np.ndarray) -> Iterator[_Hits]:
    """In steps of bounded memory. `vertices` is (cells, vertices of a cell, coordinates)."""
    # The search is in units of a typical cell, so that flat layers have few points around them.
    # It stays away from 0: compiled kernels make the processor flush tiny numbers to zero, and
    # KDTree then recurses without end on points that share a coordinate 0.
    units = np.median(np.ptp(vertices, axis=1), axis=0)
    origin = points.min(axis=0) - np.ptp(points, axis=0)
    tree = KDTree((points - origin) / units)
    centres = vertices.mean(axis=1)
    sites = (centres - origin) / units
    radii = np.linalg.norm((vertices - centres[:, None]) / units, axis=2).max(axis=1)
    radii = (1 + 8 * NEAR) * radii + 1e-14 * tree.maxes.max()

    counts = tree.query_ball_point(sites, radii, return_length=True)
    near = np.flatnonzero(counts)
    steps = np.cumsum(counts[near]) // PAIRS_PER_STEP
    for cells in np.split(near, np.flatnonzero(np.diff(steps)) + 1):
        lists = tree.query_ball_point(sites[cells], radii[cells], return_sorted=False)
        found = np.fromiter(chain.from_iterable(lists), int)
        rows = np.repeat(np.arange(len(cells)), counts[cells])
        offsets = points[found] - centres[cells[rows]]
        coordinates = np.matvec(_gradients(vertices[cells])[rows], offsets) + 1 / vertices.shape[1]
        held = coordinates.min(axis=1) >= -NEAR
        yield _Hits(found[held], cells[rows[held]], coordinates[held])


def _gradients(vertices: np.ndarray) -> np.ndarray:
    """Of the barycentric coordinates: (cells, vertices, coordinates)."""
    gradients = np.linalg.inv(vertices[:, 1:] - vertices[:, :1]).mT
    return np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)


def _normals(vertices: np.ndarray, cells: np.ndarray, sides: np.ndarray) -> np.ndarray:
    inward = _gradients(vertices[cells])[np.arange(len(cells)), sides]
    return -inward / np.linalg.norm(inward, axis=1, keepdims=True)


def _unjoined(points: np.ndarray, connections: Connections, contacts: _Contacts) -> str:
    """What is wrong where the pairs of facets match least."""
    first = points[connections.facets[contacts.first]]
    second = points[connections.facets[contacts.second]]
    # (pairs, corners): from each corner of the first facet to the nearest of the second.
    apart = np.linalg.norm(first[:, :, None] - second[:, None], axis=3).min(axis=2)
    sizes = np.linalg.norm(np.ptp(first, axis=1), axis=1)
    worst = (apart.max(axis=1) / sizes).argmax()
    gap = apart[worst].max()
    node = first[worst, apart[worst].argmax()]
    if gap > 10 * NEAR * sizes[worst]:
        return (
            f"cells touch at {place(contacts.places[worst])} without being joined: their nodes do "
            "not match (hanging nodes). Nothing flows between them, as each has a boundary there. "
            f"If that is not meant, {JOIN}."
        )
    if gap > 0:
        return (
            f"the mesh has nodes only {gap:.2g} apart at {place(node)}, so cells touch there "
            "without being joined, and nothing flows between them. If that is not meant, merge "
            "the nodes with a tolerance."
        )
    return _slit(node)


def _slit(point: np.ndarray) -> str:
    return (
        f"the mesh has two nodes at {place(point)}, so cells touch there without being joined: "
        "it has a slit, with a boundary on each side. If that is not meant, merge the nodes."
    )
