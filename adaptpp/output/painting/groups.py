"""The materials and tags of a first mesh on pixels and as lines, before anything is solved."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...backend.parallel import total
from ...data.simplices import facet_corners
from ...mesh.domain import Domain
from ...mesh.tags import UNTAGGED
from ..piece import TAGGED_INSIDE, WALLS, Piece, lattice
from .paint import Painting, paint
from .scenes import IN_PLANE, SOLID
from .survey import Survey, survey
from .views import plan, room_for, round_step, surface

CURVED_DEGREE = 4
ALONG_A_CURVE = 9  # points
ABOVE = (1, -1, 1)
BELOW = (-1, 1, -1)


@dataclass(frozen=True)
class Groups:
    """What rank 0 needs for the picture.

    Attributes:
        materials: A plan in 2D. In 3D, the surface and three sections.
        material_names: For each value of their layer `MATERIAL`.
        tag_names: From the largest tag to the smallest, which is the order to draw them in.
        lines: In 2D, the facets of each tag: (facets, points, 2).
        faces: In 3D, the surface from two sides. Its `MATERIAL` is the index of a tag, and that
            after the last where there is none.
    """

    materials: list[Painting]
    material_names: list[str]
    tag_names: list[str]
    lines: list[np.ndarray]
    faces: list[Painting]


@dataclass(frozen=True)
class _Faces(Piece):
    """A cell is listed once for each of its `facets` that is to be seen."""

    facets: np.ndarray

    @cached_property
    def unshared_facets(self) -> np.ndarray:
        return 4 * np.arange(len(self.facets)) + self.facets


def paint_groups(domain: Domain, tag_sizes: dict[str, float]) -> Groups:
    """Collective. `tag_sizes` has the measure of each tag by its title."""
    comm = domain.mesh.comm
    dimension = domain.geometry.dimension
    degree = CURVED_DEGREE if domain.curved else 1
    points = domain.positions(lattice(dimension, degree) / degree)
    materials = domain.materials.groups(domain.cell_labels)
    piece = _blank_piece(points, materials)
    if dimension == 3:
        is_marked = (domain.facet_labels != UNTAGGED) & ~domain.exterior
        piece.cell_data[WALLS] = TAGGED_INSIDE * is_marked @ 2 ** np.arange(4)
    whole = survey([piece], comm)
    names = [
        "(none)" if group == UNTAGGED else domain.materials.title(group)
        for group in whole.materials.tolist()
    ]
    tags = domain.boundaries
    tag_names = sorted(tag_sizes, key=lambda name: -tag_sizes[name])
    groups = {tags.title(group): group for group in tags.values}
    members = [tags.members(groups[name], domain.facet_labels) for name in tag_names]

    if dimension == 2:
        plans = paint([plan(whole.box, room_for(whole.box), (0, 1))], [piece], whole, comm)
        return Groups(plans, names, tag_names, _lines(domain, members), [])
    point = _within_least_material(domain, materials, whole)
    views = [surface(whole.box, SOLID, ABOVE)]
    views += [plan(whole.box, SOLID, IN_PLANE[axis], {axis: point[axis]}) for axis in range(3)]
    faces = _paint_faces(domain, points, members, whole)
    return Groups(paint(views, [piece], whole, comm), names, tag_names, [], faces)


def _blank_piece(points: np.ndarray, materials: np.ndarray) -> Piece:
    """With a solution that is zero."""
    zeros = np.zeros(points.shape[:2])
    fields = {"u": zeros, "nu": zeros, "q": np.zeros_like(points)}
    return Piece(points, fields, {"eta": zeros[:, 0], "material": materials})


def _lines(domain: Domain, members: list[np.ndarray]) -> list[np.ndarray]:
    """Each of `members` (cells, 3) says which facets have a tag."""
    steps = np.linspace(0, 1, ALONG_A_CURVE if domain.curved else 2)[:, None]
    ends = np.eye(3)[facet_corners(2)]
    along = [domain.positions(start + steps * (end - start)) for start, end in ends]
    facets = np.stack(along, axis=1)
    own = [facets[chosen] for chosen in members]
    of_ranks = domain.mesh.comm.gather(own) or []
    return [np.concatenate(same) for same in zip(*of_ranks, strict=True)]


def _paint_faces(
    domain: Domain, points: np.ndarray, members: list[np.ndarray], whole: Survey
) -> list[Painting]:
    indices = np.full(domain.exterior.shape, len(members))
    for index, chosen in enumerate(members):
        indices[chosen] = index
    cells, facets = np.nonzero(domain.exterior)
    blank = _blank_piece(points[cells], indices[cells, facets])
    faces = _Faces(blank.points, blank.fields, blank.cell_data, facets)
    views = [surface(whole.box, SOLID, octant) for octant in (ABOVE, BELOW)]
    by_index = replace(whole, materials=np.arange(len(members) + 1))
    return paint(views, [faces], by_index, domain.mesh.comm)


def _within_least_material(domain: Domain, materials: np.ndarray, whole: Survey) -> list[float]:
    """The centre of that material's cell which is nearest to its own centre, in few digits."""
    comm = domain.mesh.comm
    measures = domain.geometry.cells.measures
    vertices = domain.geometry.vertices
    centres = vertices.mean(axis=1)
    indices = np.searchsorted(whole.materials, materials)
    volumes = comm.allreduce(np.bincount(indices, measures, len(whole.materials)))
    cells = np.flatnonzero(indices == volumes.argmin())
    middle = total(comm, measures[cells, None] * centres[cells]) / volumes.min()
    distances = np.linalg.norm(centres[cells] - middle, axis=1)
    own = [(distances.min(), vertices[cells[distances.argmin()]].tolist())] if len(cells) else []
    _, corners = min(comm.allreduce(own))
    steps = np.array([round_step(side / 20) for side in np.ptp(corners, axis=0)])
    return (np.rint(np.mean(corners, axis=0) / steps) * steps).tolist()
