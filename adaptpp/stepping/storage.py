"""The stored quantity c s(u), for the capacity c and the plugin's `storage` s, or else u itself."""

import numpy as np
import ufl
from firedrake import TestFunctions
from ufl.checks import is_cellwise_constant
from ufl.classes import Derivative
from ufl.core.expr import Expr

from ..backend.algebra import is_affine, terms
from ..backend.numbers import has_clock
from ..backend.parallel import anywhere, largest
from ..binding.binder import Binder
from ..binding.checks import require_finite
from ..binding.problem import Problem
from ..binding.rough import rough_cells
from ..case.equation import Equation, has_storage
from ..case.exceptions import InputError
from ..data import reference
from ..data.enclosed import enclose_moments
from ..data.pointwise import Pointwise
from ..solver.forms import Forms
from ..solver.projected_coefficients import projected_field

INITIAL_RTOL = 1e-10
NUDGE = 1e-6  # of the size of u, for a difference quotient


def stored_by(equation: Equation, u: Expr) -> Expr:
    """s(u), for a plugin whose fields are UFL."""
    if not has_storage(equation):
        return u
    name = f"{type(equation).__name__}.storage"
    try:
        stored = equation.storage(u)  # type: ignore[attr-defined]
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(
            f"{name} failed: {str(error).rstrip('.')}. It takes (self, u), and its functions must "
            "come from ufl."
        ) from error
    if not isinstance(stored, Expr) or stored.ufl_shape != u.ufl_shape:
        raise InputError(f"{name} must return a UFL expression in the shape of u.")
    return stored


def capacity_of(problem: Problem) -> Expr:
    """c in the domain itself: a scalar, or one for each species."""
    assert problem.case.time
    binder = Binder(problem.domain, problem.case.parameters)
    capacity = binder.bind(problem.case.time.capacity, "the capacity")
    if capacity.ufl_shape and (capacity.ufl_shape != problem.shape or problem.layout.is_vector):
        raise InputError("the capacity has several entries. Give one, or one for each species.")
    return capacity


class Storage:
    """Its moments against the test functions of u are what the steps advance.

    All its methods are collective. Moments are (cells, nodes, components).

    Attributes:
        form: The moments as a form in the solver's state. It has a rule of its own, so that it
            gives the same numbers alone and as a term of a stage.
        is_linear: Whether s is affine in u.
        varies: Whether s changes with the time.
    """

    def __init__(self, forms: Forms) -> None:
        problem = forms.problem
        spaces = forms.spaces
        self._forms = forms
        self._capacity = capacity_of(problem)
        symbol = problem.balance.u
        stored = stored_by(problem.equation, symbol)
        if symbol not in terms(stored) or any(isinstance(t, Derivative) for t in terms(stored)):
            name = type(problem.equation).__name__
            raise InputError(f"{name}.storage must depend on u, and not on its derivatives.")
        self.is_linear = is_affine(stored, [symbol])
        self.varies = has_clock(stored)

        degree = 2 * spaces.scalar_element.degree()
        capacity = self._capacity
        cells = problem.geometry.cells
        rough = rough_cells(capacity, cells)
        if anywhere(problem.comm, rough):
            # The rule is exact for the projection, and a mean stays positive at any degree.
            seen = degree if 2 * degree <= spaces.max_quadrature else 0
            capacity = projected_field(capacity, "the capacity", cells, rough, seen)
        if stored is not symbol or not is_cellwise_constant(self._tested(capacity)):
            degree = spaces.max_quadrature
        u = ufl.split(forms.state)[1]
        v = TestFunctions(spaces.mixed)[1]
        density = self._density(capacity, u)
        self.form = ufl.inner(density, v) * ufl.dx(problem.mesh, degree=degree)

        # The solver divides the weight of the flows by its value at each cell's centre.
        self._scales = np.ones(len(cells))
        if problem.traits.has_unit_divergence:
            self._scales = forms.weight.at_centres

    def moments(self, local: np.ndarray) -> np.ndarray:
        """From the cells' unknowns."""
        forms = self._forms
        return forms.spaces.by_node(forms.tensors(self.form, local)[:]).copy()

    def initial_moments(self, initial: Expr) -> np.ndarray:
        """From a field of the domain, by a quadrature that finds its jumps and narrow peaks."""
        spaces = self._forms.spaces
        geometry = self._forms.problem.geometry
        density = Pointwise(self._density(self._capacity, initial), geometry)
        test = spaces.scalar_element
        rule = spaces.max_quadrature + 2
        found = enclose_moments(density, geometry.cells, rule, test, INITIAL_RTOL)
        require_finite(found.moments, geometry.cells, "the initial value")
        return found.moments

    def amounts(self, moments: np.ndarray) -> np.ndarray:
        """What each cell holds, with the weight of the flows: (cells, components)."""
        return self._scales[:, None] * moments.sum(axis=1)

    def spread(self, amounts: np.ndarray) -> np.ndarray:
        """The moments of an even density with those amounts."""
        spaces = self._forms.spaces
        shares = reference.mass(spaces.scalar_element).sum(axis=1)
        return shares[:, None] * (amounts / self._scales[:, None])[:, None]

    def capacities(self, local: np.ndarray) -> np.ndarray:
        """About the mean of c s'(u) on each cell: (cells, components)."""
        spaces = self._forms.spaces
        problem = self._forms.problem
        nudge = NUDGE * (largest(problem.comm, np.abs(spaces.by_node(local))) or 1.0)
        raised = local.copy()
        spaces.by_node(raised)[...] += nudge
        gains = (self.moments(raised) - self.moments(local)).sum(axis=1)
        return np.nan_to_num(np.abs(gains)) / nudge / problem.geometry.cells.measures[:, None]

    def _density(self, capacity: Expr, u: Expr) -> Expr:
        stored = stored_by(self._forms.problem.equation, u)
        product = ufl.elem_mult(capacity, stored) if capacity.ufl_shape else capacity * stored
        return self._tested(product)

    def _tested(self, field: Expr) -> Expr:
        """On the straight mesh, and with the factor that the test functions have."""
        mapping = self._forms.problem.domain.map
        return self._forms.weight.test_factor * mapping.volume * mapping.pulled(field)
