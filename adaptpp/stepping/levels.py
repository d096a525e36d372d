"""One level of a case with time, by steps from the time 0 to the last reported one."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..backend.types import Plex
from ..binding.bind import bind
from ..binding.problem import Problem
from ..case.columns import TIME, Column, GoalColumns, Row
from ..case.exceptions import SolveError
from ..case.options import Options
from ..certify.goals.formulas import Formulas
from ..certify.goals.functional import functionals
from ..data.transfer import Snapshot
from ..method.refine import unmarked_plex
from ..strategy.interruptions import Interruptions
from ..strategy.level import Level, Solved, Stopwatch
from ..strategy.route import Route
from ..strategy.start import Carried, Start
from ..strategy.stopping import Verdict
from .hypotheses import check_steps
from .looks import Look
from .records import Aim, Record
from .reporting import Outcome, Reporter
from .saving import UnderWay, packed, unpacked
from .slabs import Slab, Slabs
from .steering import SteppedRules, SteppedStrategy, has_moving_meshes
from .steps import StalledError
from .timeline import Timeline

KEPT_FLUXES = 8  # of the reported times, at which two levels' fluxes are compared


class Watcher(Protocol):
    """Who prints and writes while a level is under way. All its methods are collective."""

    def stepped(self, time: float, end: float, length: float, cells: int) -> None: ...

    def record_time(self, index: int, solved: Solved) -> None: ...

    def hold(self, history: list[Row], plex: Plex, carry: Callable[[], Carried]) -> None: ...


class SteppedLevels(Route):
    """It keeps no mesh, and of the level before only a `Record`.

    Args:
        reason: Why the case has no guaranteed intervals.
    """

    steering = SteppedStrategy

    def __init__(
        self,
        first: Problem,
        options: Options,
        reason: str,
        watcher: Watcher,
        interruptions: Interruptions,
    ) -> None:
        self.options = options
        self.watcher = watcher
        self.interruptions = interruptions
        self.timeline = Timeline(first.case)
        problem = bind(self.timeline.case, first.domain)
        check_steps(problem)
        goals = functionals(problem)
        measured = [goal.name for goal in goals]
        formulas = Formulas(first.case, measured)
        self.goal_names = formulas.goal_names
        self.max_cells = None
        if has_moving_meshes(options):
            self.max_cells = SteppedRules(options, ranks=first.comm.size).max_cells or math.inf
        means = [goal.name for goal in goals if goal.region]
        self._reporter = Reporter(first.case, options, reason, measured, means, formulas)
        self._state = UnderWay(Record(Aim()), None)
        self._has_advanced = False
        self._interruption: Verdict | None = None

    def level(self, start: Start) -> Level:
        stopwatch = Stopwatch(start.domain.mesh.comm)
        if start.carried:
            self._state = unpacked(start.carried, start.domain)
        outcome = self._march(start)
        stopwatch.lap(Column.SECONDS_SOLVE)
        level, aim = self._reporter.level(outcome, start.history, stopwatch)
        self._state = UnderWay(Record(aim), outcome.record)
        return level

    def _march(self, start: Start) -> Outcome:
        timeline = self.timeline
        record = self._state.record
        before = self._state.before
        origin = self._state.origin
        plex = unmarked_plex(start.domain)
        self._hold(start, plex, self._state, None)
        slabs = Slabs(
            timeline,
            start.domain,
            self.options,
            record.aim,
            self.max_cells,
            self._after_step,
            origin,
        )
        time = origin.handover.time if origin else 0.0
        shown: Look | None = None
        squares = np.zeros(0)
        why_stalled = ""
        while time < timeline.end and not (why_stalled or self._interruption):
            try:
                slab = slabs.next()
            except StalledError as error:
                why_stalled = str(error)
                break
            look = slab.look
            why_stalled = slab.why_stalled
            record = _with_slab(record, slab, look.time - time)
            time = look.time
            if self.max_cells is None:
                squares = np.maximum(squares, slab.squares) if len(squares) else slab.squares
            index = len(record.rows)
            is_reported = slab.is_accepted and time == timeline.reported[index]
            if is_reported:
                record = self._with_report(record, before, look)
                self.watcher.record_time(index, look)
                shown = look
            if slab.is_accepted and time < timeline.end and not why_stalled:
                self._has_advanced = True
                self._hold(start, plex, UnderWay(record, before), slab)
            if self._interruption and not is_reported:
                record = self._with_report(record, None, look)
                self.watcher.record_time(index, look)
                shown = look
            del slab, look

        if why_stalled:
            why_stalled = f"The steps end at the time {time:.6g}, as {why_stalled}"
        if shown is None:
            raise SolveError(
                f"{why_stalled[0].lower()}{why_stalled[1:]}. Report earlier times to see why."
            )
        is_complete = shown.time == timeline.end and len(record.rows) == len(timeline.reported)
        interruption = None if is_complete else self._interruption
        self._interruption = None
        return Outcome(record, before, shown, start.domain, squares, interruption, why_stalled)

    def _hold(self, start: Start, plex: Plex, state: UnderWay, last: Slab | None) -> None:
        """Offer a checkpoint. The solution is turned into arrays only if one is written."""

        def carry() -> Carried:
            return packed(replace(state, origin=last.origin()) if last else state)

        self.watcher.hold(list(start.history), plex, carry)

    def _after_step(self, time: float, length: float, cells: int) -> bool:
        """A job keeps one slab whatever the wall time, or no job would get further."""
        self.watcher.stepped(time, self.timeline.end, length, cells)
        self._interruption = self.interruptions.by_signal()
        if self._interruption is None and self._has_advanced:
            self._interruption = self.interruptions.by_deadline()
        return self._interruption is not None

    def _with_report(self, record: Record, before: Record | None, look: Look) -> Record:
        """With a row for the look's time. `before` has the same time in that row, if any."""
        index = len(record.rows)
        row: Row = {TIME: look.time, Column.CELLS: look.problem.domain.cell_count}
        round_offs = dict(record.round_offs)
        for goal in look.stages.goals:
            row[GoalColumns.of(goal.name).value] = look.goal(goal)
            round_offs[goal.name] = max(round_offs.get(goal.name, 0.0), look.round_off(goal))
        row |= look.readings()
        has_flux = look.flux_norm > look.noise
        row[Column.ETA] = look.eta if has_flux or look.eta > look.noise else 0.0
        row[Column.Q_NORM] = look.flux_norm

        change = math.nan
        if before and index in before.fluxes:
            change = look.flux_distance(before.fluxes[index])
            if not has_flux and change <= look.noise:
                change = 0.0
        fluxes = dict(record.fluxes)
        if index in np.rint(np.linspace(0, len(self.timeline.reported) - 1, KEPT_FLUXES)):
            fluxes[index] = Snapshot.of(look.solution.q)
        return replace(
            record,
            rows=[*record.rows, row],
            flux_changes=[*record.flux_changes, change],
            fluxes=fluxes,
            round_offs=round_offs,
        )


def _with_slab(record: Record, slab: Slab, duration: float) -> Record:
    return replace(
        record,
        reached=max(record.reached, slab.error),
        flux_integral=record.flux_integral + duration * slab.look.flux_norm**2,
        swings=slab.stepper.swings.tolist(),
        is_limited=record.is_limited or slab.is_limited,
        steps=record.steps + slab.steps,
        meshes=record.meshes + slab.has_new_mesh,
        most_cells=max(record.most_cells, slab.look.problem.domain.cell_count),
    )
