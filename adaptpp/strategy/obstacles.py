"""Why refining a level would lead nowhere."""

import numpy as np
from firedrake import Function

from ..backend.parallel import anywhere, largest, total
from ..binding.problem import Problem
from ..case.columns import Column
from ..case.goals import GoalValue
from ..case.options import Options
from ..data.simplices import are_too_small
from .accuracy import flux_error, goal_excess
from .level import Level
from .stopping import EPSILON, NO_FLOW, OUT_OF_REACH, WELL_ABOVE

TOO_SMALL = "round-off ends the refinement: double precision cannot resolve smaller cells"


def why_not_refine(level: Level, marked: np.ndarray, options: Options) -> str | None:
    """The reason not to refine the `marked` cells, or None. Collective."""
    geometry = level.problem.geometry
    if nothing_flows(level):
        return NO_FLOW
    if options.has_goal_tolerance:
        for name in level.goals:
            reason = _why_goal_is_out_of_reach(level, name, options)
            if reason is not None:
                return reason if len(level.goals) == 1 else f"{reason} (the goal {name})"
    if anywhere(geometry.comm, are_too_small(geometry.cells.vertices[marked], geometry.length)):
        return TOO_SMALL
    return None


def is_below_precision(goal: GoalValue, options: Options) -> bool:
    """Whether the tolerance asks for more digits than a float has."""
    relative = options.goal_rtol or 0
    absolute = options.goal_tol or 0
    return relative < EPSILON and absolute < EPSILON * abs(goal.value)


def is_at_floor(goal: GoalValue, floor: float, options: Options) -> bool:
    """Whether refining for a goal that misses its tolerance is no longer worth it.

    Args:
        floor: The part of the goal's error that no refinement lowers.
    """
    reducible = goal.error - floor
    loosest_target = options.goal_tolerance(abs(goal.value) + goal.error)
    if floor > loosest_target:
        return reducible <= WELL_ABOVE * floor
    # The floor is just below the tolerance, and the cells would be marked on noise.
    return reducible < floor / 10


def _why_goal_is_out_of_reach(level: Level, name: str, options: Options) -> str | None:
    assessment = level.goals[name]
    if assessment.is_infinite:
        return assessment.why_out_of_reach
    if goal_excess(level.row, name, options) <= 1:
        return None
    if is_below_precision(assessment.decisive, options):
        return OUT_OF_REACH
    if is_at_floor(assessment.decisive, assessment.floor, options):
        return assessment.why_out_of_reach
    return None


def nothing_flows(level: Level) -> bool:
    """Whether the flux and its error are within what the round-off of u_h drives. Collective."""
    # A bound pays for the round-off of each cell's balance across the whole domain.
    sizes = level.row[Column.Q_NORM], level.row[Column.ETA], flux_error(level.row) / 100
    return max(sizes) <= flux_noise(level.problem, level.solution.u)


def flux_noise(problem: Problem, u: Function) -> float:
    """The energy norm of the flux that the round-off of u drives. Collective."""
    cells = problem.geometry.cells
    conductances = problem.diffusion.greatest * cells.measures / cells.diameters**2
    greatest_u = largest(problem.comm, np.abs(u.dat.data_ro))
    return 1000 * EPSILON * greatest_u * total(problem.comm, conductances) ** 0.5
