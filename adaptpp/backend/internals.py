"""Firedrake's elements, meshes and numberings, beyond their documented interface."""

from functools import cache
from typing import Any

import firedrake
import numpy as np
from finat.element_factory import create_element
from firedrake import Function
from firedrake.cython import dmcommon

from .types import Element, Mesh, Plex, Space

CELL_LABEL = "Cell Sets"
FACET_LABEL = "Face Sets"
BOUNDARY_LABEL = "exterior_facets"


@cache
def fiat_element(element: Any) -> Element:
    """The reference element behind a UFL element, or behind each of its rows."""
    finat = create_element(element)
    return getattr(finat, "base_element", finat).fiat_equivalent


def facet_element(trace_element: Any) -> Element:
    """The reference element that a trace element has on each facet."""
    trace = fiat_element(trace_element)
    return trace.dg_elements[trace.ref_el.get_spatial_dimension() - 1]


def mesh_on(plex: Plex, comm: Any) -> Mesh:
    """Firedrake's mesh on a DMPlex as it is distributed and ordered.

    Firedrake counts the points of each class one by one, for a third of all its time here.
    """
    usual = dmcommon.get_entity_classes
    dmcommon.get_entity_classes = _count_classes
    try:
        settings = {"partition": False}
        return firedrake.Mesh(plex, comm=comm, reorder=False, distribution_parameters=settings)
    finally:
        dmcommon.get_entity_classes = usual


def _count_classes(plex: Plex) -> np.ndarray:
    """At each depth, where the core, the owned and the ghost points end: (depths, 3)."""
    strata = [plex.getDepthStratum(depth) for depth in range(plex.getDimension() + 1)]
    counts = []
    for label in ("pyop2_core", "pyop2_owned", "pyop2_ghost"):
        points = plex.getStratumIS(label, 1).indices if plex.getStratumSize(label, 1) else []
        counts.append(np.diff(np.searchsorted(points, strata)))
    return np.hstack(counts).cumsum(axis=1)


def refined_from(mesh: Mesh) -> Mesh | None:
    """The mesh whose `refine_marked_elements` made this one, if any."""
    return getattr(mesh, "_adaptive_parent", None)


def closure_points(mesh: Mesh, dimension: int, ghosts: bool = False) -> np.ndarray:
    """For each cell, the DMPlex points of its entities of one dimension, in local order."""
    counts = [mesh.ufl_cell().num_sub_entities(below) for below in range(dimension + 1)]
    closures = mesh.cell_closure if ghosts else mesh.cell_closure[: mesh.cell_set.size]
    return closures[:, sum(counts[:-1]) : sum(counts)]


def points_before_overlap(mesh: Mesh, points: np.ndarray) -> np.ndarray:
    """The numbers that owned points had in the DMPlex from which `mesh` was built."""
    if mesh.sfBC is None:
        return points
    _, leaves, roots = mesh.sfBC.getGraph()
    before = np.empty(mesh.topology_dm.getChart()[1], dtype=points.dtype)
    before[leaves] = np.reshape(roots, (-1, 2))[:, 1]
    return before[points]


def cell_values(function: Function) -> np.ndarray:
    """The degrees of freedom of each owned cell: (cells, nodes, components). Collective."""
    space = function.function_space()
    values = function.dat.data_ro_with_halos.reshape(-1, space.block_size)
    return values[space.cell_node_map().values]


def global_dofs(space: Space) -> tuple[np.ndarray, int]:
    """The global numbers of each owned cell's degrees of freedom, and how many this rank owns."""
    local = []
    start = 0
    for part in space:
        nodes = part.cell_node_map().values
        width = part.block_size
        dofs = start + nodes[..., None] * width + np.arange(width)
        local.append(dofs.reshape(len(nodes), nodes.shape[1] * width))
        start += part.node_set.total_size * width
    owned = sum(part.node_set.size * part.block_size for part in space)
    local_dofs = np.hstack(local)
    if space.comm.size == 1:
        return local_dofs, owned
    return space.dof_dset.lgmap.indices[local_dofs], owned
