"""Flows that are infinite: those through a tag that ends where the given values of u jump."""

import numpy as np
import ufl

from ...backend.internals import fiat_element
from ...backend.local import space_of
from ...backend.parallel import anywhere
from ...data import reference
from ..bound.value_jumps import GivenData, nodal_jumps
from .adjoint import GoalSide
from .functional import Functional


def is_infinite(functional: Functional, sides: list[GoalSide]) -> bool:
    """Whether u and the goal's weight both jump at a vertex, or in 3D along an edge. Collective.

    Both fluxes then grow like one over the distance from there, and their product has no integral.
    """
    component = int(np.argmax(np.abs(functional.axis)))
    given = [side for side in sides if side.part.has_given_value and side.part.concerns(component)]
    if functional.region or not given:
        return False
    values = []
    weights = []
    for side in given:
        part = side.part
        values.append(GivenData(part.name, part.facets, ufl.inner(part.value, functional.selector)))
        weights.append(GivenData(part.name, part.facets, ufl.inner(side.flow, functional.selector)))
    geometry = given[0].part.facets.geometry
    degree = geometry.dimension - 1
    _, weight_jumps = nodal_jumps(weights, degree)
    if not anywhere(geometry.comm, weight_jumps):
        return False
    _, value_jumps = nodal_jumps(values, degree)
    nodes = reference.nodes(fiat_element(space_of(geometry.mesh, "CG", degree).ufl_element()))
    is_on_ridge = np.count_nonzero(nodes > 1e-10, axis=1) == degree
    both = np.any(weight_jumps, axis=0) & np.any(value_jumps, axis=0)
    return anywhere(geometry.comm, both & is_on_ridge)
