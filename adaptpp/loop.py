"""The adaptive loop, and the two ways to run it: to its end, or a level at a time."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from .backend.memory import older_objects_frozen
from .binding.bind import bind
from .binding.problem import Problem
from .binding.tangent import with_tangent
from .case.case import Case
from .case.columns import Column
from .case.goals import GoalValue
from .case.options import Options, options_from
from .certify.certifier import Certifier
from .certify.estimated import Estimated
from .method.estimate import estimate
from .method.oscillation import oscillation
from .method.postprocess import postprocess
from .method.solve import solve
from .output.facts import titled
from .output.notices import noting_warnings
from .readers.cases import load_case
from .readers.parameters import warn_of_unused
from .result import Result
from .session import Session
from .strategy.level import Level, Stopwatch, add_level, require_finite
from .strategy.route import Route
from .strategy.start import Start
from .strategy.strategy import needed_accuracy
from .studies.derivatives import with_derivatives

CaseOrName = Case | str | PathLike[str]


def solve_levels(session: Session) -> Iterator[Level]:
    """Solve a level, mark and refine, until a stopping rule holds."""
    first = session.bind_first_mesh()
    route = route_for(first, session)
    strategy = session.strategy(first, route)
    # The run begins on the first mesh, on that of an earlier result, or after a checkpoint.
    start: Start | None = session.start(first, strategy)
    del first

    while start is not None:
        level = route.level(start)
        marks = strategy.mark(level)
        session.recorder.record(level, marks)
        start = strategy.refine(level, marks)  # None when a stopping rule holds
        yield replace(level, ending=strategy.ending)
        del level, marks  # so that their mesh is freed before the next solve
        session.free_memory()


class SteadyLevels(Route):
    """The paper's method. It is made from the case on its first mesh."""

    def __init__(self, first: Problem, options: Options) -> None:
        self.case = first.case
        self.options = options
        self.certifier = Certifier(first, options)
        self.goal_names = self.certifier.goal_names

    def level(self, start: Start) -> Level:
        """Solve, postprocess, estimate and certify."""
        options = self.options
        problem = start.problem or bind(self.case, start.domain)
        stopwatch = Stopwatch(problem.comm)
        accuracy = needed_accuracy(problem, options, start.history)
        solution = solve(problem, options.family, options.degree, accuracy, start.guess_on(problem))
        stopwatch.lap(Column.SECONDS_SOLVE)

        problem = problem.with_conductor_values(solution.conductor_values)
        problem = with_tangent(problem, solution.q, solution.u)
        post = postprocess(solution.q, solution.u, problem, solution.rotation)
        indicators = estimate(problem, solution, post)
        unresolved_data = oscillation(problem, solution, post, indicators)
        estimated = Estimated(problem, solution, post, indicators, unresolved_data)
        require_finite(problem.comm, estimated.squares)

        certificate = self.certifier.bound(estimated)
        goals = self.certifier.goals(estimated, certificate, start.history)
        stopwatch.lap(Column.SECONDS_ESTIMATE)
        return add_level(start.history, estimated, certificate, goals, stopwatch.laps)


def route_for(first: Problem, session: Session) -> Route:
    if first.case.time is None:
        return SteadyLevels(first, session.options)
    from .stepping.choice import route_in_time  # a steady run need not load its many modules

    return route_in_time(first, session.options, session.recorder, session.interruptions)


