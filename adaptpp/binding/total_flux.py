"""Boundary parts with a total flux: their data, and the check that they can float."""

from dataclasses import replace

import numpy as np

from ..backend.local import space_of
from ..backend.numbering import Numbering
from ..backend.parallel import anywhere
from ..case.exceptions import InputError
from .boundary import BoundaryPart
from .problem import Problem
from .regions import Region


def with_spread_totals(problem: Problem) -> Problem:
    """Each conductor's total becomes a uniform flux with that integral."""

    def spread(part: BoundaryPart) -> BoundaryPart:
        if part.total is None:
            return part
        weight = problem.flow_weight * problem.surface_factor
        flux = part.total * Region.normalised(weight, part.facets, part.name).density
        return replace(part, data=flux / problem.flow_weight, total=flux / problem.flow_weight)

    if not problem.conductors:
        return problem
    return replace(problem, boundary=list(map(spread, problem.boundary)))


def vertices_of(problem: Problem, parts: list[BoundaryPart]) -> np.ndarray:
    """(cells, vertices): whether the vertex is on one of the parts. Collective."""
    marks = np.zeros(problem.geometry.vertices.shape[:2])
    for part in parts:
        marks[part.facets.cells[:, None], part.facets.corners] = 1
    return Numbering.of(space_of(problem.mesh, "CG", 1)).shared(marks) > 0


def require_free_conductors(problem: Problem) -> None:
    for part in problem.conductors:
        for other in problem.boundary:
            shares_u = (
                None in (part.component, other.component) or part.component == other.component
            )
            is_level = other.is_dirichlet or other.total is not None
            if other is not part and is_level and shares_u:
                touching = vertices_of(problem, [part]) & vertices_of(problem, [other])
                if anywhere(problem.comm, touching):
                    raise InputError(
                        f"{part.name} has a total flux and touches {other.name}, which would fix "
                        "its value. Leave a gap between them, or join them in one tag."
                    )
