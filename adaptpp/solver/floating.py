"""Problems that fix u, or a pressure, only up to a constant: their data must balance."""

import warnings

import numpy as np
import ufl

from ..backend.parallel import largest, total
from ..case.exceptions import InputError
from ..data import reference
from ..data.extremes import vanishes
from ..mesh.measures import basis_integrals
from .coupling import State
from .data import Data
from .forms import Forms
from .newton import Newton

IMBALANCE = 1e-6
IMBALANCE_WITH_ADVECTION = 0.1


def pinned(forms: Forms, fixed: np.ndarray) -> np.ndarray:
    """A mask of the trace unknowns of one boundary node, where the diffusion is greatest. A
    component with a conductor has those that are `fixed` instead."""
    problem, spaces = forms.problem, forms.spaces
    mask = np.zeros((problem.geometry.count, spaces.trace_size), dtype=bool)
    cells, facets = np.nonzero(problem.domain.exterior)
    strengths = problem.diffusion.least[cells]
    holds_greatest = (strengths == largest(problem.comm, strengths)).any()
    if problem.comm.rank == largest(problem.comm, problem.comm.rank if holds_greatest else -1):
        spaces.by_facet(mask)[cells[strengths.argmax()], facets[strengths.argmax()], 0] = True
    held = total(problem.comm, fixed.reshape(-1, spaces.components)) > 0
    return np.where(np.resize(held, spaces.trace_size), fixed, mask)


def solve_pure_flux(newton: Newton) -> State:
    """The solution with zero mean. What little the data lack is made up by a constant source.

    With advection, the data balance on the mesh only up to the discretisation error.
    """
    forms, data = newton.forms, newton.coupling.data
    problem, spaces, comm = forms.problem, forms.spaces, newton.comm

    def by_component(cellwise: np.ndarray) -> np.ndarray:
        return total(comm, cellwise.reshape(-1, spaces.components))

    source = data.load[:, spaces.flux_size :]
    scale = by_component(np.abs(source)).sum() + by_component(np.abs(data.outflow)).sum()
    weights = basis_integrals(problem.domain, spaces.scalar_element)
    weights /= total(comm, weights.ravel())

    def load_with(extra: np.ndarray) -> np.ndarray:
        load = data.load.copy()
        load[:, spaces.flux_size :] += np.kron(weights, extra)
        return load

    def leak(state: State) -> np.ndarray:
        return by_component(newton.coupling.facet_residual(*state) * newton.coupling.fixed)

    if _is_conservative(forms):
        excess, allowed = by_component(source) - by_component(data.outflow), IMBALANCE
    else:
        probe = np.full(spaces.components, scale or 1.0)
        first, second = (leak(newton.solve(load)) for load in (data.load, load_with(probe)))
        excess, allowed = probe * first / (second - first), IMBALANCE_WITH_ADVECTION
    worst = float(np.abs(excess).max())
    if worst > allowed * scale + data.doubt and scale > 0:
        raise InputError(
            f"the data of this pure flux problem do not balance: the source and the outflow differ "
            f"by {worst:.6g}. Correct them, or give some boundary a Dirichlet or Robin condition."
        )
    if worst > 100 * IMBALANCE * scale + data.doubt:
        warnings.warn(
            f"the data balance only to {worst / scale:.0e} on this mesh, and a constant source "
            "makes up the rest. If that does not shrink, the problem has no solution.",
            stacklevel=1,
        )
    unknowns, trace = newton.solve(load_with(-excess))
    scalar = unknowns[:, spaces.flux_size :]
    mean = by_component(scalar * np.repeat(weights, spaces.components, axis=1))
    scalar -= np.tile(mean, weights.shape[1])
    spaces.by_facet(trace)[...] -= mean
    return unknowns, trace


def _is_conservative(forms: Forms) -> bool:
    """Whether the second equation is div q = f."""
    balance, cells = forms.problem.balance, forms.problem.geometry.cells
    if balance.is_standard:
        return vanishes(balance.velocity, cells)
    return balance.has_unit_divergence and vanishes(balance.lower_terms(), cells)


def balance_enclosed_flow(forms: Forms, data: Data) -> None:
    """Incompressible flow with u given on the whole boundary needs a net inflow of zero.

    A trace of quadrature error is removed from the data in place, and more is refused.
    """
    problem, spaces = forms.problem, forms.spaces
    facets = problem.geometry.facets(problem.domain.exterior)
    where = facets.cells, facets.facet_numbers
    values = spaces.by_facet(data.values)
    means = reference.mass(spaces.facet_element).sum(axis=1) @ values[where]
    outflow = total(problem.comm, facets.measures * np.vecdot(means, facets.normals))
    speeds = total(problem.comm, facets.measures * np.linalg.norm(means, axis=1))
    refuse_net_outflow(outflow, speeds)
    values[where] -= outflow / total(problem.comm, facets.measures) * facets.normals[:, None]


def refuse_net_outflow(outflow: float, speeds: float) -> None:
    if abs(outflow) > IMBALANCE * speeds:
        raise InputError(
            f"the boundary velocity has a net outflow of {outflow:.6g}, and the flow is "
            "incompressible. Balance it, or open a boundary with a flux condition."
        )


def remove_mean_pressure(forms: Forms, unknowns: np.ndarray) -> None:
    """Subtract, in place, the multiple of the identity that gives tr q zero mean."""
    problem, space = forms.problem, forms.spaces.flux
    q, p = ufl.TrialFunction(space), ufl.TestFunction(space)
    traces = forms.tensors(ufl.tr(problem.flux(p)) * problem.volume_factor * ufl.dx)[:]
    identity = np.linalg.solve(forms.tensors(ufl.inner(q, p) * ufl.dx)[:], traces[..., None])[
        ..., 0
    ]
    flux = unknowns[:, : forms.spaces.flux_size]
    flux -= (
        identity
        * total(problem.comm, np.vdot(traces, flux))
        / total(problem.comm, np.vdot(traces, identity))
    )
