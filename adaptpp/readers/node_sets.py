"""Sets of nodes as boundary tags."""

from dataclasses import dataclass

import numpy as np

from ..case.exceptions import listed, warn
from ..mesh.arrays import Connections, Elements
from .contents import Contents, check_nodes
from .curved_nodes import node_lattice


@dataclass(frozen=True)
class _Facets:
    """Boundary facets of one kind: their `vertices` in the mesh, and their `nodes` in the file."""

    vertices: np.ndarray
    nodes: np.ndarray


def tag_node_sets(
    facets: Elements, contents: Contents, vertex_numbers: np.ndarray, connections: Connections
) -> None:
    """Add to `facets` a group for each node set: the boundary facets with all their nodes in it.

    A set that has only corners of curved cells need not have the other nodes. A set is passed over
    if facets have its name, or if it is all of the mesh or of the material of its name.

    Args:
        facets: Those that the file lists.
        contents: What the file holds.
        vertex_numbers: For each of its nodes, the vertex of the mesh, or -1 if it is no corner.
        connections: Those of the mesh.
    """
    if not contents.node_sets:
        return
    boundary = _boundary_facets(contents, vertex_numbers, connections)
    is_corner = vertex_numbers >= 0
    is_used = _nodes_of(contents)
    materials = contents.names.get(contents.dimension, {})
    group = max([int(facets.groups.max(initial=0)), *map(max, facets.names.values())])
    vertices = [facets.vertices]
    groups = [facets.groups]
    idle = []
    for name, nodes in contents.node_sets.items():
        in_set = np.isin(np.arange(len(is_used)), nodes)
        if not (in_set & is_used & ~is_corner).any():
            in_set |= ~is_corner
        if name in facets.names or in_set[is_used].all():
            continue
        if name in materials and in_set[_nodes_of(contents, materials[name])].all():
            continue
        parts = [part.vertices[in_set[part.nodes].all(axis=1)] for part in boundary]
        chosen = np.concatenate(parts)
        if not len(chosen):
            idle.append(name)
            continue
        group += 1
        facets.names[name] = [group]
        vertices.append(chosen)
        groups.append(np.full(len(chosen), group))
    facets.vertices = np.concatenate(vertices)
    facets.groups = np.concatenate(groups)
    if idle:
        warn(f"the node sets {listed(idle)} span no facet of the boundary, and are no tags.")


def _nodes_of(contents: Contents, materials: list[int] | None = None) -> np.ndarray:
    """For each node, whether a cell of these materials, or of any, has it."""
    found = np.zeros(len(contents.points), dtype=bool)
    for block in contents.of_dimension(contents.dimension):
        nodes = block.nodes if materials is None else block.nodes[np.isin(block.groups, materials)]
        found[nodes] = True
    return found


def _boundary_facets(
    contents: Contents, vertex_numbers: np.ndarray, connections: Connections
) -> list[_Facets]:
    on_boundary = np.isin(vertex_numbers, connections.boundary)
    dimension = contents.dimension
    found = []
    for block in contents.of_dimension(dimension):
        check_nodes(block.nodes, len(contents.points))
        lattice = node_lattice(block, np.asarray(contents.points, float))
        if lattice is None:  # only its corners are known
            lattice = np.eye(dimension + 1)
        for opposite in range(dimension + 1):
            nodes = block.nodes[:, np.flatnonzero(lattice[:, opposite] == 0)]
            nodes = nodes[on_boundary[nodes[:, :dimension]].all(axis=1)]
            found.append(_Facets(vertex_numbers[nodes[:, :dimension]], nodes))

    # So far they have only their corners on the boundary.
    numbers = connections.find(np.concatenate([part.vertices for part in found]))
    ends = np.cumsum([len(part.nodes) for part in found])
    masks = np.split(connections.neighbours[numbers] == 1, ends[:-1])
    return [
        _Facets(part.vertices[mask], part.nodes[mask])
        for part, mask in zip(found, masks, strict=True)
    ]
