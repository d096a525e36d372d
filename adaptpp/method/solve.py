"""The mixed solve on one mesh."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import ufl
from firedrake import Function
from ufl.core.expr import Expr

from ..backend.local import CellTensors, from_cells
from ..backend.numbering import Numbering
from ..backend.numbers import Number
from ..backend.parallel import anywhere, largest
from ..backend.symbolic import constant_space
from ..binding.boundary import BoundaryPart
from ..binding.problem import Problem
from ..case.exceptions import SolveError
from ..case.weights import energy, for_each_row, weighted
from ..solver import floating
from ..solver.coupling import Coupling, State
from ..solver.data import integrate_data
from ..solver.forms import Forms, stabilisation
from ..solver.linear import Accuracy
from ..solver.newton import Newton
from ..solver.pressure import ZeroMeanPressure
from ..solver.spaces import Spaces
from ..solver.start import cold_start, warm_start

Start = tuple[Function, Function]
"""A guess at q and u for Newton's method, on the problem's mesh."""


@dataclass(frozen=True)
class Solution:
    """`flows` is the numerical flux through each (cell, facet, component of u).

    `flux_mismatch` is, for HDG, h_K / a |numerical flux - q.n|^2 on each cell's boundary.
    `iterations` is that of the longest Krylov solve, and 0 for a direct one. `steps` counts
    those of Newton's method. `levels` has u on each conductor, and `newton` keeps the
    factorisation for the adjoints of goals.
    """

    q: Function
    u: Function
    flows: np.ndarray = field(default_factory=lambda: np.empty(0))
    flux_mismatch: np.ndarray | float = 0.0
    iterations: int = 0
    steps: int = 1
    levels: Sequence[Expr] = ()
    newton: Newton | None = None


def solve(
    problem: Problem,
    family: str,
    degree: int,
    accuracy: Accuracy | None = None,
    start: Start | None = None,
    like: Solution | None = None,
) -> Solution:
    """A law with u in it passes the error of u_h on to the flux. BDM_p then gives way to RT_p+1,
    which has the same traces and one degree more for u_h.

    A solution `like` this one, of a linear problem with other data, lends its factorisation.
    """
    if family == "BDM" and problem.law.holds_u:
        family, degree = "RT", degree + 1
    earlier = like.newton if like else None
    accuracy = accuracy or Accuracy()
    if earlier:
        forms = earlier.forms.for_problem(problem)
    else:
        forms = Forms(problem, Spaces(problem.mesh, family, degree, problem.shape))
    spaces = forms.spaces
    data = integrate_data(problem, spaces, forms.weight.test_factor)
    data = forms.weight.for_plain_tests(data)
    enclosed = problem.has_pressure and all(part.is_dirichlet for part in problem.boundary)
    method = ZeroMeanPressure if enclosed and problem.domain.curved_map else Newton
    if earlier:
        newton = earlier.with_data(forms, data, accuracy)
    else:
        fixed = floating.pinned(forms, data.fixed) if problem.floats else data.fixed
        newton = method(Coupling(forms, data, fixed), accuracy)
    coupling = newton.coupling
    if enclosed and method is Newton:
        floating.balance_enclosed_flow(forms, data)
    unknowns, trace = _converged(newton, start)
    if anywhere(problem.comm, not np.isfinite(unknowns.sum())):
        raise SolveError("the solution is not finite. Rescale the data and the coefficients.")
    if enclosed and method is Newton:
        floating.remove_mean_pressure(forms, unknowns)

    flux, scalar = np.split(unknowns, [spaces.flux_size], axis=1)
    q = _conforming(coupling, flux)
    u = from_cells(spaces.scalar, scalar, "u")
    flows = forms.weight.flows(coupling.flux_moments(unknowns, trace))
    mismatch = _flux_mismatch(problem, spaces, u, trace) if spaces.is_hdg else 0.0
    levels = [_level(part, spaces.by_facet(trace), problem) for part in problem.conductors]
    kept = newton if problem.case.goals and forms.is_linear else None
    return Solution(q, u, flows, mismatch, newton.iterations, newton.steps, levels, kept)


def _converged(newton: Newton, start: Start | None) -> State:
    def run() -> State:
        if newton.forms.problem.floats:
            return floating.solve_pure_flux(newton)
        return newton.solve(newton.coupling.data.load)

    if newton.forms.is_linear:
        return run()
    if start is not None:
        newton.start = warm_start(newton.forms.spaces, *start)
        with suppress(SolveError):  # a mesh that was far too coarse can mislead
            return run()
    newton.start = cold_start(newton.coupling)
    return run()


def _conforming(coupling: Coupling, flux: np.ndarray) -> Function:
    """The flux with normal parts that agree exactly, but for what a sheet takes out."""
    problem, spaces = coupling.forms.problem, coupling.forms.spaces
    numbering, q = Numbering.of(spaces.flux), Function(spaces.flux, name="q")
    if problem.sheet is None or spaces.is_hdg:
        return numbering.average(flux, q)
    inside = np.repeat(~problem.domain.exterior, spaces.facet_size, axis=1)
    cells, leaving = np.unique(problem.sheet.facets.cells), np.zeros(flux.shape)
    to_flux = np.linalg.pinv(coupling.from_cell[cells, :, : spaces.flux_size])
    leaving[cells] = np.matvec(to_flux, (coupling.data.outflow * inside)[cells])
    agreed = numbering.shared(flux - leaving) / numbering.read(numbering.multiplicity)
    return from_cells(spaces.flux.broken_space(), agreed + leaving, "q")


def _level(part: BoundaryPart, traces: np.ndarray, problem: Problem) -> Expr:
    values = np.moveaxis(traces[part.where], -1, 0)
    level = [Number(largest(problem.comm, component)) for component in values]
    return part.own(ufl.as_vector(level)) if problem.shape else level[0]


def _flux_mismatch(problem: Problem, spaces: Spaces, u: Function, trace: np.ndarray) -> np.ndarray:
    mesh, symbol = problem.mesh, ufl.Coefficient(spaces.trace)
    difference = weighted(u - symbol, stabilisation(problem))
    size, normal = ufl.CellDiameter(mesh), ufl.FacetNormal(mesh)
    weight = for_each_row(lambda a: size / energy(normal, a), problem.diffusion.cellwise)
    test = ufl.TestFunction(constant_space(mesh, ()))[0]
    form = energy(difference, weight) * test * ufl.ds
    return CellTensors(form, mesh, spaces.max_quadrature, {symbol: trace})[:][:, 0]
