"""A case with a known smooth solution, for any plugin.

Its domain is the middle of the unit square or cube. That keeps it off an axis of symmetry, and
small enough for a source such as Bratu's to have one solution nearby. The gradient is nowhere zero,
as a power law is not smooth there.
"""

from collections.abc import Mapping
from dataclasses import fields
from functools import partial

import numpy as np
import ufl
from firedrake import Function, UnitCubeMesh, UnitSquareMesh
from ufl.core.expr import Expr

from ..backend.algebra import from_entries
from ..backend.parallel import largest, total
from ..backend.types import Mesh
from ..binding.binder import Binder
from ..binding.coefficients import with_fields
from ..binding.functions import Solved
from ..binding.problem import Problem
from ..binding.tabulated import Tabulated
from ..case.case import Case, Flux
from ..case.equation import Equation
from ..case.fields import Field
from ..data.sampling import sample
from ..forms.discrete_form import solved_form
from ..forms.law import Law
from ..forms.weak import WeakForm

RIGHT_SIDE = 2  # Firedrake's number for it


def manufactured(problem: Problem) -> Case:
    """The case for the problem's equation.

    No term drops out: a vector has a divergence unless the law has a pressure, and then the flux
    has a trace.
    """
    has_pressure = problem.traits.has_pressure
    equation = _smoothed(problem)
    mesh = partial(_middle, problem.dimension)
    exact = _solenoidal if has_pressure else partial(_general, shape=problem.shape)
    case = partial(Case, mesh=mesh, exact=exact, parameters=problem.case.parameters)
    if problem.traits.law_is_affine and not has_pressure:
        return case(equation)
    size = largest(problem.comm, problem.diffusion.greatest)

    def flux(x: Expr) -> Expr:
        slope = ufl.grad(exact(x))
        viscous = -size * (ufl.sym(slope) if problem.layout.is_symmetric else slope)
        if has_pressure:
            return viscous + size * _wave(x, 5) * ufl.Identity(len(x))
        return viscous

    opening = {RIGHT_SIDE: Flux()} if has_pressure else None
    return case(_loaded(equation, exact, flux), exact_flux=flux, boundary=opening)


def _loaded(equation: Equation, exact: Field, flux: Field) -> Equation:
    """A law that cannot be solved for q gets the load that makes it hold for the chosen u and q."""
    plugin = type(equation)

    def form(self: Equation, q: Expr, u: Expr, p: Expr, v: Expr) -> ufl.Form:
        mesh = ufl.domain.extract_unique_domain(p)
        law = Law(WeakForm(with_fields(self, __class__=plugin), mesh, u.ufl_shape))
        x = ufl.SpatialCoordinate(mesh)
        load = ufl.grad(exact(x)) - law.gradient(flux(x), exact(x))
        if law.is_symmetric:
            load = ufl.sym(load)
        return solved_form(law, q, u, p, v) - ufl.inner(load, p) * ufl.dx

    subclass = type(plugin.__name__, (plugin,), {"form": form})
    return with_fields(equation, __class__=subclass)


def _smoothed(problem: Problem) -> Equation:
    """A smooth solution needs smooth coefficients: one material's, and the mean of other data."""
    binder = Binder(problem.domain, problem.case.parameters)
    cells = problem.geometry.cells

    def smooth(field: Field, name: str) -> Field:
        if isinstance(field, Mapping):
            return smooth(next(iter(field.values())), name)
        if isinstance(field, list | tuple):
            return [smooth(part, name) for part in field]
        if not isinstance(field, Tabulated | Function | Solved):
            return field
        bound = binder.bind(field, name)
        mean = total(problem.comm, sample(bound, cells)[:, 0]) / problem.domain.cell_count
        return mean.reshape(bound.ufl_shape).tolist()

    equation = problem.case.equation
    names = [field.name for field in fields(equation)]
    return with_fields(equation, **{name: smooth(getattr(equation, name), name) for name in names})


def _middle(dimension: int) -> Mesh:
    mesh = UnitSquareMesh(4, 4) if dimension == 2 else UnitCubeMesh(2, 2, 2)
    mesh.coordinates.dat.data[:] = 0.25 + mesh.coordinates.dat.data_ro / 2
    return mesh


def _wave(x: Expr, phase: int) -> Expr:
    """A ripple that is no polynomial, and too small to cancel a unit slope."""
    return ufl.sin(2 * x[0] + x[1] + 1 + phase) * ufl.cos(3 * x[len(x) - 1] - x[0]) / 8


def _general(x: Expr, shape: tuple[int, ...]) -> Expr:
    """Each component is a plane with a tilt of its own, plus a ripple."""
    components = []
    for k in range(int(np.prod(shape))):
        plane = x[k % len(x)] + x[(k + 1) % len(x)] / 2
        components.append(plane + _wave(x, k))
    return from_entries(components, shape)


def _solenoidal(x: Expr) -> Expr:
    """A velocity without divergence, from a stream function."""
    stream = x[0] * x[1] + _wave(x, 0) / 4
    return ufl.as_vector([stream.dx(1), -stream.dx(0), 0][: len(x)])
