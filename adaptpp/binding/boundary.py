"""The boundary, in parts that have one condition each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import ufl
from firedrake import Constant
from ufl.core.expr import Expr

from ..backend.parallel import anywhere
from ..case.case import Case, Condition, Dirichlet, Flux, TotalFlux
from ..case.exceptions import InputError
from ..data.sampling import sample
from ..data.simplices import Simplices
from ..mesh.domain import Domain
from ..mesh.slits import slit
from .binder import Binder, assign, uncovered
from .checks import require, require_finite


@dataclass(frozen=True)
class BoundaryPart:
    """u = data on a Dirichlet part, and q.n - transfer u = data on any other.

    `transfer` is None except on a Robin part. A part with a `component` holds for that one alone,
    and its data are zero in the others. A conductor has a constant u, and meets the flux `total`
    only in its integral. Once that constant is known, it is a Dirichlet part too.
    """

    name: str
    facets: Simplices
    is_dirichlet: bool
    data: Expr
    transfer: Expr | None = None
    component: int | None = None
    total: Expr | None = None

    @property
    def has_given_value(self) -> bool:
        """Whether the case gives u here."""
        return self.is_dirichlet and self.total is None

    @property
    def where(self) -> tuple[np.ndarray, np.ndarray]:
        """The index of its facets in a (cells, facets of a cell) array."""
        return self.facets.cells, self.facets.facet_numbers

    def as_flux(self) -> "BoundaryPart":
        return self if self.total is None else replace(self, is_dirichlet=False, data=self.total)

    def own(self, vector: Expr) -> Expr:
        """The vector with zeros in the components that the condition does not concern."""
        if self.component is None:
            return vector
        return ufl.elem_mult(_axis(self.component, vector.ufl_shape), vector)


def with_walls(case: Case, domain: Domain) -> Domain:
    """The domain cut open along the interior facets that have a condition."""
    tags, inside = domain.boundaries, domain.facet_labels[~domain.exterior]
    groups = [tags.find(key, "boundary tag") for key in case.boundary or {} if key != "*"]
    values = [value for group in groups for value in tags.values[group]]
    return slit(domain, values) if anywhere(domain.mesh.comm, np.isin(inside, values)) else domain


def boundary_parts(
    case: Case, binder: Binder, shape: tuple[int, ...], exact: Expr | None, exact_flux: Expr | None
) -> list[BoundaryPart]:
    domain = binder.domain
    tags, comm = domain.boundaries, domain.mesh.comm

    def part(
        name: str, condition: Condition, facets: Simplices, component: int | None
    ) -> BoundaryPart:
        if isinstance(condition, TotalFlux):
            if case.equation.vector:
                raise InputError(f"{name} has a total flux, and u is a vector. Give a flux.")
            flow = binder.uniform(condition.value, name, shape if component is None else ())
            flow = flow if component is None else flow * _axis(component, shape)
            return BoundaryPart(name, facets, False, flow, None, component, total=flow)
        is_dirichlet, transfer = isinstance(condition, Dirichlet), None
        if isinstance(condition, Dirichlet | Flux):
            given = condition.value
        else:
            given = condition.ambient
            transfer = binder.shaped(condition.h, f"h of {name}", ())
            values = sample(transfer, facets)
            require_finite(values, facets, f"h of {name}")
            require(values >= 0, facets, f"h of {name} is negative", "Give h >= 0.")
        if given is not None or exact is None:
            value = 0 if given is None else given
            if component is None:
                data = binder.shaped(value, name, shape)
            else:
                data = binder.shaped(value, name, ()) * _axis(component, shape)
            data = data if transfer is None else -transfer * data
        elif is_dirichlet:
            data = exact
        else:
            data = ufl.dot(exact_flux, ufl.FacetNormal(domain.mesh))
            data = data if transfer is None else data - transfer * exact
        whole = BoundaryPart(name, facets, is_dirichlet, data, transfer, component)
        return replace(whole, data=whole.own(data))

    def parts_of(name: str, given: Any, facets: Simplices) -> list[BoundaryPart]:
        if isinstance(given, Condition):
            return [part(name, given, facets, None)]
        count = case.equation.components
        if len(given) != count:
            cure = f"Give one, or one for each of the {count} components." if count else "Give one."
            raise InputError(f"{name} has a list of {len(given)} condition(s). {cure}")
        return [part(f"{name}, component {k + 1}", one, facets, k) for k, one in enumerate(given)]

    conditions: Mapping[Any, Condition | Sequence[Condition]] = case.boundary or {}
    if case.boundary is None or exact is not None:
        conditions = {"*": Dirichlet(), **conditions}
    labels = domain.facet_labels[domain.exterior]
    index = assign(tags, labels, conditions, "boundary tag", comm)
    parts = []
    for position, (key, condition) in enumerate(conditions.items()):
        chosen = domain.exterior.copy()
        chosen[domain.exterior] = index == position
        if anywhere(comm, chosen):
            parts += parts_of(f"boundary {key!r}", condition, domain.geometry.facets(chosen))
        elif key != "*":
            raise InputError(f"the tag {key!r} has no facets. Remove its condition.")
    if anywhere(comm, index < 0):
        raise InputError(
            f"the boundary {uncovered(tags, labels[index < 0], comm)} has no condition. "
            'Give it one, or give one for "*", the rest of the boundary.'
        )
    return parts


def _axis(component: int, shape: tuple[int, ...]) -> Expr:
    return Constant(np.eye(shape[0])[component])
