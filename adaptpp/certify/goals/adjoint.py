"""The data of a goal's adjoint problem.

A mean's weight is its source. A flow's is its Dirichlet data, or its jump across a section. On a
flux or Robin part a flow is a mean too, since there q.n = data + h u.
"""

from dataclasses import dataclass, replace

import numpy as np
import ufl
from ufl.core.expr import Expr

from ...backend.numbers import Number
from ...backend.parallel import anywhere
from ...binding.boundary import BoundaryPart
from ...binding.loads import DiscLoad, FacetLoad, JumpLoad, Loads
from ...binding.problem import Problem
from ...data.pointwise import Pointwise
from ...data.reference import centroid
from ...data.simplices import Simplices
from ...mesh.sections import step_across
from .functional import Functional, whole_domain
from .operator import Operator


@dataclass(frozen=True)
class Side:
    """A piece of the boundary, with the goal's weights for its outward `flow` and for its u."""

    part: BoundaryPart
    flow: Expr
    mean: Expr


def sides_of(problem: Problem, functional: Functional) -> list[Side]:
    """The boundary parts, split where the goal's weights change."""
    sides, selector = [], functional.selector
    for part in problem.boundary:
        signs, tagged = functional.signs[part.where], functional.facets[part.where]
        for sign, is_tagged in ((0, False), (0, True), (1, True), (-1, True)):
            if anywhere(problem.comm, chosen := (signs == sign) & (tagged == is_tagged)):
                name = part.name + {1: ", on the tag", -1: ", against it"}.get(
                    sign or is_tagged, ""
                )
                piece = replace(part, name=name, facets=part.facets[chosen])
                region = functional.region if is_tagged else None
                mean = region.density / problem.flow_weight if region else Number(0)
                sides.append(Side(piece, *(part.own(w * selector) for w in (Number(sign), mean))))
    return sides


def advected(operator: Operator, functional: Functional, u: Expr) -> Expr:
    """b.n u for a flow, and zero for a mean."""
    if functional.region or operator.velocity is None:
        return ufl.zero(*u.ufl_shape)
    speed = ufl.dot(operator.velocity, ufl.FacetNormal(operator.problem.mesh))
    return ufl.elem_mult(speed, u)


def with_data(
    adjoint: Problem, operator: Operator, functional: Functional, sides: list[Side]
) -> Problem:
    """The adjoint has a boundary part for each side, in their order."""
    region, selector, geometry = functional.region, functional.selector, adjoint.geometry
    source = Number(0) * selector
    wells = (DiscLoad(region, functional.axis),) if region and region.is_ball else ()
    if region and functional.is_on_cells and not wells:
        source = region.density / adjoint.flow_weight * selector
    if region and adjoint.floats:
        source = source - whole_domain(adjoint).density / adjoint.flow_weight * selector
    boundary = [_condition(operator, functional, side) for side in sides]
    adjoint = replace(adjoint, loads=Loads(source, wells), conditions=tuple(boundary))

    inner = functional.facets & ~adjoint.domain.exterior
    if not anywhere(adjoint.comm, inner):
        return adjoint
    if region:
        data = -region.density / adjoint.flow_weight * selector
        return replace(
            adjoint, loads=Loads(source, wells, FacetLoad("the tag", region.simplices, data))
        )
    side = inner & (functional.signs > 0)
    jump = JumpLoad(step_across(adjoint.domain, inner, side)[..., None] * functional.axis)
    adjoint = replace(adjoint, loads=Loads(source, wells, jump=jump))
    if not operator.has_total_flux or operator.velocity is None:
        return adjoint
    data = -advected(operator, functional, selector)
    sheet = FacetLoad("the tag", geometry.facets(side), data)
    return replace(adjoint, loads=Loads(source, wells, sheet, jump))


def _condition(operator: Operator, functional: Functional, side: Side) -> BoundaryPart:
    part = side.part
    speed = None
    if operator.is_standard and operator.velocity is not None:
        speed = ufl.dot(operator.velocity, ufl.FacetNormal(operator.problem.mesh))
    if part.has_given_value:
        return part.adjoint(side.flow, None)
    return part.adjoint(side.flow, -side.mean - advected(operator, functional, side.flow), speed)


def as_multiple(
    problem: Problem, adjoint: Problem, sides: list[Side]
) -> tuple[float, float] | None:
    """(a, b) if the adjoint's solution is a u + b, as its data are those of that function.

    Only data that are constant on each cell or facet are compared, and on all of them.
    """
    if problem.wells or adjoint.wells or adjoint.sheet or adjoint.step is not None:
        return None
    rows: list[tuple[list[Expr], Simplices]] = []
    for side, dual in zip(sides, adjoint.boundary, strict=True):
        part = side.part if side.part.has_given_value else side.part.as_flux()
        constant = 1 if part.has_given_value else 0 if part.transfer is None else -part.transfer
        rows.append(([part.data, constant, dual.data], part.facets))
    rows.append(([problem.source, problem.terms.reaction, adjoint.source], problem.geometry.cells))

    values = []
    for entries, simplices in rows:
        data = Pointwise(ufl.as_vector(entries), problem.geometry)
        if not data.is_cellwise_constant:
            return None
        values.append(
            np.unique(data.sample(simplices, centroid(simplices.dimension))[:, 0], axis=0)
        )
    some = np.vstack(problem.comm.allgather(np.vstack([v[:: 1 + len(v) // 4] for v in values])))
    some /= np.abs(some).max(axis=1, keepdims=True) + 1e-300
    scales = np.abs(some[:, :2]).max(axis=0) + 1e-300
    factors = np.linalg.lstsq(some[:, :2] / scales, some[:, 2], 1e-12)[0] / scales
    factors[np.abs(factors * scales) < 1e-14 * np.abs(factors * scales).max()] = 0
    summands = np.vstack(values) * [*factors, -1]
    if anywhere(problem.comm, np.abs(summands.sum(axis=1)) > 1e-14 * np.abs(summands).sum(axis=1)):
        return None
    return float(factors[0]), float(factors[1])
