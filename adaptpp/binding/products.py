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

INWARD = 1e-10  # how far inside a cell its facets are read, relative to its size
ROUND_OFF = 1e-6  # the greatest jump that is none, relative to the largest value
CURE = "Put that term into the flux, as in self.constitutive(q - b * u, u, p) + div(q) * v * dx."


def check_products(law: Law, domain: Domain, conforming: Collection[Function]) -> None:
    """Refuse a jump under a derivative. The `conforming` functions had none on their own mesh."""
    weak = law.weak
    state = {}
    for position, term in enumerate([*weak.symbols, *conforming]):
        state[term] = generic(term.ufl_shape, position)
        state[Grad(term)] = ufl.zero(*term.ufl_shape, weak.dimension)
    cells = domain.geometry.cells
    fault = f"{weak.name}.form differentiates a coefficient that jumps"
    for product, is_divergence in _differentiated(law):
        data = ufl.replace(expand(product), state)
        if any(isinstance(term, Function | Condition | Atan2) for term in terms(data)):
            may_jump = roughness(data, cells, 0)[0]
            require(~may_jump, cells, fault, CURE)
            require(_agrees_on_facets(data, domain, is_divergence), cells, fault, CURE)


def _differentiated(law: Law) -> Iterator[tuple[Expr, bool]]:
    """The products that the method differentiates, each with whether it is only by a divergence."""
    weak = law.weak
    for part in weak.form.integrals_by_type("cell"):
        for term in unique_post_traversal(part.integrand()):
            if not isinstance(term, CompoundDerivative):
                continue
            operand = term.ufl_operands[0]
            if operand.ufl_operands and not terms(operand).isdisjoint(weak.symbols):
                yield operand, isinstance(term, Div)
    # A derivative of a test function goes back onto its factor, unless dS terms treat the jumps.
    if Grad(weak.p) in weak.terms and not law.is_plain:
        yield weak.factor(Grad(weak.p)), True
    if Grad(weak.v) in weak.terms and not weak.couples_cells:
        yield weak.factor(Grad(weak.v)), True


def _agrees_on_facets(data: Expr, domain: Domain, is_divergence: bool) -> np.ndarray:
    """(cells, facets): whether the data, or their normal part, are continuous at the centre."""
    geometry = domain.geometry
    dimension = geometry.dimension
    centres = (1 - np.eye(dimension + 1)) / dimension
    centres += INWARD * (reference.centroid(dimension) - centres)
    values = Pointwise(data, geometry).sample(geometry.cells, centres)
    normals = geometry.barycentric_gradients(geometry.cells.cells)
    normals = normals / np.linalg.norm(normals, axis=2, keepdims=True)
    # Either way the two sides have opposite signs, so that their sum is the jump.
    if is_divergence:
        rows = values.reshape(*values.shape[:2], values.shape[2] // dimension, dimension)
        sides = np.matvec(rows, normals)
    else:
        oblique = np.sqrt([2, 3, 5])[:dimension]
        sides = values * (normals @ oblique)[..., None]
    facets = Numbering.of(space_of(domain.mesh, "HDiv Trace", 0), sides.shape[2])
    jumps = np.abs(facets.shared(sides)).max(axis=2)
    return domain.exterior | (jumps <= ROUND_OFF * largest(geometry.comm, np.abs(values)))
