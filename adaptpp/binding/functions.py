"""Firedrake functions as fields, on whatever mesh they live."""

from typing import Protocol, runtime_checkable

from finat.ufl import MixedElement
from firedrake import Constant, Function
from mpi4py import MPI
from ufl.core.expr import Expr

from ..case.exceptions import InputError
from ..case.places import place
from ..data.transfer import OutsideError, Snapshot
from ..mesh.domain import Domain


@runtime_checkable
class Solved(Protocol):
    """A `Result`, which as a field is its nu_h."""

    nu: Function


def transferred(function: Expr, name: str, domain: Domain) -> Expr:
    """The function on the domain's mesh, or a Constant if it is one. Collective."""
    if not isinstance(function, Function) or type(function.ufl_element()) is MixedElement:
        raise InputError(
            f"{name} holds a mixed or symbolic function. Give a Function, such as one of "
            "w.subfunctions."
        )
    if function.ufl_element().family() == "Real":
        return Constant(function.dat.data_ro.reshape(function.ufl_shape))
    mesh = function.function_space().mesh().unique()
    if (
        mesh.ufl_cell() != domain.mesh.ufl_cell()
        or mesh.geometric_dimension != domain.geometry.dimension
        or mesh.ufl_coordinate_element().family() != "Lagrange"
    ):
        cells = "triangles" if domain.geometry.dimension == 2 else "tetrahedra"
        raise InputError(
            f"{name} lives on another kind of mesh. Interpolate it onto an ordinary one of {cells}."
        )
    if MPI.Comm.Compare(mesh.comm, domain.mesh.comm) == MPI.UNEQUAL and mesh.comm.size > 1:
        raise InputError(f"{name} lives on other ranks. Make both meshes with one communicator.")
    try:
        return Snapshot.of(function).on(domain.map)
    except OutsideError as outside:
        raise InputError(
            f"{name} has no value at {place(outside.args[0])}, which is outside its own mesh. "
            "That mesh must cover the case's."
        ) from None
