"""Enclosed incompressible flow on a curved domain.

There a constant pressure is only close to a discrete flux, so the system is nearly singular, and
the pressure cannot be shifted afterwards. A multiplier holds its mean at zero instead.
"""

import numpy as np
import ufl

from ..backend.parallel import total
from ..data import reference
from .data import moments
from .floating import refuse_net_outflow, remove_mean_pressure
from .forms import Forms
from .newton import Newton, State


class ZeroMeanPressure(Newton):
    def solve(self, load: np.ndarray) -> State:
        _check_outflow(self.forms)
        problem, test = self.forms.problem, ufl.TestFunction(self.forms.spaces.flux)
        integrand = ufl.tr(problem.flux(test)) * problem.volume_factor
        self.means = np.zeros(load.shape)
        self.means[:, : self.forms.spaces.flux_size] = self.forms.tensors(integrand * ufl.dx)[:]
        self.response: tuple[int, State] | None = None
        if self.start is not None:
            remove_mean_pressure(self.forms, self.start)
        return super().solve(load)

    def _mean(self, unknowns: np.ndarray) -> float:
        return total(self.comm, np.vdot(self.means, unknowns))

    def _residual(self, state: State, load: np.ndarray) -> State:
        """Without what the multiplier takes."""
        local, facet = super()._residual(state, load)
        return local - self._mean(local) / self._mean(self.means) * self.means, facet

    def _step(self, residual: State) -> State:
        linearisation = 0 if self.forms.is_linear else self.steps
        if self.response is None or self.response[0] != linearisation:
            self.response = linearisation, super()._step((self.means, np.zeros(residual[1].shape)))
        step, response = super()._step(residual), self.response[1]
        multiplier = self._mean(step[0]) / self._mean(response[0])
        return step[0] - multiplier * response[0], step[1] - multiplier * response[1]


def _check_outflow(forms: Forms) -> None:
    problem, sums = forms.problem, np.zeros(2)
    conormal, test = problem.domain.map.conormal, reference.lagrange(problem.dimension - 1, 0)
    for part in problem.boundary:
        both = ufl.as_vector([ufl.dot(part.data, conormal), *part.data])
        found = moments(both, part.name, part.facets, test, forms.spaces.degree + 2).values
        sizes = np.linalg.norm(found[:, 1:], axis=1)
        sums += total(problem.comm, np.column_stack([found[:, 0], sizes]))
    refuse_net_outflow(*sums)
