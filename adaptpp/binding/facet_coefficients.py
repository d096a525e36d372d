"""A rough coefficient in a plugin's ds term, where its mean on the cell stands in for it."""

import numpy as np
from ufl.core.expr import Expr

from ..backend.algebra import terms
from ..backend.parallel import anywhere
from ..case.exceptions import InputError, warn
from ..data import reference
from ..data.pointwise import Pointwise
from ..data.simplices import Simplices
from ..mesh.domain import Domain
from .coefficients import other_fields
from .pde import PDE

SKIN = 1e-3  # of a cell: refinement does not find a layer that is so thin
CURE = 'Remove the term, and give its side a flux in the case, which may depend on u: Flux("u^4").'


def check_facet_coefficients(pde: PDE, domain: Domain) -> None:
    """Refuse one whose means miss its values on the boundary, and warn of others. Collective."""
    weak = pde.balance.weak
    integrands = [part.integrand() for part in weak.form.integrals_by_type("exterior_facet")]
    for name, field in other_fields(weak.equation).items():
        is_averaged = getattr(pde.equation, name) is not field
        if not (is_averaged and any(field in terms(integrand) for integrand in integrands)):
            continue
        if _has_skin(field, domain.geometry.facets(domain.exterior)):
            raise InputError(
                f"{name} switches just inside the boundary, where the ds term of {weak.name} "
                f"sees only its mean on each cell. {CURE}"
            )
        warn(
            f"{name} jumps or varies sharply inside some cells, where the ds term of {weak.name} "
            f"takes its mean on the cell and not its value on the boundary. {CURE}"
        )


def _has_skin(field: Expr, facets: Simplices) -> bool:
    """Whether all along some facet the field changes by half its size within the skin."""
    geometry = facets.geometry
    data = Pointwise(field, geometry)
    points, _ = reference.rule(facets.dimension, 4)
    on_facets = data.sample(facets, points)
    inside = np.empty(on_facets.shape)
    corners = np.eye(geometry.dimension + 1)
    for number, opposite in enumerate(corners):
        chosen = facets.facet_numbers == number
        moved = (1 - SKIN) * points @ np.delete(corners, number, axis=0) + SKIN * opposite
        inside[chosen] = data.sample(geometry.cells[facets.cells[chosen]], moved)
    sizes = np.maximum(np.abs(on_facets), np.abs(inside))
    differs = (np.abs(on_facets - inside) > sizes / 2).any(axis=2)
    return anywhere(geometry.comm, differs.all(axis=1))
