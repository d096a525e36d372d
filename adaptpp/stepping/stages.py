"""The implicit stages on one mesh. Each is the plugin's steady problem with one more term:

    L(q, u) + shift (c s(u) - known) = f.

The forms, the kernels and the arrays are made once. The factorisation is kept while the shift
stays, and for a nonlinear form while Newton's method converges quickly with it.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import ufl

from ..backend.numbers import Clock, has_clock
from ..backend.parallel import total
from ..binding.bind import bind
from ..case.exceptions import SolveError
from ..case.options import Options
from ..certify.goals.extrema import Search, searches
from ..certify.goals.functional import Functional, functionals
from ..mesh.domain import Domain
from ..solver.coupling import Coupling
from ..solver.family import family_for
from ..solver.linear import Accuracy
from ..solver.newton import newton
from ..solver.refinement import solve_linear
from ..solver.start import cold_start
from ..solver.state import State
from ..solver.system import System
from .storage import Storage
from .timeline import Timeline
from .varying import VaryingData

MAX_CORRECTIONS = 25
MAX_JACOBIANS = 4  # in one stage
SLOW = 0.3  # a ratio of two corrections from which the Jacobian is taken again
ROUND_OFF = 1e-13  # of the size of u
NOISE = 1e-10  # a correction, relative to u, at which they may stop shrinking


@dataclass(frozen=True)
class Rate:
    """How fast the stored quantity changes.

    Attributes:
        moments: Those of f - L(q, u): (cells, nodes, components).
        supply: This rank's part of the sources less the outflow: (components,).
    """

    moments: np.ndarray
    supply: np.ndarray


@dataclass(frozen=True)
class Stage:
    state: State
    rate: Rate


class Stages:
    """It binds the case at the clocks' present values. All its methods are collective."""

    def __init__(self, timeline: Timeline, domain: Domain, options: Options) -> None:
        self.timeline = timeline
        self.problem = bind(timeline.case, domain)
        # The storage has the error of u_h, to which RT gives one degree more for the same traces.
        if options.family == "BDM" and not self.problem.layout.is_vector:
            family = family_for(self.problem, "RT", options.degree + 1)
        else:
            family = family_for(self.problem, options.family, options.degree)
        coupling = Coupling(self.problem, family)
        self.spaces = coupling.spaces
        self.data = VaryingData(coupling)
        self.storage = Storage(coupling.forms)

        self._has_converged = False
        self._shift = Clock(0.0)
        integrands = [part.integrand() for part in coupling.forms.plugin.integrals()]
        has_varying_form = any(map(has_clock, integrands)) or self.storage.varies
        (stored,) = self.storage.form.integrals()
        coupling.forms.add(ufl.Form([stored.reconstruct(self._shift * stored.integrand())]))
        self.system = System(coupling, Accuracy(options.solver), is_linear=self.storage.is_linear)
        self._has_varying_jacobian = has_varying_form or self.data.changes_operator

    @cached_property
    def goals(self) -> list[Functional]:
        return functionals(self.problem)

    @cached_property
    def extremes(self) -> list[Search]:
        return searches(self.problem)

    def solve(
        self,
        time: float,
        shift: float,
        known: np.ndarray,
        guess: State,
        tolerance: np.ndarray | None,
    ) -> Stage:
        """Raises SolveError if Newton's method fails.

        Args:
            known: The moments of the stored quantity that the earlier stages give.
            tolerance: For each component, the `norms` of a correction that ends the iteration.
                None asks for the damped method of a steady case, which is slower and surer.
        """
        system = self.system
        self._prepare(time, shift, known)
        given = system.coupling.unknowns.fixed
        guess = replace(guess, trace=np.where(given, system.coupling.data.values, guess.trace))
        missed: np.ndarray | float = 0.0
        if system.takes_one_step:
            residual = system.checked_residual(guess)
            system.linearise(guess)
            state = guess + system.step(residual)
        else:
            state, residual = self._iterated(guess, tolerance)
            # With this the rate is f - L(q, u), which conserves however far the iteration went.
            missed = self.spaces.by_node(residual.local)
        moments = shift * (self.storage.moments(state.local) - known) + missed
        return Stage(state, Rate(moments, self._supply(state)))

    def steady_state(self) -> State:
        """That of the data just before the time 0."""
        system = self.system
        self._prepare(0.0, 0.0, 0.0)
        if system.takes_one_step:
            return solve_linear(system)
        return newton(system, cold_start(system.coupling)).state

    def response(self, moments: np.ndarray) -> np.ndarray:
        """The change of u_h in the last stage, if its `known` changed by these moments."""
        system = self.system
        local = np.zeros(system.constraints.load.shape)
        self.spaces.by_node(local)[...] = float(self._shift) * moments
        trace = np.zeros(system.coupling.data.outflow.shape)
        step = system.step(State(local, trace, np.zeros(len(system.constraints.columns))))
        return self.u_of(step)

    def u_of(self, state: State) -> np.ndarray:
        """(cells, nodes, components)."""
        return self.spaces.by_node(state.local)

    def norms(self, u: np.ndarray) -> np.ndarray:
        """About each component's L2 norm. Those of a vector have one unit, and so one norm."""
        measures = self.problem.geometry.cells.measures
        squares = total(self.problem.comm, [measures @ np.einsum("cnk,cnk->ck", u, u)])
        if self.problem.layout.is_vector:
            squares[:] = squares.sum()
        return np.sqrt(squares / u.shape[1])

    def _prepare(self, time: float, shift: float, known: np.ndarray | float) -> None:
        system = self.system
        self.timeline.set(time)
        self.data.update()
        system.coupling.terms = system.coupling.terms.updated()
        if shift != float(self._shift) or (self._has_varying_jacobian and system.is_linear):
            self._shift.set(shift)
            system.forget_jacobian()
        load = system.coupling.data.load.copy()
        self.spaces.by_node(load)[...] += shift * known
        system.constraints.load = load

    def _supply(self, state: State) -> np.ndarray:
        coupling = self.system.coupling
        flows = coupling.forms.weight.flows(coupling.flux_moments(state))
        sources = self.storage.amounts(self.spaces.by_node(coupling.data.load))
        return sources.sum(axis=0) - flows[self.problem.domain.exterior].sum(axis=0)

    def _iterated(self, guess: State, tolerance: np.ndarray | None) -> tuple[State, State]:
        """The solution, and the residual that it leaves."""
        system = self.system
        # A law that is nonlinear in q may be far off with a Jacobian from rest, and not show it.
        is_cold = not (self.problem.traits.law_is_affine or self._has_converged)
        try:
            if tolerance is not None and not is_cold:
                return self._with_old_jacobian(guess, tolerance)
            state = newton(system, guess.local).state
        except SolveError:
            system.forget_jacobian()
            raise
        self._has_converged = True
        return state, system.residual(state)

    def _with_old_jacobian(self, state: State, tolerance: np.ndarray) -> tuple[State, State]:
        """Newton's method with whole steps, and a new Jacobian only where it is slow."""
        system = self.system
        residual = system.checked_residual(state)
        sizes = self.norms(self.u_of(state))
        tolerance = tolerance + ROUND_OFF * sizes + np.finfo(float).tiny
        previous = np.inf
        jacobians = 0
        for _ in range(MAX_CORRECTIONS):
            if system.linearisation is None:
                jacobians += 1
                if jacobians > MAX_JACOBIANS:
                    break
                system.linearise(state)
            step = system.step(residual)
            corrections = self.norms(self.u_of(step))
            with np.errstate(over="ignore"):
                size = float(np.max(corrections / tolerance))
            is_slow = not size <= SLOW * previous
            if size <= previous:
                state = state + step
                residual = system.checked_residual(state)
                previous = size
            if size <= 1 or (is_slow and (corrections <= NOISE * sizes).all()):
                return state, residual
            if is_slow:
                system.forget_jacobian()
        raise SolveError("Newton's method did not converge.")
