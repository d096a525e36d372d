"""Between Firedrake's curved meshes and a straight mesh with a map. Both have one topology."""

from functools import partial

import numpy as np
from finat.ufl import BrokenElement, FiniteElement, VectorElement
from firedrake import Function, FunctionSpace, Mesh

from ..backend.internals import cell_values, fiat_element
from ..backend.local import space_of
from ..backend.numbering import Numbering
from ..backend.parallel import anywhere, raise_anywhere
from ..backend.types import Mesh as MeshType
from ..case.exceptions import InputError
from ..case.meshfile import MAX_ORDER
from ..data import bernstein, reference
from ..data.control_points import positions_in
from ..data.curved import CurvedCells
from ..data.mapping import CurvedMap
from .arrays import check_cells
from .curving import curved_cells, is_bent, noise, shifts_of

PERIODIC = "the mesh is periodic, or torn, which is not supported. Use an ordinary mesh."


def straightened(mesh: MeshType) -> tuple[MeshType, CurvedCells | None, np.ndarray]:
    """The mesh through the vertices, the curved cells of all ranks, and each owned cell's row."""
    dimension = mesh.geometric_dimension
    order = mesh.coordinates.ufl_element().embedded_superdegree
    if order > MAX_ORDER:
        raise InputError(f"the mesh is curved to the order {order}. Use at most {MAX_ORDER}.")
    at = partial(positions_in, mesh)
    nodes = reference.nodes(fiat_element(space_of(mesh, "CG", order).ufl_element()))
    joined = cell_values(_continuous(mesh, order, at(nodes)))
    straight = Mesh(_continuous(mesh, 1, at(np.eye(dimension + 1))))
    vertices = cell_values(straight.coordinates)
    raise_anywhere(mesh.comm, lambda: check_cells(vertices))
    if anywhere(mesh.comm, np.abs(joined - at(nodes)).max(axis=(1, 2)) > noise(vertices)):
        raise InputError(PERIODIC)
    nodes = bernstein.nodes(dimension, order)
    shifts = shifts_of(vertices, at(nodes), nodes)
    (bent,) = np.nonzero(is_bent(vertices, shifts))
    all_vertices = np.concatenate(mesh.comm.allgather(vertices[bent]))
    all_shifts = np.concatenate(mesh.comm.allgather(shifts[bent]))
    table, all_rows = curved_cells(all_vertices, all_shifts)
    start = mesh.comm.exscan(len(bent)) or 0
    rows = np.full(len(vertices), -1)
    rows[bent] = all_rows[start : start + len(bent)]
    return straight, table, rows


def on_curved_mesh(
    mapping: CurvedMap, q: Function, scalars: list[Function]
) -> tuple[MeshType, Function, list[Function]]:
    """The domain as a Firedrake mesh, with a flux and other functions of the straight one.

    Their degrees of freedom stay. HDG's flux becomes a broken BDM function, which Firedrake maps
    as a flux.
    """
    straight = mapping.geometry.mesh
    order = mapping.table.order
    nodes = reference.nodes(fiat_element(space_of(straight, "CG", order).ufl_element()))
    mesh = Mesh(_continuous(straight, order, mapping.positions(nodes)))
    if not fiat_element(q.ufl_element()).value_shape():
        element = BrokenElement(FiniteElement("BDM", mesh.ufl_cell(), q.ufl_element().degree()))
        if len(q.ufl_shape) > 1:
            element = VectorElement(element, dim=q.ufl_shape[0])
        q = Function(FunctionSpace(straight, element), name="q").interpolate(q)
    return mesh, on_mesh(q, mesh), [on_mesh(function, mesh) for function in scalars]


def on_mesh(function: Function, mesh: MeshType) -> Function:
    """The same degrees of freedom on another mesh of that topology."""
    moved = Function(FunctionSpace(mesh, function.ufl_element()), name=function.name())
    moved.dat.data_wo[:] = function.dat.data_ro
    return moved


def _continuous(mesh: MeshType, degree: int, positions: np.ndarray) -> Function:
    """Coordinates from the positions (cells, nodes, dimension), averaged where cells meet."""
    space = space_of(mesh, "CG", degree, (mesh.geometric_dimension,))
    return Numbering.of(space).average(positions, Function(space))
