"""Derivatives of products with coefficients, as in div(b u), which the product rule expands.

Where b.n jumps, div(b u) also has a part on that surface, and no cell sees it.
"""

from collections.abc import Collection, Iterator

import numpy as np
import ufl
from firedrake import Function
from ufl.classes import Atan2, CompoundDerivative, Condition, Div, Grad
from ufl.core.expr import Expr
from ufl.corealg.traversal import unique_post_traversal

from ..backend.algebra import generic, terms
from ..backend.local import space_of
from ..backend.numbering import Numbering
from ..backend.parallel import largest
from ..backend.symbolic import expand
from ..data import reference
from ..data.extremes import roughness
from ..data.pointwise import Pointwise
from ..forms.law import Law
from ..mesh.domain import Domain
from .checks import require

INWARD = 1e-10
ROUND_OFF = 1e-6
CURE = "Put that term into the flux, as in self.constitutive(q - b * u, u, p) + div(q) * v * dx."


def check_products(law: Law, domain: Domain, conforming: Collection[Function]) -> None:
    """Refuse a jump under a derivative. The `conforming` functions had none on their own mesh."""
    weak = law.weak
    fixed = [weak.q, weak.u, weak.p, weak.v, *conforming]
    state = {term: generic(term.ufl_shape, k) for k, term in enumerate(fixed)}
    state |= {Grad(term): ufl.zero(*term.ufl_shape, weak.dimension) for term in fixed}
    cells = domain.geometry.cells
    fault = f"{weak.name}.form differentiates a coefficient that jumps"
    for product, is_divergence in _differentiated(law):
        data = ufl.replace(expand(product), state)
        if any(isinstance(term, Function | Condition | Atan2) for term in terms(data)):
            require(~roughness(data, cells, 0)[0], cells, fault, CURE)
            require(_agrees_on_facets(data, domain, is_divergence), cells, fault, CURE)


def _differentiated(law: Law) -> Iterator[tuple[Expr, bool]]:
    """Each with whether only its divergence is taken. A form with dS terms treats its own jumps."""
    weak = law.weak
    symbols = weak.q, weak.u, weak.p, weak.v
    for part in weak.form.integrals_by_type("cell"):
        for term in unique_post_traversal(part.integrand()):
            if isinstance(term, CompoundDerivative):
                (operand,) = term.ufl_operands
                if operand.ufl_operands and not terms(operand).isdisjoint(symbols):
                    yield operand, isinstance(term, Div)
    for test, is_safe in ((weak.p, law.is_plain), (weak.v, weak.couples_cells)):
        if Grad(test) in weak.terms and not is_safe:
            yield weak.factor(Grad(test)), True


def _agrees_on_facets(data: Expr, domain: Domain, is_divergence: bool) -> np.ndarray:
    """By cell and facet, at the facet's centre."""
    geometry, d = domain.geometry, domain.geometry.dimension
    centres = (1 - np.eye(d + 1)) / d
    centres += INWARD * (reference.centroid(d) - centres)
    values = Pointwise(data, geometry).sample(geometry.cells, centres)
    normals = geometry.barycentric_gradients(geometry.cells.cells)
    normals = normals / np.linalg.norm(normals, axis=2, keepdims=True)
    if is_divergence:
        sides = np.matvec(values.reshape(*values.shape[:2], values.shape[2] // d, d), normals)
    else:
        sides = values * (normals @ np.sqrt([2, 3, 5][:d]))[..., None]
    facets = Numbering.of(space_of(domain.mesh, "HDiv Trace", 0), sides.shape[2])
    jumps = np.abs(facets.shared(sides)).max(axis=2)
    return domain.exterior | (jumps <= ROUND_OFF * largest(geometry.comm, np.abs(values)))
