"""Interior tags as surfaces with two sides, through which something flows."""

from collections.abc import Iterator

import numpy as np

from ..backend.local import space_of
from ..backend.numbering import Numbering
from ..backend.parallel import anywhere, smallest, total
from ..data.simplices import EDGE_CORNERS, Simplices, determinants, facet_corners
from .domain import Domain

GRAZING = 1e-6  # the least cosine between a direction and a normal


def upstream(
    domain: Domain, section: np.ndarray, direction: np.ndarray | None = None
) -> np.ndarray | None:
    """Of a (cells, facets) mask of both sides, the side that the flow leaves, or None if the
    direction does not cross all of it from one side.

    Without one, the first that does so is taken: along an axis, away from the section's centre, or
    out of a material.
    """
    facets, comm = domain.geometry.facets(section), domain.mesh.comm
    choices = _defaults(domain, facets) if direction is None else [_cosines(facets, direction)]
    for cosines in choices:
        if anywhere(comm, ~(np.abs(cosines) > GRAZING)):
            continue
        side = np.zeros_like(section)
        side[section] = cosines > 0
        sides = Numbering.of(space_of(domain.mesh, "HDiv Trace", 0)).shared(1.0 * side)
        if not anywhere(comm, sides != section) and _is_one_side(domain.geometry.facets(side)):
            return side
    return None


def step_across(domain: Domain, section: np.ndarray, side: np.ndarray) -> np.ndarray:
    """At each cell's vertices, a function whose only jump is one of 1 across the section.

    At the section's vertices it is 1 on `side` and 0 on the other. Around a free end, where the two
    sides meet, it is 1/2.
    """
    dimension, comm = domain.geometry.dimension, domain.mesh.comm
    corners = facet_corners(dimension)
    numbering = Numbering.of(space_of(domain.mesh, "HDiv Trace", 0), 2 * dimension)
    to_vertices = np.eye(dimension + 1)[corners].reshape(-1, dimension + 1).T
    reached = np.zeros((len(side), dimension + 1, 2), dtype=bool)
    news = np.stack([side, section & ~side], axis=2)[:, :, None].repeat(dimension, axis=2)
    while True:
        found = to_vertices @ news.reshape(len(side), corners.size, 2) > 0
        if not anywhere(comm, found & ~reached):
            return reached[..., 0] - reached.all(axis=2) / 2
        reached |= found
        news = numbering.shared(1.0 * reached[:, corners] * ~section[..., None, None])


def _defaults(domain: Domain, facets: Simplices) -> Iterator[np.ndarray]:
    comm, areas = domain.mesh.comm, facets.measures[:, None]
    shadows = total(comm, areas * np.abs(facets.normals))
    for axis in np.argsort(-np.round(shadows / shadows.max(), 9), kind="stable"):
        yield facets.normals[:, axis]
    centres = facets.vertices.mean(axis=1)
    yield _cosines(facets, centres - total(comm, areas * centres) / total(comm, areas))
    materials = domain.materials.groups(domain.cell_labels[facets.cells])
    for material in (smallest(comm, materials), -smallest(comm, -materials)):
        yield np.where(materials == material, 1.0, -1.0)


def _cosines(facets: Simplices, directions: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(directions, axis=-1)
    return np.vecdot(facets.normals, directions) / np.where(lengths > 0, lengths, 1)


def _is_one_side(facets: Simplices) -> bool:
    """Two facets that face the same way run through their common ridge in opposite senses."""
    geometry, vertices = facets.geometry, facets.vertices
    frames = np.concatenate([facets.normals[:, None], vertices[:, 1:] - vertices[:, :1]], axis=1)
    ridges, family = (EDGE_CORNERS, "N1curl")
    if geometry.dimension == 2:
        ridges, family = np.arange(3)[:, None], "CG"
    senses, codes = np.zeros((geometry.count, len(ridges))), (2**ridges).sum(axis=1)
    for corner in range(geometry.dimension):
        code = (2 ** np.delete(facets.corners, corner, axis=1)).sum(axis=1)
        where = facets.cells, (code[:, None] == codes).argmax(axis=1)
        np.add.at(senses, where, (-1) ** corner * np.sign(determinants(frames)))
    sums = Numbering.of(space_of(geometry.mesh, family, 1)).shared(senses)
    return not anywhere(geometry.comm, np.abs(sums) > 1)
