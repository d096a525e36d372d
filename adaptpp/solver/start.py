"""Where Newton's method starts."""

from dataclasses import replace

import numpy as np
import ufl
from firedrake import Function
from ufl.core.expr import Expr

from ..backend.internals import cell_values
from ..backend.numbering import Numbering
from ..backend.parallel import total
from ..case.equation import Equation
from ..forms.balance import Balance
from .coupling import Coupling
from .forms import Forms
from .linear import Accuracy
from .newton import Newton
from .spaces import Spaces

STIR = 1e-3


class _Linear(Equation):
    def form(self, q: Expr, u: Expr, p: Expr, v: Expr) -> ufl.Form:
        return self.constitutive(q, u, p) + ufl.inner(ufl.div(q), v) * ufl.dx


def warm_start(spaces: Spaces, q: Function, u: Function) -> np.ndarray:
    """Each cell's unknowns for the interpolants of q and u."""
    pairs = (spaces.flux, q), (spaces.scalar, u)
    values = [cell_values(Function(space).interpolate(given)) for space, given in pairs]
    return np.hstack([part.reshape(len(part), part.shape[1] * part.shape[2]) for part in values])


def cold_start(coupling: Coupling) -> np.ndarray:
    """Each component of u is the mean of its Dirichlet data, or 1.

    A law that is nonlinear in q may have no tangent at rest. It starts from the flux of
    q = -A grad u with the same data, stirred so that no cell is at rest.
    """
    forms, data = coupling.forms, coupling.data
    problem, spaces = forms.problem, forms.spaces
    count, values = (
        total(problem.comm, part.reshape(-1, spaces.components))
        for part in (data.fixed, data.values)
    )
    unknowns = np.zeros(data.load.shape)
    level = np.where(count > 0, values / np.maximum(count, 1), 1.0)
    unknowns[:, spaces.flux_size :] = np.tile(level, spaces.scalar_element.space_dimension())
    if problem.law.is_affine:
        return unknowns
    flux = unknowns[:, : spaces.flux_size]
    if count.all():
        equation = _Linear(problem.equation.diffusion)
        balance = Balance(equation, problem.mesh, problem.shape)
        linear = replace(problem, equation=equation, balance=balance, has_pressure=False)
        newton = Newton(Coupling(Forms(linear, spaces), data, data.fixed), Accuracy(rough=True))
        flux[:] = newton.solve(data.load)[0][:, : spaces.flux_size]
    size = total(problem.comm, np.abs(flux).mean(axis=1)) / problem.domain.cell_count
    numbering = Numbering.of(spaces.flux)
    stirred = flux + STIR * (size or 1.0) * np.cos(np.arange(spaces.flux_size))
    flux[:] = numbering.shared(stirred) / numbering.read(numbering.multiplicity)
    return unknowns
