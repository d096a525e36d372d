"""A case on one domain, as a plain value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import ufl
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from ..backend.parallel import Comm
from ..backend.types import Mesh
from ..case.case import Case
from ..case.equation import Equation
from ..data.identity import Map
from ..data.sampling import sample
from ..data.simplices import Geometry
from ..forms.balance import Balance
from ..forms.discrete_form import solved_form
from ..forms.law import Law
from ..forms.terms import Terms
from ..forms.traits import Traits
from ..forms.weak import WeakForm
from ..mesh.domain import Domain
from .coefficients import Diffusion
from .conditions import BoundaryPart, Conductor
from .layout import Layout
from .loads import DiscLoad, FacetLoad, Loads


@dataclass(frozen=True)
class Problem:
    """The fields of a case in UFL. `bind` makes one.

    `equation` has the coefficients as cell kernels can integrate them, and `balance` as they are
    given. `floats` says that nothing fixes the constant in u, and `has_pressure` that the gradient
    ignores the trace of the flux. Each of the `caveats` is a reason why no error of this problem
    can be guaranteed. Where the law's tangent is not the plugin's A, `with_tangent` puts it in
    `tangent` and in `diffusion`. On a curved domain, `pulled_back` makes it all the equivalent
    problem on the straight `mesh`.
    """

    case: Case
    domain: Domain
    layout: Layout
    equation: Equation
    diffusion: Diffusion
    balance: Balance
    loads: Loads
    exact: Expr | None
    exact_flux: Expr | None
    conditions: tuple[BoundaryPart, ...]
    floats: bool
    has_pressure: bool
    caveats: tuple[str, ...] = ()
    tangent: Expr | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """That of u."""
        return self.layout.shape

    @cached_property
    def traits(self) -> Traits:
        return Traits(self.physical.balance, self.has_pressure, self.floats)

    @cached_property
    def terms(self) -> Terms:
        mapping = Map(self.geometry) if self.physical is self else self.domain.map
        return Terms(self.physical.balance, mapping, self.has_pressure)

    @property
    def source(self) -> Expr:
        return self.loads.volume

    @property
    def source_without_discs(self) -> Expr:
        return self.loads.density

    @property
    def wells(self) -> tuple[DiscLoad, ...]:
        return self.loads.discs

    @property
    def sheet(self) -> FacetLoad | None:
        return self.loads.facet

    @property
    def step(self) -> np.ndarray | None:
        return None if self.loads.jump is None else self.loads.jump.values

    @property
    def conductors(self) -> list[Conductor]:
        """The parts with a total flux."""
        return [part for part in self.conditions if isinstance(part, Conductor)]

    def with_conductor_values(self, values: Sequence[Expr]) -> "Problem":
        """With the constant that was solved for on each of the `conductors`."""
        if not values:
            return self
        solved = dict(zip(self.conductors, values, strict=True))
        conditions = [
            part.with_value(solved[part]) if isinstance(part, Conductor) else part
            for part in self.conditions
        ]
        return replace(self, conditions=tuple(conditions))

    settled = with_conductor_values

    @property
    def boundary(self) -> tuple[BoundaryPart, ...]:
        return self.conditions

    @property
    def open_boundary(self) -> list[BoundaryPart]:
        return [part.as_flux() for part in self.conditions if not part.has_given_value]

    @property
    def flow_weight(self) -> Expr:
        weight = self.equation.flow_weight()
        return ufl.as_ufl(1.0) if weight is None else weight

    @cached_property
    def norm_weights(self) -> np.ndarray:
        """Each cell's factor on the squares of the estimator: |W| at its centre, if the weight W of
        the flows varies in space, and else one. The norms are then those of the revolved body."""
        weight = self.equation.flow_weight()
        if weight is None or not extract_domains(ufl.as_ufl(weight)):
            return np.ones(self.geometry.count)
        return np.abs(sample(self.flow_weight, self.geometry.cells)[:, 0, 0])

    @cached_property
    def law(self) -> Law:
        """The flux law of `equation`."""
        if self.equation is self.balance.equation:
            return self.balance.law
        return Law(WeakForm(self.equation, self.mesh, self.shape))

    @property
    def weight(self) -> Expr:
        """That of the energy norm, for cell kernels."""
        return self.equation.diffusion if self.tangent is None else self.tangent

    def form(self, law: Law, q: Expr, u: Expr, p: Expr, v: Expr) -> ufl.Form:
        """The weak form that is solved, with this law's coefficients."""
        return solved_form(law, q, u, p, v)

    @property
    def physical(self) -> "Problem":
        """The problem before it was pulled back."""
        return self

    def flux(self, q: Expr) -> Expr:
        """The flux in the domain, from that on the straight mesh."""
        return q

    @property
    def position(self) -> Expr:
        return self.domain.map.position

    @property
    def volume_factor(self) -> Expr:
        """The domain's dx over the straight mesh's."""
        return self.domain.map.volume

    @property
    def surface_factor(self) -> Expr:
        """The same for ds."""
        return self.domain.map.surface

    @property
    def mesh(self) -> Mesh:
        return self.domain.mesh

    @property
    def comm(self) -> Comm:
        return self.domain.mesh.comm

    @property
    def geometry(self) -> Geometry:
        return self.domain.geometry

    @property
    def dimension(self) -> int:
        return self.domain.geometry.dimension
