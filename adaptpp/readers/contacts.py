"""Cells that overlap, and cells that touch without sharing a facet."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from ..case.exceptions import InputError
from ..data.simplices import determinants
from ..mesh.arrays import Connections, place
from ..mesh.contents import warn

NEAR = 1e-3
"""A point touches a facet if it is this near, as a share of the height of the facet's cell."""
PAIRS_PER_STEP = 2**19
JOIN = "mesh the parts together (in Gmsh, with BooleanFragments or Coherence)"


def check_contacts(points: np.ndarray, connections: Connections) -> None:
    """Refuse cells that overlap, and warn of a boundary that lies against another."""
    if (shared := connections.neighbours).max() > 2:
        where = place(points[connections.facets[shared.argmax()]].mean(axis=0))
        raise InputError(f"more than two cells share the facet at {where}. Remove the overlap.")
    vertices = points[connections.cells]
    _check_folds(points, vertices, connections)
    cells, sides = np.nonzero(shared[connections.sides] == 1)
    touching, places = _touching(vertices, cells, sides, shared[connections.sides] == 1)
    if len(touching):
        warn(_unjoined(points, connections, touching, places))
        return
    sites, counts = np.unique(points[np.unique(connections.boundary)], axis=0, return_counts=True)
    if counts.max() > 1:
        warn(_slit(sites[counts.argmax()]))


def _check_folds(points: np.ndarray, vertices: np.ndarray, connections: Connections) -> None:
    """The two cells of a facet lie on opposite sides of it."""
    orientations = np.sign(determinants(vertices[:, 1:] - vertices[:, :1]))
    sides = np.outer(orientations, (-1) ** np.arange(vertices.shape[1]))
    folded = np.abs(np.bincount(connections.sides.ravel(), sides.ravel())) == 2
    if folded.any():
        where = place(points[connections.facets[folded.argmax()]].mean(axis=0))
        raise InputError(f"the mesh folds over, so cells overlap at {where}. Remesh that part.")


def _touching(
    vertices: np.ndarray, cells: np.ndarray, sides: np.ndarray, exterior: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rows (cell, side, other cell, its side) of boundary facets that touch, and where they do.

    Each boundary facet is probed at its middle and near its corners, on it and just inside it.
    """
    dimension = vertices.shape[2]
    uneven = np.sqrt([2, 3, 5])[:dimension]
    middle = uneven / uneven.sum()
    on = np.pad(np.vstack([middle, 0.9 * np.eye(dimension) + 0.1 * middle]), ((0, 0), (1, 0)))
    weights = np.vstack([on, 0.97 * on + 0.03 * np.eye(dimension + 1)[0]])
    turned = (sides[:, None] + np.arange(dimension + 1)) % (dimension + 1)
    probes = (weights @ vertices[cells[:, None], turned]).reshape(-1, dimension)
    found, places = [], []
    for probe, other, coordinates in _located(vertices, probes):
        facet, kind = np.divmod(probe, len(weights))
        foreign = other != cells[facet]
        if (within := foreign & (coordinates.min(axis=1) > NEAR)).any():
            raise InputError(
                f"cells overlap at {place(probes[probe[within.argmax()]])}: one part lies on "
                f"another. Cut it out of the other, and {JOIN}."
            )
        close = (np.abs(coordinates) <= NEAR) & exterior[other]
        rows, side = np.nonzero(close & (foreign & (kind < len(on)))[:, None])
        pairs = np.column_stack([cells[facet[rows]], sides[facet[rows]], other[rows], side])
        first, second = (_normals(vertices, *pairs.T[i : i + 2]) for i in (0, 2))
        facing = np.vecdot(first, second) < -0.9
        found.append(pairs[facing])
        places.append(probes[probe[rows[facing]]])
    return np.concatenate(found), np.concatenate(places)


def _located(vertices: np.ndarray, points: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
    """In steps: points, the cells that hold or nearly hold them, and barycentric coordinates."""
    # The search is in units of a typical cell, so that flat layers have few points around them.
    # It stays away from 0: compiled kernels make the processor flush tiny numbers to zero, and
    # KDTree then recurses without end on points that share a coordinate 0.
    units = np.median(np.ptp(vertices, axis=1), axis=0)
    origin, centres = points.min(axis=0) - np.ptp(points, axis=0), vertices.mean(axis=1)
    tree, sites = KDTree((points - origin) / units), (centres - origin) / units
    radii = np.linalg.norm((vertices - centres[:, None]) / units, axis=2).max(axis=1)
    radii = (1 + 8 * NEAR) * radii + 1e-14 * tree.maxes.max()
    counts = tree.query_ball_point(sites, radii, return_length=True)
    near = np.flatnonzero(counts)
    steps = np.cumsum(counts[near]) // PAIRS_PER_STEP
    for cells in np.split(near, np.flatnonzero(np.diff(steps)) + 1):
        lists = tree.query_ball_point(sites[cells], radii[cells], return_sorted=False)
        point = np.fromiter(chain.from_iterable(lists), int)
        row = np.repeat(np.arange(len(cells)), counts[cells])
        offsets = points[point] - centres[cells[row]]
        coordinates = np.matvec(_gradients(vertices[cells])[row], offsets) + 1 / vertices.shape[1]
        held = coordinates.min(axis=1) >= -NEAR
        yield point[held], cells[row[held]], coordinates[held]


def _gradients(vertices: np.ndarray) -> np.ndarray:
    """Of the barycentric coordinates: (cells, vertices, coordinates)."""
    gradients = np.linalg.inv(vertices[:, 1:] - vertices[:, :1]).mT
    return np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)


def _normals(vertices: np.ndarray, cells: np.ndarray, sides: np.ndarray) -> np.ndarray:
    inward = _gradients(vertices[cells])[np.arange(len(cells)), sides]
    return -inward / np.linalg.norm(inward, axis=1, keepdims=True)


def _unjoined(
    points: np.ndarray, connections: Connections, pairs: np.ndarray, places: np.ndarray
) -> str:
    """What is wrong where the pairs of facets match least."""
    first, second = (
        points[connections.facets[connections.sides[pairs[:, i], pairs[:, i + 1]]]] for i in (0, 2)
    )
    apart = np.linalg.norm(first[:, :, None] - second[:, None], axis=3).min(axis=2)
    sizes = np.linalg.norm(np.ptp(first, axis=1), axis=1)
    worst = (apart.max(axis=1) / sizes).argmax()
    gap, node = apart[worst].max(), first[worst, apart[worst].argmax()]
    if gap > 10 * NEAR * sizes[worst]:
        return (
            f"cells touch at {place(places[worst])} without being joined: their nodes do not match "
            "(hanging nodes). Nothing flows between them, as each has a boundary there. If that "
            f"is not meant, {JOIN}."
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
