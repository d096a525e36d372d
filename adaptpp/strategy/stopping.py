"""When a run ends, and the words for why."""

import math
import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np

from ..backend.parallel import Comm, anywhere, largest, total
from ..backend.signals import catching
from ..case.columns import Column, Row
from ..case.options import DEFAULT_LEVELS, DEFAULT_MAX_CELLS, Options
from ..data.simplices import are_too_small
from .accuracy import (
    accuracy_in_words,
    error_figure,
    flux_target,
    goal_in,
    is_trusted,
    meets_tolerance,
    unexplained_goal_change,
)
from .level import Level

EPSILON = float(np.finfo(float).eps)
ALL_ZERO = "every indicator is zero"
NO_FLOW = "nothing flows, to round-off"
OUT_OF_REACH = "round-off puts it out of reach"


@dataclass(frozen=True)
class Ending:
    """`status` is "done", "missed" (the tolerance) or "interrupted"."""

    status: str
    message: str


def obstacle(level: Level, marked: np.ndarray, options: Options) -> str | None:
    """Why refining the marked cells would lead nowhere, if it would."""
    geometry, comm = level.problem.geometry, level.problem.comm
    if not anywhere(comm, marked):
        return ALL_ZERO
    cells = geometry.cells
    conductance = total(
        comm, level.problem.diffusion.greatest * cells.measures / cells.diameters**2
    )
    noise = 1000 * EPSILON * largest(comm, np.abs(level.solution.u.dat.data_ro)) * conductance**0.5
    # A bound pays for the round-off of each cell's balance across the whole domain.
    if max(level.row[Column.Q_NORM], level.row[Column.ETA], error_figure(level.row) / 100) <= noise:
        return NO_FLOW
    unmet = level.unmet_goals(options) if options.has_goal_tolerance else []
    if any(total(comm, each.shares) < each.round_off / 10 for each in unmet):
        return OUT_OF_REACH
    if anywhere(comm, are_too_small(cells.vertices[marked], geometry.length)):
        return "round-off ends the refinement: double precision cannot resolve smaller cells"
    return None


class StoppingRules:
    """`reason` says why the last level has no bound, and `goals` has the names of the goals."""

    def __init__(self, options: Options, comm: Comm, started: float) -> None:
        self.options, self.comm, self.started = options, comm, started
        self.levels, self.max_cells = options.levels, options.max_cells
        if self.levels is None and self.max_cells is None:
            if options.has_tolerance:
                self.max_cells = DEFAULT_MAX_CELLS["per rank"] * comm.size
            else:
                self.levels, self.max_cells = DEFAULT_LEVELS, DEFAULT_MAX_CELLS["without tolerance"]
        self.signalled = False
        self.last_check = time.monotonic()
        self.reason = ""
        self.goals: list[str] = []

    def after_level(self, rows: list[Row], blocked: str | None) -> Ending | None:
        options, target = self.options, flux_target(rows[-1], self.options)
        if self._is_met(rows, is_exact=blocked in (ALL_ZERO, NO_FLOW)):
            return Ending("done", f"Tolerance {self._tolerance()} met: {self._accuracy(rows)}.")
        if blocked == NO_FLOW and (options.rtol or options.goal_rtol):
            return Ending("done", f"Done, as {blocked}: {self._accuracy(rows)}.")
        if target is not None and (self._below_round_off(rows) or _has_stalled(rows)):
            return self._limit(rows, OUT_OF_REACH)
        if self.levels is not None and len(rows) >= self.levels:
            reason = f"the limit of {self.levels} level(s) is reached"
            unconfirmed = len(rows) == 1 and self._is_met(rows, is_exact=True)
            return self._limit(
                rows, reason + " before a second confirms the estimate" * unconfirmed
            )
        # A resumed run may have other tolerances than the one that found round-off in its way.
        is_stale = blocked == OUT_OF_REACH and not options.has_goal_tolerance
        return self._limit(rows, blocked) if blocked and not is_stale else None

    def before_level(self, rows: list[Row], cells: int) -> Ending | None:
        if self.max_cells is not None and cells > self.max_cells:
            return self._limit(
                rows,
                f"the next mesh has {cells} cells, and the limit is {self.max_cells} (max-cells)",
            )
        return None

    def interruption(self, rows: list[Row]) -> Ending | None:
        return self._interrupted(rows, "a signal") if anywhere(self.comm, self.signalled) else None

    def lateness(self, rows: list[Row], cells: int) -> Ending | None:
        """The next level is expected to take longer by as much as it has more cells."""
        now, limit = time.monotonic(), self.options.wall_time or math.inf
        expected = (now - self.last_check) * cells / rows[-1][Column.CELLS]
        self.last_check = now
        is_late = anywhere(self.comm, now + expected > self.started + limit)
        return self._interrupted(rows, "the wall time") if is_late else None

    def catching_signals(self) -> AbstractContextManager[None]:
        """With a checkpoint to resume from, a signal ends the run after the current level."""
        if self.options.output is None:
            return nullcontext()
        return catching(lambda: setattr(self, "signalled", True), speaks=self.comm.rank == 0)

    def _interrupted(self, rows: list[Row], reason: str) -> Ending:
        advice = " Continue with --resume." * (self.options.output is not None)
        return Ending("interrupted", f"Interrupted by {reason}: {self._accuracy(rows)}.{advice}")

    def _is_met(self, rows: list[Row], is_exact: bool) -> bool:
        row, options = rows[-1], self.options
        target, trusted = flux_target(row, options), is_exact or is_trusted(rows)
        if not (
            options.has_tolerance and trusted and (target is None or error_figure(row) <= target)
        ):
            return False
        return not options.has_goal_tolerance or all(
            meets_tolerance(goal_in(row, name), options)
            and (is_exact or not unexplained_goal_change(rows, name))
            for name in self.goals
        )

    def _below_round_off(self, rows: list[Row]) -> bool:
        norm = rows[-1][Column.Q_NORM]
        wanted = max(self.options.tol or 0, (self.options.rtol or 0) * norm)
        return wanted < 10 * EPSILON * (norm - error_figure(rows[-1]))

    def _accuracy(self, rows: list[Row]) -> str:
        return accuracy_in_words(rows, self.reason)

    def _tolerance(self) -> str:
        def words(absolute: float | None, relative: float | None) -> str:
            given = ((absolute, ""), (relative, " relative"))
            return " or ".join(f"{value:g}{kind}" for value, kind in given if value is not None)

        options = self.options
        of_goals = words(options.goal_tol, options.goal_rtol)
        parts = words(options.tol, options.rtol), of_goals and f"{of_goals} for the goals"
        return " and ".join(filter(None, parts))

    def _limit(self, rows: list[Row], reason: str) -> Ending:
        if self.options.has_tolerance:
            return Ending(
                "missed",
                f"Tolerance {self._tolerance()} missed, as {reason}: {self._accuracy(rows)}.",
            )
        return Ending("done", f"Done, as {reason}: {self._accuracy(rows)}.")


def _has_stalled(rows: list[Row]) -> bool:
    """A tiny error that has not fallen while the mesh doubled, over three levels or more."""
    before = [
        error_figure(row) for row in rows[:-3] if 2 * row[Column.CELLS] <= rows[-1][Column.CELLS]
    ]
    best = min(before, default=math.inf)
    return best < 1e-7 * rows[-1][Column.Q_NORM] and min(map(error_figure, rows[-3:])) > 0.9 * best
