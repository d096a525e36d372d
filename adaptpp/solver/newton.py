"""Newton's method on the hybridized system. A linear problem takes one step.

It is not PETSc's SNES, whose tests and line searches take one norm over all the unknowns. Here q
and u have different units, often twelve powers of ten apart, and either may be zero. Each needs
its own scale, so SNES would be left with nothing to do but count the steps.
"""

from copy import copy
from dataclasses import replace

import numpy as np

from ..backend.parallel import anywhere, largest, smallest, total
from ..case.exceptions import SolveError
from .condensed import Condensed, SingularCellError
from .conductors import Conductors
from .coupling import Coupling, State
from .data import Data
from .forms import Forms
from .linear import SINGULAR, Accuracy
from .monolithic import Monolithic, assembled_residual

MAX_STEPS = 100
TOLERANCE = 1e-10
ROUND_OFF = 1e-7
RESIDUAL = 1e-6
SHAKE = 1 + 1e-14
BORROWED = 1e-2
CONTRAST = 1e4
ADVICE = "The problem may have no solution; try weaker data or a finer first mesh."


class Newton:
    """`start` holds each cell's first unknowns, which only a nonlinear problem needs."""

    def __init__(
        self, coupling: Coupling, accuracy: Accuracy, start: np.ndarray | None = None
    ) -> None:
        self.coupling, self.forms, self.start = coupling, coupling.forms, start
        self.comm = self.forms.problem.comm
        self.one_step = self.forms.is_linear and self.forms.penalty is None
        self.accuracy = accuracy if self.one_step else replace(accuracy, energy=0.0, residual=1e-2)
        self.system: Condensed | Monolithic | None = None
        self.iterations = self.steps = 0

    def with_data(self, forms: Forms, data: Data, accuracy: Accuracy) -> "Newton":
        """For a linear problem with the same operator, whose factorisation it keeps."""
        assert self.system is not None
        other = copy(self)
        other.forms = forms
        other.accuracy = replace(self.accuracy, rough=accuracy.rough)
        other.coupling = copy(self.coupling)
        other.coupling.forms = forms
        other.coupling.data = data
        self.system.solver.forget_scale()
        return other

    def solve(self, load: np.ndarray) -> State:
        data, is_linear = self.coupling.data, self.forms.is_linear
        state = np.zeros(load.shape) if self.start is None else self.start, data.values
        previous = np.inf
        for self.steps in range(1, MAX_STEPS + 1):
            residual = self._residual(state, load)
            if anywhere(self.comm, not np.isfinite(residual[0].sum())):
                raise SolveError(
                    "the plugin's form is not finite. Check its terms and their domains."
                )
            if self.system is None or not is_linear:
                self.system = self._linearise(state[0])
                self.conductors = Conductors(self.coupling, self.system)
            step = self._step(residual)
            reached = _moved(state, step, 1)
            if self.one_step:
                return self._refined(reached, load)
            scales = self._scales(state, step, load)
            size = self._size(step, scales)
            settled = size <= TOLERANCE or previous / 2 < size <= ROUND_OFF
            if settled and (is_linear or self._balances(reached, load)):
                return reached
            previous = size
            whole = is_linear or size <= ROUND_OFF
            state = reached if whole else self._damped(state, step, scales, load)
        raise SolveError(f"Newton's method did not converge in {MAX_STEPS} steps. {ADVICE}")

    def _refined(self, state: State, load: np.ndarray) -> State:
        """Remove the round-off that a high contrast magnifies, by iterative refinement.

        The residuals are those of the mixed equations, in which flows cancel to their own
        round-off. So if a singular system has no solution, the corrections of u do not shrink.
        """
        assert self.system is not None
        solver = self.system.solver
        if not solver.is_in_doubt and (self.iterations or not self._has_high_contrast()):
            return state
        scale = self._largest_u(state)
        previous = scale
        for _ in range(MAX_STEPS):
            step = self._step(self._residual(state, load))
            size = self._largest_u(step)
            if not TOLERANCE * scale < size <= previous / 2:
                break
            state = _moved(state, step, 1)
            previous = size
        if size <= ROUND_OFF * scale or not solver.is_in_doubt:
            return _moved(state, step, 1)
        if self.accuracy.rough:
            return state
        raise SolveError(SINGULAR)

    def _has_high_contrast(self) -> bool:
        diffusion = self.forms.problem.diffusion
        least = smallest(self.comm, diffusion.least)
        return largest(self.comm, diffusion.greatest) >= CONTRAST * least

    def _largest_u(self, state: State) -> float:
        """Of the values in the cells and on the facets."""
        scalar = state[0][:, self.forms.spaces.flux_size :]
        return max(largest(self.comm, np.abs(scalar)), largest(self.comm, np.abs(state[1])))

    def _linearise(self, unknowns: np.ndarray) -> Condensed | Monolithic:
        self.system = None  # frees the last factorisation before the next is made
        if not self.forms.problem.law.is_affine:
            # A law with |q| in it has no derivative where q is exactly zero.
            size, unknowns = self.forms.spaces.flux_size, unknowns.copy()
            unknowns[~unknowns[:, :size].any(axis=1), :size] = 1e-50 * np.cos(np.arange(size))
        if not self.forms.problem.balance.has_facet_terms:
            try:
                return Condensed(self.coupling, unknowns, self.accuracy)
            except SingularCellError:
                pass
        return Monolithic(self.coupling, unknowns, self.accuracy)

    def _step(self, residual: State) -> State:
        assert self.system is not None
        step = self.conductors.completed(self.system.solve(*residual), residual[1])
        if self.system.solver.is_in_doubt and not self.one_step:
            raise SolveError(SINGULAR)
        self.iterations = max(self.iterations, self.system.solver.iterations)
        return step

    def _residual(self, state: State, load: np.ndarray) -> State:
        coupling, forms, (unknowns, trace) = self.coupling, self.forms, state
        local = load - np.matvec(coupling.into_cell, trace)
        if not forms.is_homogeneous or anywhere(self.comm, unknowns):
            if forms.problem.balance.has_facet_terms:
                local -= assembled_residual(coupling, unknowns)
            else:
                local -= forms.tensors(forms.plugin, unknowns)[:]
            if forms.in_cell is not None:
                local -= np.matvec(forms.tensors(forms.in_cell)[:], unknowns)
        return local, coupling.facet_residual(unknowns, trace)

    def _damped(self, state: State, step: State, scales: np.ndarray, load: np.ndarray) -> State:
        """Halve the step until the next correction, with the same Jacobian, is the smaller.

        A species that only the others produce may have no size yet, so it borrows some of theirs.
        """
        kinds = scales.reshape(2, -1)
        scales = np.maximum(kinds, BORROWED * kinds.max(axis=1, keepdims=True)).ravel()
        size = self._size(step, scales)
        for damping in 0.5 ** np.arange(40):
            trial = _moved(state, step, damping)
            residual = self._residual(trial, load)
            if not anywhere(self.comm, not np.abs(residual[0]).sum() < 1e100) and (
                self._size(self._step(residual), scales) <= (1 - damping / 4) * size
            ):
                return trial
        raise SolveError(f"Newton's method did not converge: no step reduces the error. {ADVICE}")

    def _norms(self, unknowns: np.ndarray) -> np.ndarray:
        """Those of each component of q, and then of u; or of the equations that they test."""
        spaces = self.forms.spaces
        parts = np.split(total(self.comm, unknowns**2), [spaces.flux_size])
        if self.forms.problem.equation.vector:
            return np.sqrt([part.sum() for part in parts])
        width = spaces.flux.block_size // spaces.components
        flux = parts[0].reshape(-1, spaces.components, width).sum(axis=(0, 2))
        return np.sqrt([*flux, *parts[1].reshape(-1, spaces.components).sum(axis=0)])

    def _scales(self, state: State, step: State, load: np.ndarray) -> np.ndarray:
        """What the changes of q and of u are relative to. One that is zero changes by round-off
        for ever, which a second step from a state with other last digits measures."""
        scales = np.maximum(self._norms(state[0]), self._norms(state[0] + step[0]))
        small = self._norms(step[0]) <= ROUND_OFF * scales
        if self.forms.is_linear and (small.all() or not small.any()):
            return scales
        other = self._step(self._residual(_shaken(state), load))
        return scales + 10 * self._norms(other[0] - step[0]) / TOLERANCE

    def _size(self, step: State, scales: np.ndarray) -> float:
        return float(np.linalg.norm(self._norms(step[0]) / np.where(scales > 0, scales, 1e-150)))

    def _balances(self, state: State, load: np.ndarray) -> bool:
        """Whether the cells' equations hold, next to their terms. A steep law takes small steps
        far from the solution too. The facets' equations are linear, and hold after any step."""
        spaces, (unknowns, trace) = self.forms.spaces, state
        residual, other = (self._residual(s, load)[0] for s in (state, _shaken(state)))
        sizes = np.abs(load) + np.matvec(np.abs(self.coupling.into_cell), np.abs(trace))
        flows = spaces.by_facet(np.abs(self.coupling.flux_moments(unknowns, trace)))
        nodes = spaces.scalar_element.space_dimension()
        sizes[:, spaces.flux_size :] += np.tile(flows.sum(axis=(1, 2)), nodes)
        allowed = RESIDUAL * self._norms(sizes) + 1e3 * self._norms(other - residual)
        if isinstance(self.system, Monolithic):
            residual = self.system.cells.shared(residual)
        return bool((self._norms(residual) <= allowed).all())


def _moved(state: State, step: State, damping: float) -> State:
    return state[0] + damping * step[0], state[1] + damping * step[1]


def _shaken(state: State) -> State:
    return SHAKE * state[0], SHAKE * state[1]
