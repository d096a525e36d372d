"""Compiled forms that run on plain arrays, by way of the insides of TSFC, Slate and PyOP2."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import firedrake
import numpy as np
from finat.ufl import MixedElement
from firedrake.slate.slac import compile_expression
from firedrake.slate.slac.kernel_builder import CellFacetKernelArg
from firedrake.slate.slate import TensorBase
from firedrake.tsfc_interface import compile_form
from pyop2 import op2
from pyop2.global_kernel import compile_global_kernel
from tsfc import default_parameters, kernel_args
from tsfc.ufl_utils import extract_firedrake_constants

from .types import Mesh

# The kinds of argument of which all cells get the same value.
SHARED = (kernel_args.ConstantKernelArg, kernel_args.ExteriorFacetKernelArg, CellFacetKernelArg)


class CellKernel:
    """A compiled integral or Slate expression that runs on arrays with a row for each cell.

    Building one is collective, and calling it is not.

    Args:
        expression: The form or the Slate expression.
        info: The compiler's description of one of its kernels.
        mesh: The expression's.
        shared_coordinates: Whether all cells are to have the same vertices.

    Attributes:
        coefficients: Those that it reads. A mixed function counts as its parts.
        shape: That of one cell's tensor.
        on_facets: Whether a call integrates over one facet of each cell.
    """

    def __init__(self, expression: Any, info: Any, mesh: Mesh, shared_coordinates: bool) -> None:
        self.mesh = mesh
        self.coefficients = _coefficients(expression, info)
        self.constants = _constants(expression, info)
        self.shape = tuple(info.arguments[0].loopy_arg.shape)
        self.on_facets = info.integral_type == "exterior_facet"
        self.kinds = [type(argument) for argument in info.arguments]

        shared = (*SHARED, kernel_args.CoordinatesKernelArg) if shared_coordinates else SHARED
        layout = []
        for argument in info.arguments:
            shape = tuple(int(extent) for extent in argument.loopy_arg.shape)
            is_shared = type(argument) in shared
            layout.append(op2.GlobalKernelArg(shape) if is_shared else op2.DatKernelArg(shape))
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
        """Add each cell's tensor to its row of `output`.

        Args:
            output: A contiguous array (cells, *shape).
            coordinates: (cells, vertices, axes), or (vertices, axes) if they are shared.
            coefficients: For each one, its degrees of freedom: (cells, ...).
            facet: The local number of the facet, for a kernel on facets.
        """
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


def _coefficients(expression: Any, info: Any) -> list[Any]:
    found = []
    for number, parts in info.coefficient_numbers:
        coefficient = expression.coefficients()[number]
        is_mixed = type(coefficient.ufl_element()) is MixedElement
        functions = coefficient.subfunctions if is_mixed else [coefficient]
        found += [functions[part] for part in parts]
    return found


def _constants(expression: Any, info: Any) -> list[np.ndarray]:
    """The values of those that the kernel reads."""
    if isinstance(expression, TensorBase):
        constants = expression.constants()
    else:
        constants = extract_firedrake_constants(expression)
    return [constants[number].values() for number in info.constant_numbers]