def adapt(case: CaseOrName, *, start: Result | None = None, **options: Any) -> Result:
    """Solve a case on adaptively refined meshes, and return the last level.

    Args:
        case: A `Case`, the name of a built-in one, or a case file.
        start: A result for the same first mesh. The run begins on its last mesh, and Newton's
            method from its solution.

    The options are those of `adaptpp run`, with `_` for `-`, and `mark` and `verbose`:

    The method
        degree: The polynomial degree of the flux, by default 1, or "auto" to suit the tolerance.
        family: "BDM" (the default), "RT" or "HDG".
        solver: "auto" (the default), "direct" or "iterative".

    When to stop. With no tolerance, levels or max_cells, it is after 12 levels or at 50,000 cells.
        tol, rtol: The error of the flux, absolute or relative to its energy norm.
        goal_tol, goal_rtol: The error of each goal, absolute or relative to its size.
        levels: The number of solves.
        max_cells: The most cells that a mesh may have.
        wall_time: The seconds within which the last level must be expected to end.

    Where to refine. Without theta, uniform or mark, a tolerance sizes the meshes.
        estimator: What to mark on: "auto" (the default), "eta", "eta_tilde" or "bound".
        theta: The fraction of the squared estimator that the refined cells hold, by default 0.5.
        uniform: Whether to refine every cell.
        mark: A function of each level's `Result`. It returns a piecewise constant Function on
            that result's mesh, which is nonzero on the cells to refine.

    What else to find
        derivatives: True for each goal's derivative by each parameter, or a list of parameters.

    What to print and write
        verbose: Whether to print a line for each level.
        output: The folder for the history, fields, report and checkpoint. Without it, nothing
            is written.
        resume, overwrite: Whether to continue, or to replace, the run in that folder.
        fields: The levels to write for ParaView: "all" (the default), "last" or "none".
        lines: Pairs of points, between which the last level is written to lines.csv.
        title: The heading of the report.
    """
    settings = settings_of(case, options)
    with nullcontext() if settings.output is None else noting_warnings():
        result = run(loaded(case), settings, start=start)
    _warn_unless_done(result, settings)
    return result


def each_level(
    case: CaseOrName, *, start: Result | None = None, **options: Any
) -> Iterator[Result]:
    """Run as `adapt` does, with the same arguments, and give a `Result` for each level.

    Its status is "running" on all but the last. With `output`, each level is in the folder and in
    its checkpoint before it is given, so the caller may stop at any time and resume later.
    """
    return _each_result(case, settings_of(case, options), start)


def run(
    case: Case,
    options: Options,
    watch: Callable[[Level], None] = lambda level: None,
    start: Result | None = None,
) -> Result:
    """Run the loop to its end. `watch` sees each level once it is recorded."""
    return run_to_end(Session(case, options, start), watch)


def run_to_end(session: Session, watch: Callable[[Level], None] = lambda level: None) -> Result:
    with older_objects_frozen(), session.recorder, session.working():
        levels = solve_levels(session)
        level = next(levels)
        watch(level)
        while level.ending is None:
            del level  # or its mesh would outlast the next solve
            level = next(levels)
            watch(level)
        return _finish(session, level)


def _finish(session: Session, level: Level) -> Result:
    """The result of the level with which the run ends, once that is written."""

    def rerun(case: Case, options: Options) -> dict[str, GoalValue]:
        return run(case, options).goals

    level = with_derivatives(level, session.options, rerun, session.interruptions)
    session.recorder.finish(level)
    return session.result_of(level)


def _each_result(case: CaseOrName, options: Options, start: Result | None) -> Iterator[Result]:
    """The caller's code runs between the levels, with its own signals and warnings. It may leave
    on one rank alone, by an error that a generator never sees. So closing must not communicate."""
    noted: list[str] = []
    with nullcontext() if options.output is None else noting_warnings(noted):
        session = Session(loaded(case), options, start)
    levels = solve_levels(session)
    with session.recorder:
        while True:
            with nullcontext() if options.output is None else noting_warnings(noted):
                result = _next_result(session, levels)
            if result.status != "running":
                break
            yield result
            del result
    _warn_unless_done(result, options)
    yield result


def _next_result(session: Session, levels: Iterator[Level]) -> Result:
    with session.working():
        level = next(levels)
        if level.ending is not None:
            return _finish(session, level)
        session.recorder.save()
        return session.result_of(level)


def settings_of(case: CaseOrName, given: dict[str, Any]) -> Options:
    options = options_from(given)
    return options if isinstance(case, Case) else titled(options, Path(case).name)


def loaded(case: CaseOrName) -> Case:
    if not isinstance(case, Case):
        return load_case(case)
    warn_of_unused(case)
    return case


def _warn_unless_done(result: Result, options: Options) -> None:
    if result.status != "done" and not options.verbose:
        warnings.warn(result.message, stacklevel=3)
