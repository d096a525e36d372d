"""Where Newton's method starts. A start is an array of (cells, local unknowns)."""

import numpy as np
import ufl
from firedrake import Function
from ufl.core.expr import Expr

from ..backend.internals import cell_values
from ..backend.numbering import Numbering
from ..backend.parallel import total
from ..case.equation import Equation
from .conductors import UNTIED
from .coupling import Coupling
from .linear import Accuracy
from .refinement import solve_linear
from .spaces import Spaces
from .system import System

STIR = 1e-3  # the share of the flux's mean size that is added to each of its unknowns
LEVELS = 2.0 ** np.arange(30)  # the constants that are tried for u under a boundary law


class _Diffusion(Equation):
    def form(self, q: Expr, u: Expr, p: Expr, v: Expr) -> ufl.Form:
        return self.constitutive(q, u, p) + ufl.inner(ufl.div(q), v) * ufl.dx


def warm_start(spaces: Spaces, q: Function, u: Function) -> np.ndarray:
    """The interpolants of q and u."""
    local = np.zeros((len(cell_values(spaces.mesh.coordinates)), spaces.local_size))
    for name, given in (("flux", q), ("scalar", u)):
        block = spaces.block(local, name)
        interpolant = Function(spaces.blocks[name]).interpolate(given)
        block[:] = cell_values(interpolant).reshape(block.shape)
    return local


def cold_start(coupling: Coupling) -> np.ndarray:
    """Each component of u is the mean of its Dirichlet data. Without any, it is the level at
    which the boundary laws give off what comes in, or else 1.

    A law that is nonlinear in q may have no tangent at rest. It starts from the flux of
    q = -A grad u with the same data, stirred so that no cell is at rest.
    """
    problem = coupling.problem
    spaces = coupling.spaces
    is_given = coupling.data.fixed & (coupling.unknowns.labels == UNTIED)
    counts = total(problem.comm, is_given.reshape(-1, spaces.components))
    sums = total(problem.comm, coupling.data.values.reshape(-1, spaces.components))
    local = np.zeros(coupling.data.load.shape)
    levels = np.where(counts > 0, sums / np.maximum(counts, 1), 1.0)
    if coupling.laws:
        for component in np.flatnonzero(counts == 0).tolist():
            levels[component] = _balancing_level(coupling, levels, component)
    spaces.by_node(local)[...] = levels
    if problem.traits.law_is_affine:
        return local
    flux = spaces.block(local, "flux")
    if total(problem.comm, coupling.data.fixed.reshape(-1, spaces.components)).all():
        flux[:] = _diffusive_flux(coupling)
    size = total(problem.comm, np.abs(flux).mean(axis=1)) / problem.domain.cell_count
    stirred = flux + STIR * (size or 1.0) * np.cos(np.arange(flux.shape[1]))
    numbering = Numbering.of(spaces.flux)
    flux[:] = numbering.shared(stirred) / numbering.read(numbering.multiplicity)
    return local


def _balancing_level(coupling: Coupling, levels: np.ndarray, component: int) -> float:
    """About the positive constant at which a component's outflow passes its sources.

    From far below that, a radiating body hardly loses heat, and the first Jacobian is singular.

    Args:
        levels: A constant for each component. That of this one is returned if none is found.
    """
    spaces = coupling.spaces
    data = coupling.data
    comm = coupling.problem.comm
    source = total(comm, spaces.by_node(data.load)[..., component].ravel())
    cells = data.robin_cells
    given = total(comm, spaces.by_facet(data.outflow)[..., component].ravel())
    trace = np.zeros(data.values.shape)
    spaces.by_facet(trace)[...] = levels

    def is_enough(level: float) -> bool:
        spaces.by_facet(trace)[..., component] = level
        outflows = [spaces.by_facet(np.matvec(data.robin, trace[cells]))]
        outflows += [law.moments(trace) for law in coupling.laws]
        own = np.concatenate([each[..., component].ravel() for each in outflows])
        return bool(given + total(comm, own) > source)

    if is_enough(LEVELS[0]):
        return levels[component]
    return next(filter(is_enough, LEVELS), levels[component])


def _diffusive_flux(coupling: Coupling) -> np.ndarray:
    """The flux block of the solution of -div(A grad u) = f, with the problem's data."""
    problem = coupling.problem
    linear = problem.derived(_Diffusion(problem.equation.diffusion))
    system = System(Coupling(linear, coupling.family), Accuracy(rough=True), is_constrained=False)
    return coupling.spaces.block(solve_linear(system).local, "flux")
