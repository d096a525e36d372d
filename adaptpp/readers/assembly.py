"""From the contents of a file to the cells and tagged facets of a mesh."""

import numpy as np

from ..case.exceptions import InputError
from ..mesh.arrays import Connections, Elements, MeshArrays, check_cells
from ..mesh.contents import NO_GROUP, Contents, check_nodes, listed, warn
from ..mesh.curving import curved_cells
from .contacts import check_contacts
from .curved_nodes import read_shifts


def assemble(contents: Contents, straighten: bool = False) -> MeshArrays:
    dimension = contents.dimension
    if dimension < 2:
        raise InputError(
            "it has no triangles or tetrahedra. In Gmsh, mesh the surface or volume and put it in "
            "a physical group."
        )
    cells, facets = _elements(contents, dimension), _elements(contents, dimension - 1)
    cells.data = _cell_data(contents, dimension)
    used = np.unique(cells.vertices)
    numbers = np.full(len(contents.points), -1)
    numbers[used] = np.arange(len(used))
    cells.vertices, facets.vertices = numbers[cells.vertices], numbers[facets.vertices]
    points = _flattened(np.asarray(contents.points, float)[used], dimension)
    check_cells(points[cells.vertices])
    connections = Connections(cells.vertices)
    check_contacts(points, connections)
    _drop_stray_facets(facets, connections)
    _tag_node_sets(facets, contents, used, connections.boundary)
    _check_names(contents, cells, facets)
    arrays = MeshArrays(points, cells, facets)
    try:
        if (shifts := read_shifts(contents)) is not None:
            arrays.curved, arrays.curved_rows = curved_cells(points[connections.cells], shifts)
        if not (straighten and arrays.curved):
            return arrays
    except InputError:
        if not straighten:
            raise
    warn(
        "the run to resume was made with straight cells, so it goes on with them, and the answer "
        "is for the polygon. To keep the curves, start again with --overwrite."
    )
    return MeshArrays(points, cells, facets)


def _elements(contents: Contents, dimension: int) -> Elements:
    blocks = contents.of_dimension(dimension)
    corners = np.concatenate([np.empty((0, dimension + 1), int), *(b.corners for b in blocks)])
    check_nodes(corners, len(contents.points))
    groups = np.concatenate([np.empty(0, int), *(block.groups for block in blocks)])
    return Elements(corners, groups, dict(contents.names.get(dimension, {})))


def _cell_data(contents: Contents, dimension: int) -> dict[str, np.ndarray]:
    blocks, data = contents.of_dimension(dimension), {}
    for name, shape in {n: v.shape[1:] for b in blocks for n, v in b.data.items()}.items():
        rows = [b.data.get(name, np.full((len(b.nodes), *shape), np.nan)) for b in blocks]
        values = np.concatenate(rows, dtype=float).reshape(sum(map(len, rows)), -1)
        if not np.isnan(values).all():
            data[name] = values[:, 0] if values.shape[1] == 1 else values
    return data


def _flattened(points: np.ndarray, dimension: int) -> np.ndarray:
    extent = np.ptp(points, axis=0)
    if len(extent) < dimension:
        raise InputError(f"its nodes have {len(extent)} coordinates, and its cells {dimension}.")
    if (extent[dimension:] > 1e-10 * extent.max()).any():
        raise InputError(
            "its triangles form a surface in 3D, and the method needs a domain in the plane "
            "z = constant or a volume. Rotate it into that plane, or mesh the volume and put it "
            "in a physical group."
        )
    return points[:, :dimension]


def _drop_stray_facets(facets: Elements, connections: Connections) -> None:
    attached = connections.find(facets.vertices) >= 0
    if stray := sorted(set(facets.groups[~attached].tolist()) - {NO_GROUP}):
        warn(
            f"elements of the groups {stray} are no facets of any cell and are dropped. Mesh them "
            "together with the cells (in Gmsh, embed them, or use BooleanFragments)."
        )
    facets.vertices, facets.groups = facets.vertices[attached], facets.groups[attached]


def _tag_node_sets(
    facets: Elements, contents: Contents, used: np.ndarray, boundary: np.ndarray
) -> None:
    """A set is passed over if facets have its name, or it is all of the mesh or of a material."""
    dimension, idle = contents.dimension, []
    blocks = contents.of_dimension(dimension)
    for name, nodes in contents.node_sets.items():
        within = np.isin(used, nodes)
        if name in facets.names or within.all():
            continue
        if material := contents.names.get(dimension, {}).get(name):
            own = np.concatenate([b.corners[np.isin(b.groups, material)] for b in blocks])
            if np.isin(own, nodes).all():
                continue
        chosen = boundary[within[boundary].all(axis=1)]
        if not len(chosen):
            idle.append(name)
            continue
        group = 1 + max([int(facets.groups.max(initial=0)), *map(max, facets.names.values())])
        facets.vertices = np.concatenate([facets.vertices, chosen])
        facets.groups = np.concatenate([facets.groups, np.full(len(chosen), group)])
        facets.names[name] = [group]
    if idle:
        warn(f"the node sets {listed(idle)} span no facet of the boundary, and are no tags.")


def _check_names(contents: Contents, cells: Elements, facets: Elements) -> None:
    empty = []
    for elements in (cells, facets):
        present = set(np.unique(elements.groups).tolist())
        empty += [name for name, groups in elements.names.items() if not present & set(groups)]
    if empty:
        warn(
            f"the names {listed(empty)} have no elements. In Gmsh, turn off Mesh.SaveAll, which "
            "empties the groups of format 2.2, or save as 4.1."
        )
    lower = [n for rank in range(contents.dimension - 1) for n in contents.names.get(rank, {})]
    if lower:
        warn(f"the groups {listed(lower)} hold neither cells nor facets, and are not used.")
