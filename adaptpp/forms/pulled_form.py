"""The form that is solved on a curved domain, as one on its straight mesh."""

import numpy as np
import ufl
from ufl.classes import Grad, Restricted
from ufl.core.expr import Expr

from ..backend.algebra import from_entries, terms, unit
from ..backend.symbolic import expand
from ..data.mapping import CurvedMap
from .discrete_form import solved_form
from .law import Law


def pulled_form(
    law: Law, mapping: CurvedMap, has_unit_divergence: bool, q: Expr, u: Expr, p: Expr, v: Expr
) -> ufl.Form:
    """`solved_form` for fluxes q and p on the straight mesh.

    Args:
        law: That of the physical domain.
        has_unit_divergence: Whether the form differentiates q only in its divergence.
    """
    weak = law.weak
    values = {weak.q: mapping.flux(q), weak.u: u, weak.p: mapping.flux(p), weak.v: v}
    # Where only a divergence is taken, the derivatives of J cancel.
    in_cells = values | {Grad(weak.p): _divergence_alone(p, mapping)}
    if has_unit_divergence:
        in_cells[Grad(weak.q)] = _divergence_alone(q, mapping)

    def integrand(part: ufl.Integral) -> Expr:
        if part.integral_type() == "cell":
            return mapping.pulled(part.integrand(), in_cells) * mapping.volume
        if part.integral_type() == "exterior_facet":
            return mapping.pulled(part.integrand(), values) * mapping.surface
        return _on_both_sides(part.integrand(), values, mapping) * mapping.surface("+")

    form = solved_form(law, weak.q, weak.u, weak.p, weak.v)
    return ufl.Form([part.reconstruct(integrand(part)) for part in form.integrals()])


def _divergence_alone(q: Expr, mapping: CurvedMap) -> Expr:
    """A stand-in for the gradient of the flux in the curved domain, with the right trace."""
    dimension = mapping.geometry.dimension
    divergence = ufl.div(q) / mapping.volume
    corner = unit((dimension, dimension), (0, 0))
    entries = []
    for component in np.ndindex(divergence.ufl_shape):
        own = divergence[component] if component else divergence
        entries += [own * corner[index] for index in np.ndindex(dimension, dimension)]
    return from_entries(entries, (*q.ufl_shape, dimension))


def _on_both_sides(integrand: Expr, values: dict[Expr, Expr], mapping: CurvedMap) -> Expr:
    """The position needs no side in a plugin's dS term, but D is stored cell by cell."""
    integrand = expand(integrand)
    sided = {
        term: mapping.pulled(term.ufl_operands[0], values)(term.side())
        for term in terms(integrand)
        if isinstance(term, Restricted)
    }
    straight = ufl.SpatialCoordinate(mapping.geometry.mesh)
    position = {straight: mapping.position("+"), mapping.shift: ufl.zero(len(straight))}
    return ufl.replace(integrand, sided | position)
