"""Problems that fix u only up to a constant. Their data must balance."""

import warnings

import numpy as np

from ..backend.parallel import largest, total
from ..binding.problem import Problem
from ..case.exceptions import InputError
from ..data.extremes import vanishes
from ..mesh.measures import basis_integrals
from .constraints import Constraints
from .coupling import Coupling
from .state import State

IMBALANCE = 1e-6
IMBALANCE_WITH_ADVECTION = 0.1  # there the data balance only up to the discretisation error


class FreeConstant(Constraints):
    """For each component, a constant source makes up what little the data lack, so that nothing
    leaks through the pinned unknowns. The solution is then shifted to zero mean.

    Attributes:
        shares: (cells, nodes): the means of the scalar's basis over the domain.
        scale: The sum of the sizes of the sources and the outflows.
    """

    def __init__(self, coupling: Coupling) -> None:
        super().__init__(coupling)
        problem = coupling.problem
        spaces = coupling.spaces
        data = coupling.data
        weight = coupling.forms.weight
        self.comm = problem.comm
        self.shares = basis_integrals(problem.domain, spaces.scalar_element)
        self.shares /= total(self.comm, self.shares.ravel())

        sources = weight.at_centres[:, None, None] * spaces.by_node(data.load)
        outflows = weight.at_nodes * spaces.by_facet(data.outflow)
        self.scale = self._sums(np.abs(sources)).sum() + self._sums(np.abs(outflows)).sum()
        if _is_conservative(problem):
            # The multipliers are known beforehand, which saves a solve for each.
            excess = self._sums(sources) - self._sums(outflows)
            self._require_balance(excess, IMBALANCE)
            self.load = data.load - self._constant_source(excess)
        else:
            # The columns have the size of the data, to which the iterative tolerance is set.
            amounts = (self.scale or 1.0) * np.eye(spaces.components)
            self.columns = [self._constant_source(amount) for amount in amounts]
            self.targets = self._through_pinned(data.outflow)

    def rows(self, state: State) -> np.ndarray:
        if not self.columns:
            return np.empty(0)
        return self._through_pinned(self.coupling.facet_balance(state))

    def finished(self, state: State) -> State:
        spaces = self.coupling.spaces
        if self.columns:
            self._require_balance(self.scale * state.multipliers, IMBALANCE_WITH_ADVECTION)
        mean = self._sums(self.shares[:, :, None] * spaces.by_node(state.local))
        spaces.by_node(state.local)[...] -= mean
        spaces.by_facet(state.trace)[...] -= mean
        return state

    def _sums(self, values: np.ndarray) -> np.ndarray:
        """Over all ranks and all axes but the last, which runs over the components."""
        return total(self.comm, values.reshape(-1, values.shape[-1]))

    def _through_pinned(self, moments: np.ndarray) -> np.ndarray:
        """The flow of each component through its pinned unknowns."""
        coupling = self.coupling
        return self._sums(coupling.forms.weight.flows(moments * coupling.unknowns.fixed))

    def _constant_source(self, amounts: np.ndarray) -> np.ndarray:
        """The load that adds these amounts to the components' total flows."""
        weights = self.coupling.forms.weight.at_centres
        mean_weight = total(self.comm, np.dot(weights, self.shares.sum(axis=1)))
        load = np.zeros(self.coupling.data.load.shape)
        self.coupling.spaces.by_node(load)[...] = self.shares[:, :, None] * amounts / mean_weight
        return load

    def _require_balance(self, excess: np.ndarray, allowed: float) -> None:
        """Refuse an excess beyond the `allowed` share of the data, and warn of a noticeable one."""
        weights = np.abs(self.coupling.forms.weight.at_centres)
        quadrature_error = self.coupling.data.error_bound * largest(self.comm, weights)
        worst = float(np.abs(excess).max())
        if worst > allowed * self.scale + quadrature_error and self.scale > 0:
            raise InputError(
                "the data of this pure flux problem do not balance: the source and the outflow "
                f"differ by {worst:.6g}. Correct them, or give some boundary a Dirichlet or Robin "
                "condition."
            )
        if worst > 100 * IMBALANCE * self.scale + quadrature_error:
            warnings.warn(
                f"the data balance only to {worst / self.scale:.0e} on this mesh, and a constant "
                "source makes up the rest. If that does not shrink, the problem has no solution.",
                stacklevel=1,
            )


def _is_conservative(problem: Problem) -> bool:
    """Whether the second equation is div q = f, or div(W q) / W = f for a weight W of flows."""
    cells = problem.geometry.cells
    if problem.traits.is_standard:
        return vanishes(problem.terms.velocity, cells)
    if not problem.traits.has_unit_divergence or problem.equation.flow_weight() is not None:
        return False
    return vanishes(problem.balance.lower_terms(), cells)
