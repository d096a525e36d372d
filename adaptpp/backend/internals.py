"""Every use of Firedrake, PyOP2 and TSFC beyond their documented interface, but for caches.py."""

import ctypes
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import firedrake
import numpy as np
from finat.element_factory import create_element
from finat.ufl import MixedElement
from firedrake import Function
from firedrake.cython import dmcommon
from firedrake.petsc import PETSc
from firedrake.slate.slac import compile_expression
from firedrake.slate.slac.kernel_builder import CellFacetKernelArg
from firedrake.slate.slate import TensorBase
from firedrake.tsfc_interface import compile_form
from petsctools import get_petsc_dirs
from pyop2 import op2
from pyop2.compilation import load
from pyop2.global_kernel import compile_global_kernel
from tsfc import default_parameters, kernel_args
from tsfc.ufl_utils import extract_firedrake_constants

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

    def count_classes(dm: Plex) -> np.ndarray:
        ends = [dm.getDepthStratum(depth) for depth in range(dm.getDimension() + 1)]
        names = [f"pyop2_{name}" for name in ("core", "owned", "ghost")]
        found: list[Any] = [
            dm.getStratumIS(n, 1).indices if dm.getStratumSize(n, 1) else [] for n in names
        ]
        return np.hstack([np.diff(np.searchsorted(points, ends)) for points in found]).cumsum(
            axis=1
        )

    usual, dmcommon.get_entity_classes = dmcommon.get_entity_classes, count_classes
    try:
        settings = {"partition": False}
        return firedrake.Mesh(plex, comm=comm, reorder=False, distribution_parameters=settings)
    finally:
        dmcommon.get_entity_classes = usual


def refined_from(mesh: Mesh) -> Mesh | None:
    """The mesh whose `refine_marked_elements` made this one, if any."""
    return getattr(mesh, "_adaptive_parent", None)


def closure_points(mesh: Mesh, dimension: int, ghosts: bool = False) -> np.ndarray:
    """For each cell, the DMPlex points of its entities of one dimension, in local order."""
    counts = [mesh.ufl_cell().num_sub_entities(below) for below in range(dimension + 1)]
    return mesh.cell_closure[
        : None if ghosts else mesh.cell_set.size, sum(counts[:-1]) : sum(counts)
    ]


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
    local, start = [], 0
    for part in space:
        nodes, width = part.cell_node_map().values, part.block_size
        dofs = start + nodes[..., None] * width + np.arange(width)
        local.append(dofs.reshape(len(nodes), nodes.shape[1] * width))
        start += part.node_set.total_size * width
    owned = sum(part.node_set.size * part.block_size for part in space)
    local_dofs = np.hstack(local)
    return local_dofs if space.comm.size == 1 else space.dof_dset.lgmap.indices[local_dofs], owned


def call_petsc(source: str, name: str, comm: Any, *arguments: Any) -> None:
    """Run a C function on PETSc objects and arrays. It is cached like a kernel. Collective."""
    library = load(source, "c", *_petsc_flags(), comm)
    kind = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * len(arguments))
    pointers = (a.ctypes.data if isinstance(a, np.ndarray) else a.handle for a in arguments)
    if status := kind((name, library))(*pointers):
        raise PETSc.Error(status)


@cache
def _petsc_flags() -> tuple[tuple[str, ...], tuple[str, ...]]:
    """For the compiler and for the linker."""
    folders = (get_petsc_dirs(prefix=flag, subdir="lib") for flag in ("-L", "-Wl,-rpath,"))
    return get_petsc_dirs(prefix="-I", subdir="include"), (*sum(folders, ()), "-lpetsc", "-lm")


class CellKernel:
    """A compiled integral or Slate expression that runs on arrays with a row for each cell.

    Building one is collective, and calling it is not.
    """

    def __init__(self, expression: Any, info: Any, mesh: Mesh, shared_coordinates: bool) -> None:
        slate = isinstance(expression, TensorBase)
        constants = expression.constants() if slate else extract_firedrake_constants(expression)
        self.constants = [constants[number].values() for number in info.constant_numbers]
        self.on_facets = info.integral_type == "exterior_facet"
        self.coefficients = []
        for number, parts in info.coefficient_numbers:
            coefficient = expression.coefficients()[number]
            is_mixed = type(coefficient.ufl_element()) is MixedElement
            whole = coefficient.subfunctions if is_mixed else [coefficient]
            self.coefficients += [whole[part] for part in parts]
        self.mesh = mesh
        self.kinds = [type(argument) for argument in info.arguments]
        self.shape = tuple(info.arguments[0].loopy_arg.shape)
        shared = {
            kernel_args.ConstantKernelArg,
            kernel_args.ExteriorFacetKernelArg,
            CellFacetKernelArg,
        }
        if shared_coordinates:
            shared.add(kernel_args.CoordinatesKernelArg)
        layout = [
            (op2.GlobalKernelArg if type(argument) in shared else op2.DatKernelArg)(
                tuple(int(extent) for extent in argument.loopy_arg.shape)
            )
            for argument in info.arguments
        ]
        self.function: Callable[..., int] = compile_global_kernel(
            op2.GlobalKernel(info.kernel, layout), mesh.comm
        )

    def __call__(
        self,
        output: np.ndarray,
        coordinates: np.ndarray,
        coefficients: Sequence[np.ndarray],
        facet: int = 0,
    ) -> None:
        """Add each cell's tensor to its row of `output`."""
        supply = {
            kernel_args.OutputKernelArg: iter([output]),
            kernel_args.CoordinatesKernelArg: iter([coordinates]),
            kernel_args.CoefficientKernelArg: iter(coefficients),
            kernel_args.ConstantKernelArg: iter(self.constants),
            kernel_args.ExteriorFacetKernelArg: iter([np.array([facet], dtype=np.uint32)]),
            CellFacetKernelArg: iter([np.zeros((4, 2), dtype=np.int8)]),  # all facets are exterior
        }
        arrays = [np.ascontiguousarray(next(supply[kind])) for kind in self.kinds]
        self.function(0, len(output), *(array.ctypes.data for array in arrays))


def cell_kernels(
    expression: Any, mesh: Mesh, max_degree: int, shared_coordinates: bool = False
) -> list[CellKernel]:
    """The kernels of a form or a Slate expression, with quadrature of at most `max_degree`."""
    with _own_parameters(max_quadrature_degree=max_degree) as parameters:
        if isinstance(expression, TensorBase):
            compiled = compile_expression(expression, parameters)
        else:
            compiled = compile_form(expression, "form", parameters, split=False)
    return [CellKernel(expression, kernel.kinfo, mesh, shared_coordinates) for kernel in compiled]


def assemble(form: Any, **options: Any) -> Any:
    """Firedrake's `assemble`, whatever its global parameters are."""
    with _own_parameters() as parameters:
        return firedrake.assemble(form, form_compiler_parameters=parameters, **options)


@contextmanager
def _own_parameters(**chosen: Any) -> Iterator[dict[str, Any]]:
    """All the form compiler's parameters, with those that a user's script has set put aside.

    Global parameters enter a kernel, but only those that are passed enter its key in the cache.
    """
    own = {
        "form_compiler": default_parameters() | chosen,
        "slate_compiler": {"optimise": True, "replace_mul": False},
    }
    users = {name: firedrake.parameters[name] for name in own}
    firedrake.parameters.update(own)
    try:
        yield dict(own["form_compiler"])
    finally:
        firedrake.parameters.update(users)
