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
    """The side that the flow leaves, or None if the direction does not cross it all one way.

    Args:
        section: (cells, facets of a cell): a mask of both sides. The result is one of one side.
        direction: That of the flow. Without one, the first that crosses all of the section is
            taken: along an axis, away from the section's centre, or out of a material.
    """
    comm = domain.mesh.comm
    facets = domain.geometry.facets(section)
    if direction is None:
        choices = _default_cosines(domain, facets)
    else:
        choices = iter([_cosines(facets, direction)])
    for cosines in choices:
        if anywhere(comm, ~(np.abs(cosines) > GRAZING)):
            continue
        side = np.zeros_like(section)
        side[section] = cosines > 0
        sides_taken = _facet_numbering(domain).shared(side.astype(float))
        if anywhere(comm, sides_taken != section):
            continue
        if _is_one_side(domain.geometry.facets(side)):
            return side
    return None


def step_across(domain: Domain, section: np.ndarray, side: np.ndarray) -> np.ndarray:
    """(cells, vertices): a function whose only jump is one of 1 across the section.

    At the section's vertices it is 1 on `side` and 0 on the other. Around a free end, where the two
    sides meet, it is 1/2. Each side spreads from cell to cell around each of its vertices, through
    the facets that are not in the section.
    """
    dimension = domain.geometry.dimension
    corners = facet_corners(dimension)
    numbering = Numbering.of(space_of(domain.mesh, "HDiv Trace", 0), 2 * dimension)
    to_vertices = np.eye(dimension + 1)[corners].reshape(-1, dimension + 1).T
    is_open = ~section[..., None, None]

    # `reached` is (cells, vertices, sides), and `arriving` (cells, facets, their vertices, sides).
    reached = np.zeros((len(side), dimension + 1, 2), dtype=bool)
    sides = np.stack([side, section & ~side], axis=2)
    arriving = sides[:, :, None].repeat(dimension, axis=2)
    while True:
        found = to_vertices @ arriving.reshape(len(side), corners.size, 2) > 0
        if not anywhere(domain.mesh.comm, found & ~reached):
            break
        reached |= found
        arriving = numbering.shared((reached[:, corners] & is_open).astype(float))
    values = np.where(reached[..., 0], 1.0, 0.0)
    values[reached.all(axis=2)] = 0.5
    return values


def _facet_numbering(domain: Domain) -> Numbering:
    return Numbering.of(space_of(domain.mesh, "HDiv Trace", 0))


def _default_cosines(domain: Domain, facets: Simplices) -> Iterator[np.ndarray]:
    """Between the normals and each direction that `upstream` tries. Collective."""
    comm = domain.mesh.comm
    areas = facets.measures[:, None]
    shadows = total(comm, areas * np.abs(facets.normals))
    for axis in np.argsort(-np.round(shadows / shadows.max(), 9), kind="stable"):
        yield facets.normals[:, axis]

    centres = facets.vertices.mean(axis=1)
    middle = total(comm, areas * centres) / total(comm, areas)
    yield _cosines(facets, centres - middle)

    materials = domain.materials.groups(domain.cell_labels[facets.cells])
    lowest = smallest(comm, materials)
    highest = -smallest(comm, -materials)
    for material in (lowest, highest):
        yield np.where(materials == material, 1.0, -1.0)


def _cosines(facets: Simplices, directions: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(directions, axis=-1)
    return np.vecdot(facets.normals, directions) / np.where(lengths > 0, lengths, 1)


def _is_one_side(facets: Simplices) -> bool:
    """Two facets that face the same way run through their common ridge in opposite senses.

    A ridge is a vertex in 2D and an edge in 3D. Collective.
    """
    geometry = facets.geometry
    if geometry.dimension == 2:
        ridges = np.arange(3)[:, None]
        space = space_of(geometry.mesh, "CG", 1)
    else:
        ridges = EDGE_CORNERS
        space = space_of(geometry.mesh, "N1curl", 1)
    tangents = facets.vertices[:, 1:] - facets.vertices[:, :1]
    frames = np.concatenate([facets.normals[:, None], tangents], axis=1)
    orientations = np.sign(determinants(frames))

    # A set of a cell's vertices is known by the sum of 2^vertex.
    ridge_codes = (2**ridges).sum(axis=1)
    senses = np.zeros((geometry.count, len(ridges)))
    for corner in range(geometry.dimension):
        codes = (2 ** np.delete(facets.corners, corner, axis=1)).sum(axis=1)
        opposite_ridge = (codes[:, None] == ridge_codes).argmax(axis=1)
        np.add.at(senses, (facets.cells, opposite_ridge), (-1) ** corner * orientations)
    sums = Numbering.of(space).shared(senses)
    return not anywhere(geometry.comm, np.abs(sums) > 1)
