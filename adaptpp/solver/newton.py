"""Newton's method on the hybridized system.

It is not PETSc's SNES, whose tests and line searches take one norm over all the unknowns. Here q
and u have different units, often twelve powers of ten apart, and either may be zero. Each needs
its own scale, so SNES would be left with nothing to do but count the steps.
"""

from dataclasses import dataclass

import numpy as np

from ..backend.parallel import anywhere, total
from ..case.exceptions import SolveError
from .monolithic import Monolithic
from .state import State
from .system import System

MAX_STEPS = 100
MAX_HALVINGS = 40
TOLERANCE = 1e-10  # the relative size of the last step
ROUND_OFF = 1e-7  # one at which the steps may stop shrinking
RESIDUAL = 1e-6  # of the cells' equations, relative to their terms
SHAKE = 1 + 1e-14  # a factor that changes only the last digits of a state
BORROWED = 1e-2  # the least scale of a species while damping, relative to that of the largest
ADVICE = (
    "Solve with weaker data first, and go on from there with adapt(case, start=result). Or try a "
    "finer first mesh, or the family HDG for a strong flow. The problem may also have no solution."
)


@dataclass(frozen=True)
class Converged:
    """A solution, and how many steps and at most how many Krylov iterations in one it took."""

    state: State
    steps: int
    iterations: int


def newton(system: System, start: np.ndarray | None = None) -> Converged:
    """Solve the system. A linear one only has its pressure's penalty undone, by whole steps.

    Args:
        start: The first unknowns, as (cells, local unknowns). The default is zero.
    """
    state = system.first_state(start)
    previous = np.inf
    iterations = 0
    for steps in range(1, MAX_STEPS + 1):
        residual = system.checked_residual(state)
        system.linearise(state)
        step = system.step(residual)
        iterations = max(iterations, system.iterations)
        reached = state + step
        scales = _scales(system, state, step)
        size = _size(system, step, scales)
        has_settled = size <= TOLERANCE or previous / 2 < size <= ROUND_OFF
        if has_settled and (system.is_linear or _balances(system, reached)):
            return Converged(reached, steps, iterations)
        previous = size
        if system.is_linear or size <= ROUND_OFF:
            state = reached
        else:
            state = _damped(system, state, step, scales)
    raise SolveError(f"Newton's method did not converge in {MAX_STEPS} steps. {ADVICE}")


def _damped(system: System, state: State, step: State, scales: np.ndarray) -> State:
    """Halve the step until the next correction, with the same Jacobian, is the smaller.

    A species that only the others produce may have no size yet, so it borrows some of theirs.
    """
    scales = np.maximum(scales, BORROWED * scales.max(axis=1, keepdims=True))
    size = _size(system, step, scales)
    for damping in 0.5 ** np.arange(MAX_HALVINGS):
        trial = state + step * damping
        residual = system.residual(trial)
        is_tame = np.abs(residual.local).sum() + np.abs(residual.trace).sum() < 1e100
        if anywhere(system.comm, not is_tame):
            continue
        if _size(system, system.step(residual), scales) <= (1 - damping / 4) * size:
            return trial
    raise SolveError(f"Newton's method did not converge: no step reduces the error. {ADVICE}")


def _norms(system: System, local: np.ndarray) -> np.ndarray:
    """(blocks, species): the norms of unknowns, or of the equations that they test.

    The components of a vector have one unit, and count as one species.
    """
    spaces = system.spaces
    species = 1 if system.problem.layout.is_vector else spaces.components
    squares = total(system.comm, local**2)
    sums = []
    for name, space in spaces.blocks.items():
        by_species = spaces.block(squares, name).reshape(-1, species, space.block_size // species)
        sums.append(by_species.sum(axis=(0, 2)))
    return np.sqrt(sums)


def _scales(system: System, state: State, step: State) -> np.ndarray:
    """What the changes of q and of u are relative to, in the shape of `_norms`.

    One that is zero changes by round-off for ever. A second step, from a state with other last
    digits, measures that round-off.
    """
    scales = np.maximum(_norms(system, state.local), _norms(system, state.local + step.local))
    is_small = _norms(system, step.local) <= ROUND_OFF * scales
    if system.is_linear and (is_small.all() or not is_small.any()):
        return scales
    other = system.step(system.residual(state * SHAKE))
    return scales + 10 * _norms(system, other.local - step.local) / TOLERANCE


def _size(system: System, step: State, scales: np.ndarray) -> float:
    relative = _norms(system, step.local) / np.where(scales > 0, scales, 1e-150)
    return float(np.linalg.norm(relative))


def _balances(system: System, state: State) -> bool:
    """Whether the cells' equations and the boundary laws hold, next to their terms.

    A steep law takes small steps far from the solution too. The other equations are linear, and
    hold after any whole step.
    """
    coupling = system.coupling
    spaces = system.spaces
    sizes = np.abs(system.constraints.load_at(state.multipliers))
    sizes += np.matvec(np.abs(coupling.terms.into_cell), np.abs(state.trace))
    flows = spaces.by_facet(np.abs(coupling.flux_moments(state)))
    spaces.by_node(sizes)[...] += flows.sum(axis=(1, 2))[:, None]

    residual = system.residual(state)
    round_off = system.residual(state * SHAKE) + residual * -1
    allowed = RESIDUAL * _norms(system, sizes) + 1e3 * _norms(system, round_off.local)
    in_cells = residual.local
    if isinstance(system.linearisation, Monolithic):
        in_cells = system.linearisation.cells.shared(in_cells)
    if not (_norms(system, in_cells) <= allowed).all():
        return False
    return not coupling.laws or _laws_hold(system, state, residual, round_off)


def _laws_hold(system: System, state: State, residual: State, round_off: State) -> bool:
    """Whether the residual under the boundary laws is small next to the flows."""
    coupling = system.coupling
    spaces = system.spaces

    def norms(traces: np.ndarray) -> np.ndarray:
        return np.sqrt(total(system.comm, spaces.by_facet(traces**2).sum(axis=(1, 2))))

    allowed = RESIDUAL * norms(coupling.flux_moments(state)) + 1e3 * norms(round_off.trace)
    return bool((norms(residual.trace * coupling.under_laws) <= allowed).all())
