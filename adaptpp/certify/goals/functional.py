"""A goal on one mesh: weights for u on a region, or for the flux on some facets."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from ufl.core.expr import Expr

from ...backend.local import piecewise_constant
from ...backend.numbers import numbers
from ...backend.parallel import anywhere
from ...binding.binder import assign
from ...binding.problem import Problem
from ...binding.regions import Region
from ...binding.wells import ball
from ...case.exceptions import InputError
from ...case.goals import Flow, Goal, Mean, require_own_columns
from ...mesh.sections import GRAZING, upstream
from ...method.measure import component_suffixes


@dataclass(frozen=True)
class Functional:
    """`facets` is a (cells, facets) mask of its tag, with both sides of an interior one.

    A mean has a `region`. A flow has `signs` for the outward flux of those facets, which are 0 on
    the downstream side. The unit vector `axis`, or 1, picks a component of u.
    """

    facets: np.ndarray
    signs: np.ndarray
    region: Region | None = None
    name: str = ""
    axis: np.ndarray = field(default_factory=lambda: np.array(1.0))

    @cached_property
    def selector(self) -> Expr:
        return numbers(self.axis)

    @property
    def is_on_cells(self) -> bool:
        simplices = self.region.simplices if self.region else None
        return simplices is not None and simplices.dimension == simplices.geometry.dimension


def functionals(problem: Problem) -> list[Functional]:
    """One for each goal, or for each component of it."""
    found = []
    for name, goal in problem.case.goals.items():
        try:
            whole = _flow(problem, goal) if isinstance(goal, Flow) else _mean(problem, goal)
            _require_whole_conductors(problem, whole)
        except InputError as error:
            raise InputError(f"the goal {name!r}: {error}") from None
        for suffix, axis in _components(problem, goal, whole):
            found.append(replace(whole, name=name + suffix, axis=axis))
    require_own_columns([each.name for each in found])
    return found


def whole_domain(problem: Problem) -> Region:
    """That over which a solution without a fixed level has mean zero."""
    return Region.normalised(problem.volume_factor, problem.geometry.cells, "it")


def _components(
    problem: Problem, goal: Goal, whole: Functional
) -> Iterator[tuple[str, np.ndarray]]:
    if not problem.shape:
        yield "", np.array(1.0)
    elif isinstance(goal, Flow) and _is_force(problem, goal, whole.facets):
        direction = np.array(goal.direction, dtype=float)
        yield "", direction / np.linalg.norm(direction)
    else:
        yield from zip(component_suffixes(problem), np.eye(problem.shape[0]), strict=True)


def _is_force(problem: Problem, goal: Flow, facets: np.ndarray) -> bool:
    on_boundary = not anywhere(problem.comm, facets & ~problem.domain.exterior)
    return problem.equation.vector and goal.direction is not None and on_boundary


def _tagged(problem: Problem, tag: str | int) -> np.ndarray:
    domain = problem.domain
    if tag == "*":
        return domain.exterior
    tags = domain.boundaries
    return tags.members(tags.find(tag, "boundary tag"), domain.facet_labels)


def _flow(problem: Problem, goal: Flow) -> Functional:
    domain, comm, facets = problem.domain, problem.comm, _tagged(problem, goal.tag)
    outer, inner = facets & domain.exterior, facets & ~domain.exterior
    signs = 1.0 * outer
    direction = None if goal.direction is None else np.array(goal.direction, dtype=float)
    if direction is not None and len(direction) != problem.dimension:
        raise InputError(f"the mesh is {problem.dimension}D. Give the direction as many numbers.")
    crossing = "Give a direction that crosses all of it from one side, or split the tag."
    if direction is not None and not _is_force(problem, goal, facets):
        cosines = problem.geometry.facets(outer).normals @ direction / np.linalg.norm(direction)
        if anywhere(comm, np.abs(cosines) <= GRAZING):
            raise InputError(f"the direction lies along a part of {goal.tag!r}. {crossing}")
        signs[outer] = np.sign(cosines)
    if anywhere(comm, inner):
        side = upstream(domain, inner, direction)
        if side is None or (direction is None and anywhere(comm, outer)):
            raise InputError(f"it is not clear which way {goal.tag!r} is crossed. {crossing}")
        signs[side] = 1
    return Functional(facets, signs)


def _mean(problem: Problem, goal: Mean) -> Functional:
    domain, comm, weight = problem.domain, problem.comm, problem.flow_weight
    nowhere = np.zeros_like(domain.exterior)
    if goal.on is not None:
        facets = _tagged(problem, goal.on)
        if all(anywhere(comm, facets & where) for where in (domain.exterior, ~domain.exterior)):
            raise InputError(f"{goal.on!r} is partly boundary and partly inside. Split the tag.")
        simplices = problem.geometry.facets(facets)
        region = Region.normalised(weight * problem.surface_factor, simplices, repr(goal.on))
        return Functional(facets, 1.0 * nowhere, region)

    inside = assign(domain.materials, domain.cell_labels, [goal.material], "material", comm) == 0
    if goal.near is not None and goal.radius is not None:
        within = None if goal.material == "*" else inside
        region, _ = ball(problem, goal.near, goal.radius, "its point", within)
    else:
        weight = weight * problem.volume_factor * piecewise_constant(problem.mesh, 1.0 * inside)
        region = Region.normalised(weight, problem.geometry.cells[inside], "it")
    return Functional(nowhere, 1.0 * nowhere, region)


def _require_whole_conductors(problem: Problem, functional: Functional) -> None:
    for part in problem.conductors:
        weights = (functional.signs + 3 * functional.facets)[part.where]
        if sum(anywhere(problem.comm, weights == value) for value in (0, 2, 4, 3)) > 1:
            raise InputError(
                f"it covers only some of {part.name}, which has one total flux. Take all of it, "
                "without a direction."
            )
