"""From the contents of a file to the cells and tagged facets of a mesh."""

import numpy as np

from ..case.exceptions import InputError, listed, warn
from ..case.limits import MAX_GROUPS, require_at_most
from ..mesh.arrays import (
    NO_GROUP,
    Connections,
    Elements,
    MeshArrays,
    check_cells,
    check_coordinates,
)
from ..mesh.curving import curved_cells
from .contacts import check_contacts
from .contents import Block, Contents, check_nodes
from .curved_nodes import read_shifts
from .node_sets import tag_node_sets


def assemble(contents: Contents, straighten: bool = False) -> MeshArrays:
    """The checked mesh, without unused nodes. With `straighten`, it loses its curves."""
    dimension = contents.dimension
    if dimension < 2:
        raise InputError(
            "it has no triangles or tetrahedra. In Gmsh, mesh the surface or volume and put it in "
            "a physical group."
        )
    cells = _elements(contents, dimension)
    facets = _elements(contents, dimension - 1)
    cells.data = _cell_data(contents.of_dimension(dimension))

    used = np.unique(cells.vertices)
    new_numbers = np.full(len(contents.points), -1)
    new_numbers[used] = np.arange(len(used))
    cells.vertices = new_numbers[cells.vertices]
    facets.vertices = new_numbers[facets.vertices]
    points = _flattened(np.asarray(contents.points, float)[used], dimension)

    check_cells(points[cells.vertices])
    connections = Connections(cells.vertices)
    check_contacts(points, connections)
    _drop_stray_facets(facets, connections)
    tag_node_sets(facets, contents, new_numbers, connections)
    _check_groups(contents, cells, facets)

    arrays = MeshArrays(points, cells, facets)
    if not straighten:
        _add_curves(arrays, contents, connections)
    elif _has_curves(contents, points, connections):
        warn(
            "the run to resume was made with straight cells, so it goes on with them, and the "
            "answer is for the polygon. To keep the curves, start again with --overwrite."
        )
    return arrays


def _add_curves(arrays: MeshArrays, contents: Contents, connections: Connections) -> None:
    shifts = read_shifts(contents)
    if shifts is not None:
        arrays.curved, arrays.curved_rows = curved_cells(arrays.points[connections.cells], shifts)


def _has_curves(contents: Contents, points: np.ndarray, connections: Connections) -> bool:
    """Also if they are faulty."""
    try:
        shifts = read_shifts(contents)
        if shifts is None:
            return False
        curved, _ = curved_cells(points[connections.cells], shifts)
    except InputError:
        return True
    return curved is not None


def _elements(contents: Contents, dimension: int) -> Elements:
    corners = [np.empty((0, dimension + 1), int)]
    groups = [np.empty(0, int)]
    for block in contents.of_dimension(dimension):
        check_nodes(block.corners, len(contents.points))
        corners.append(block.corners)
        groups.append(block.groups)
    names = dict(contents.names.get(dimension, {}))
    return Elements(np.concatenate(corners), np.concatenate(groups), names)


def _cell_data(blocks: list[Block]) -> dict[str, np.ndarray]:
    """Each array through all the blocks, with NaN in those that lack it."""
    shapes = {}
    for block in blocks:
        shapes.update({name: values.shape[1:] for name, values in block.data.items()})
    data = {}
    for name, shape in shapes.items():
        parts = [
            block.data.get(name, np.full((len(block.nodes), *shape), np.nan)) for block in blocks
        ]
        values = np.concatenate(parts, dtype=float)
        values = values.reshape(len(values), -1)
        if not np.isnan(values).all():
            data[name] = values[:, 0] if values.shape[1] == 1 else values
    return data


def _flattened(points: np.ndarray, dimension: int) -> np.ndarray:
    """Without the third coordinate of a plane mesh."""
    check_coordinates(points)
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
    stray = sorted(set(facets.groups[~attached].tolist()) - {NO_GROUP})
    if stray:
        warn(
            f"elements of the groups {stray} are no facets of any cell and are dropped. Mesh them "
            "together with the cells (in Gmsh, embed them, or use BooleanFragments)."
        )
    facets.vertices = facets.vertices[attached]
    facets.groups = facets.groups[attached]


def _check_groups(contents: Contents, cells: Elements, facets: Elements) -> None:
    empty = []
    for kind, elements in (("material", cells), ("boundary tag", facets)):
        present = set(np.unique(elements.groups).tolist()) - {NO_GROUP}
        require_at_most(MAX_GROUPS, len(present), f"{kind}s", "Join some, or use cell data.")
        _warn_of_numbers_as_names(kind, elements.names, present)
        empty += [name for name, groups in elements.names.items() if present.isdisjoint(groups)]
    if empty:
        warn(
            f"the names {listed(empty)} have no elements. In Gmsh, turn off Mesh.SaveAll, which "
            "empties the groups of format 2.2, or save as 4.1."
        )
    lower: list[str] = []
    for dimension in range(contents.dimension - 1):
        lower += contents.names.get(dimension, {})
    if lower:
        warn(f"the groups {listed(lower)} hold neither cells nor facets, and are not used.")


def _warn_of_numbers_as_names(kind: str, names: dict[str, list[int]], present: set[int]) -> None:
    """A group that has a word for its name is not called by its number, and is in no doubt."""
    numerals = {str(group): group for group in present}
    for name, groups in names.items():
        if not name.isdecimal():
            for group in groups:
                numerals.pop(str(group), None)
    doubled = []
    for name, groups in names.items():
        if name in numerals and numerals[name] not in groups and not present.isdisjoint(groups):
            doubled.append(name)
    if doubled:
        warn(
            f"{listed(doubled)} is the name of one {kind} and the number of another. In the case "
            f"and in the results it means the one of that name. The other is number_{doubled[0]}, "
            "unless it has a name too."
        )
