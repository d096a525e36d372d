"""The discrete equations of a problem: their residuals, and the step that would remove them."""

from dataclasses import replace

import numpy as np

from ..backend.parallel import anywhere
from ..binding.problem import Problem
from ..case.exceptions import SolveError
from ..data import reference
from .condensed import Condensed, SingularCellError
from .constraints import Border, Constraints
from .coupling import Coupling
from .free_constant import FreeConstant
from .free_motions import FreeMotions
from .linear import SINGULAR, Accuracy
from .monolithic import Monolithic, assembled_residual
from .pressure import ZeroMeanPressure, is_enclosed_flow
from .state import State

INNER_RESIDUAL = 1e-2  # what a factorisation may leave when more steps follow


class System:
    """The cells' equations, those of the trace and the constraints.

    Args:
        is_constrained: False leaves the constraints out, and with them their checks of the data.
        is_linear: False if a nonlinear term has been added to the forms.

    Attributes:
        takes_one_step: Whether the Jacobian is exact and constant.
        linearisation: The latest Jacobian, with its factorisation or preconditioner.
    """

    def __init__(
        self,
        coupling: Coupling,
        accuracy: Accuracy,
        is_constrained: bool = True,
        is_linear: bool = True,
    ) -> None:
        self.coupling = coupling
        self.problem = coupling.problem
        self.spaces = coupling.spaces
        self.comm = self.problem.comm
        self.constraints = _constraints(coupling) if is_constrained else Constraints(coupling)
        self.is_linear = is_linear and self.problem.traits.is_linear
        self.takes_one_step = self.is_linear and coupling.forms.penalty is None
        self.accuracy = accuracy
        if not self.takes_one_step:
            self.accuracy = replace(accuracy, energy=0.0, residual=INNER_RESIDUAL)
        self.linearisation: Condensed | Monolithic | None = None
        self._border: Border | None = None

    def for_problem(self, problem: Problem, accuracy: Accuracy) -> "System":
        """That of a linear problem with the same operator, which borrows the factorisation."""
        assert self.linearisation is not None
        self.linearisation.solver.forget_scale()
        other = System(self.coupling.for_problem(problem), accuracy)
        other.linearisation = self.linearisation
        return other

    @property
    def iterations(self) -> int:
        """Those of the longest Krylov solve with the latest Jacobian, and 0 if all were direct."""
        return self.linearisation.solver.iterations if self.linearisation else 0

    @property
    def is_in_doubt(self) -> bool:
        """Whether the Jacobian has proved to be ill-conditioned or singular."""
        return self.linearisation is not None and self.linearisation.solver.is_in_doubt

    def first_state(self, local: np.ndarray | None = None) -> State:
        """The one with these unknowns in the cells, or zeros, and the trace's given values.

        Under a boundary law the trace is that of the cells' u, as the law is linearised there.
        """
        data = self.coupling.data
        if local is None:
            local = np.zeros(data.load.shape)
        trace = data.values
        if self.coupling.laws:
            spaces = self.spaces
            at_nodes = reference.tabulate(spaces.scalar_element, spaces.trace_nodes)
            of_cells = (at_nodes @ spaces.by_node(local)).reshape(trace.shape)
            trace = np.where(self.coupling.under_laws, of_cells, trace)
        return State(local, trace, np.zeros(len(self.constraints.columns)))

    def residual(self, state: State) -> State:
        coupling = self.coupling
        local = self.constraints.load_at(state.multipliers)
        local = local - np.matvec(coupling.terms.into_cell, state.trace)
        if not coupling.forms.is_homogeneous or anywhere(self.comm, state.local):
            local -= self._cell_terms(state.local)
        trace = coupling.facet_balance(state) - coupling.data.outflow
        return State(local, trace, self.constraints.targets - self.constraints.rows(state))

    def checked_residual(self, state: State) -> State:
        """The residual, which must be finite."""
        residual = self.residual(state)
        if anywhere(self.comm, not np.isfinite(residual.local.sum())):
            raise SolveError("the plugin's form is not finite. Check its terms and their domains.")
        for law in self.problem.boundary_laws:
            if anywhere(self.comm, ~np.isfinite(self.spaces.by_facet(residual.trace)[law.where])):
                raise SolveError(
                    f"the flux on {law.name} is not finite at Newton's guess of u. Make it finite "
                    "for every u, with max() or abs()."
                )
        return residual

    def linearise(self, state: State) -> None:
        """Take the Jacobian at this state. A linear problem keeps the one that it has."""
        if self.is_linear and self.linearisation is not None:
            return
        self.forget_jacobian()  # which frees its factorisation before the next is made
        local = state.local if self.problem.traits.law_is_affine else self._stirred(state.local)
        coupling = self.coupling.linearised_at(state.trace)
        if not self.problem.traits.has_facet_terms:
            try:
                self.linearisation = Condensed(coupling, local, self.accuracy)
                return
            except SingularCellError:
                pass
        self.linearisation = Monolithic(coupling, local, self.accuracy)

    def forget_jacobian(self) -> None:
        """For when a Constant in the form has changed."""
        self.linearisation = None
        self._border = None

    def step(self, residual: State) -> State:
        """The change that removes the residual from the linearised equations."""
        assert self.linearisation is not None
        if self._border is None:
            self._border = Border(self.constraints, self.linearisation.solve)
        step = self._border.solve(residual)
        if self.is_in_doubt and not self.takes_one_step:
            raise SolveError(SINGULAR)
        return step

    def _cell_terms(self, local: np.ndarray) -> np.ndarray:
        """The terms of the cells' equations that hold only their own unknowns, or a neighbour's."""
        forms = self.coupling.forms
        if self.problem.traits.has_facet_terms:
            values = assembled_residual(forms, local)
        else:
            values = forms.tensors(forms.plugin, local)[:]
        in_cell = self.coupling.terms.in_cell
        if in_cell is not None:
            values += np.matvec(forms.tensors(in_cell)[:], local)
        return values

    def _stirred(self, local: np.ndarray) -> np.ndarray:
        """A law with |q| in it has no derivative where q is exactly zero."""
        local = local.copy()
        flux = self.spaces.block(local, "flux")
        flux[~flux.any(axis=1)] = 1e-50 * np.cos(np.arange(flux.shape[1]))
        return local


def _constraints(coupling: Coupling) -> Constraints:
    if coupling.problem.traits.has_free_constant:
        return FreeConstant(coupling)
    if coupling.unknowns.pins:
        return FreeMotions(coupling)
    if is_enclosed_flow(coupling.problem):
        return ZeroMeanPressure(coupling)
    return Constraints(coupling)
