"""The domain of a Firedrake mesh that a user gives: their own, or one that came from a result."""

from dataclasses import dataclass, replace

import numpy as np
from firedrake import MeshGeometry

from ..backend import internals
from ..backend.internals import CELL_LABEL, FACET_LABEL
from ..backend.parallel import anywhere, raise_anywhere
from ..case.exceptions import InputError
from . import plexes
from .arrays import check_cells
from .domain import Domain
from .isoparametric import straightened
from .tags import UNTAGGED, Tags

ATTRIBUTE = "adaptpp_source"
FIRST_CURVED_LABEL = "adaptpp_curved_row_0"  # as checkpoints have it


@dataclass(frozen=True)
class _Source:
    """The domain of a result's mesh, and the coordinates that the mesh had in that result."""

    domain: Domain
    coordinates: np.ndarray


def remember_domain(mesh: MeshGeometry, domain: Domain) -> None:
    """Let a result's mesh, and Firedrake's refinements of it, keep what only the domain knows."""
    if mesh is domain.mesh and domain.plex is None:
        return  # it is the user's own
    setattr(mesh, ATTRIBUTE, _Source(domain, mesh.coordinates.dat.data_ro.copy()))


def domain_of(mesh: MeshGeometry) -> Domain:
    """A mesh from a result keeps its names and cell data, and its curves unless the user has moved
    its points. Collective."""
    ancestor = mesh
    while ancestor is not None and not hasattr(ancestor, ATTRIBUTE):
        ancestor = internals.refined_from(ancestor)
    if ancestor is None:
        own = _adopted(mesh)
        if own.curved is None and _had_curves(mesh) and not _is_moved_from_plex(own):
            raise _lost_curves()
        return own

    source: _Source = getattr(ancestor, ATTRIBUTE)
    known = source.domain
    if mesh is ancestor:
        is_moved = anywhere(mesh.comm, mesh.coordinates.dat.data_ro != source.coordinates)
        if not is_moved:
            return known
    own = _adopted(mesh)
    own = replace(
        own, materials=known.materials, boundaries=known.boundaries, cell_data=known.cell_data
    )
    if mesh is ancestor or _is_moved_from_plex(own):
        return own
    # Firedrake has bisected the straight cells, whose labels still name their curved cells.
    if known.given_rows is not None:
        raise _lost_curves()
    return replace(own, curved=known.curved, model=known.model)


def _adopted(mesh: MeshGeometry) -> Domain:
    """The domain with only what Firedrake knows: numbered tags, and polynomial curves."""
    cell = mesh.ufl_cell()
    element = mesh.coordinates.ufl_element()
    if cell.cellname not in ("triangle", "tetrahedron"):
        raise InputError(f"the mesh has {cell.cellname} cells. Use triangles or tetrahedra.")
    if mesh.geometric_dimension != cell.topological_dimension:
        raise InputError("the mesh is a surface in 3D. Use a plane domain or a volume.")
    if element.degree() != 1:
        straight, curved, rows = straightened(mesh)
        return replace(_adopted(straight), curved=curved, given_rows=rows)
    if element.family() != "Lagrange":
        raise InputError("the mesh is periodic, which is not supported. Use an ordinary mesh.")
    vertices = internals.cell_values(mesh.coordinates)
    raise_anywhere(mesh.comm, lambda: check_cells(vertices))
    return Domain(mesh, None, _numbered_tags(mesh, CELL_LABEL), _numbered_tags(mesh, FACET_LABEL))


def _numbered_tags(mesh: MeshGeometry, label: str) -> Tags:
    own = np.unique(plexes.label_values(mesh.topology_dm, label)).tolist()
    groups = sorted(set(mesh.comm.allreduce(own)) - {UNTAGGED})
    return Tags({group: [group] for group in groups})


def _had_curves(mesh: MeshGeometry) -> bool:
    return anywhere(mesh.comm, mesh.topology_dm.hasLabel(FIRST_CURVED_LABEL))


def _is_moved_from_plex(domain: Domain) -> bool:
    """Whether the coordinates differ from those that the mesh was made with."""
    mesh = domain.mesh
    made_with = plexes.positions(mesh.topology_dm, internals.closure_points(mesh, 0))
    return anywhere(mesh.comm, made_with != domain.geometry.vertices)


def _lost_curves() -> InputError:
    return InputError(
        "the mesh was made from a result's curved mesh, and has lost its curves. Refine with "
        "adapt(case, start=result), with uniform=True or with your own rule as mark."
    )
