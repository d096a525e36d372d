"""A solid that its supports leave free to move."""

import numpy as np
import ufl

from ..backend.parallel import total
from .constraints import Constraints
from .coupling import Coupling
from .state import State


class FreeMotions(Constraints):
    """Each motion has two multipliers: a body force in its shape, which makes up what little the
    loads lack, and the value of one pinned unknown of the trace. The rows ask that no force passes
    through the pins, and that u is orthogonal to the motions.

    So the pins leave no mark on the solution. It could not be shifted afterwards instead: on a
    curved cell, the space of u does not hold a rotation exactly.
    """

    def __init__(self, coupling: Coupling) -> None:
        super().__init__(coupling)
        problem = coupling.problem
        self.pins = coupling.unknowns.pins
        v = ufl.TestFunction(coupling.spaces.scalar)
        self.forces = []
        for field in coupling.unknowns.motions.fields:
            form = ufl.inner(field, v) * problem.volume_factor * ufl.dx
            force = np.zeros(self.load.shape)
            coupling.spaces.block(force, "scalar")[:] = coupling.forms.tensors(form)[:]
            self.forces.append(force)
        of_pins = [-np.matvec(coupling.terms.into_cell, pin) for pin in self.pins]
        self.columns = [*self.forces, *of_pins]
        outflows = self._sums(self.pins, coupling.data.outflow)
        self.targets = np.concatenate([outflows, np.zeros(len(self.forces))])

    def rows(self, state: State) -> np.ndarray:
        through_pins = self._sums(self.pins, self.coupling.facet_balance(state))
        return np.concatenate([through_pins, self._sums(self.forces, state.local)])

    def finished(self, state: State) -> State:
        for pin, value in zip(self.pins, state.multipliers[len(self.forces) :], strict=True):
            state.trace[pin] = value
        return state

    def _sums(self, weights: list[np.ndarray], values: np.ndarray) -> np.ndarray:
        return total(self.coupling.problem.comm, [[np.vdot(each, values) for each in weights]])
