"""When a run ends. The rules read only the history, so every rank decides alike."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass

from ..case.columns import Column, Row
from ..case.options import DEFAULT_LEVELS, DEFAULT_MAX_CELLS, Options
from .accuracy import (
    drawing_share,
    flux_error,
    flux_target,
    goal_excess,
    has_settled,
    is_trusted,
    lacks_notes,
)

EPSILON = sys.float_info.epsilon
WELL_ABOVE = 3  # what refinement can lower is worth lowering while it is this many times the rest

# Reasons not to refine. Checkpoints hold them as text.
ALL_ZERO = "every indicator is zero"
NO_FLOW = "nothing flows, to round-off"
OUT_OF_REACH = "round-off puts it out of reach"


@dataclass(frozen=True)
class Halt:
    """That a run ends, and why.

    Attributes:
        status: "done", "missed" (the tolerance) or "interrupted".
        headline: The start of a sentence, such as "Tolerance 0.01 met".
        advice: Whole sentences on what to do next, or nothing.
    """

    status: str
    headline: str
    advice: str = ""


@dataclass(frozen=True)
class Ending:
    """A halt's `status`, and its `message` with the accuracy that was reached."""

    status: str
    message: str


class StoppingRules:
    """The tolerances and the limits of a run on some number of `ranks`."""

    default_levels = DEFAULT_LEVELS

    def __init__(self, options: Options, goal_names: Sequence[str] = (), ranks: int = 1) -> None:
        self.options = options
        self.goal_names = goal_names
        self.levels = options.levels
        self.max_cells = options.max_cells
        if options.max_cells is None and options.has_tolerance:
            self.max_cells = DEFAULT_MAX_CELLS["per rank"] * ranks
        elif options.max_cells is None and options.levels is None:
            self.levels = self.default_levels
            self.max_cells = DEFAULT_MAX_CELLS["without tolerance"]

    def after_level(
        self, history: list[Row], why_not_refine: str | None = None, drawing_advice: str = ""
    ) -> Halt | None:
        """Why the run ends with the last level, or None if it goes on.

        Args:
            history: A row for each level so far.
            why_not_refine: Why refining the last level would lead nowhere, if it would.
            drawing_advice: How to bring the mesh closer to its drawing.
        """
        options = self.options
        row = history[-1]
        if self._is_met(history, is_exact=why_not_refine in (ALL_ZERO, NO_FLOW)):
            return Halt("done", f"Tolerance {_tolerance_in_words(options)} met")
        if why_not_refine == NO_FLOW and (options.rtol or options.goal_rtol):
            return Halt("done", f"Done, as {NO_FLOW}")
        if options.has_flux_tolerance:
            if self._is_below_round_off(row):
                return self._limit(OUT_OF_REACH)
            if self._is_below_drawing(row):
                share = f"{drawing_share(row):.3e}"
                reason = f"the mesh's distance from its drawing accounts for an error of {share}"
                return self._limit(reason, drawing_advice)
            if _has_stalled(history):
                return self._limit(OUT_OF_REACH)
        if self.levels is not None and len(history) >= self.levels:
            reason = f"the limit of {self.levels} level(s) is reached"
            if len(history) == 1 and self._is_met(history, is_exact=True):
                reason += " before a second confirms the estimate"
            return self._limit(reason)
        if why_not_refine:
            return self._limit(why_not_refine)
        return None

    def before_level(self, cells: int) -> Halt | None:
        """Why a next mesh with so many cells ends the run, or None if it may be solved."""
        if self.max_cells is None or cells <= self.max_cells:
            return None
        return self._limit(
            f"the next mesh has {cells} cells, and the limit is {self.max_cells} (max-cells)"
        )

    def _is_met(self, history: list[Row], is_exact: bool) -> bool:
        """If the solution `is_exact`, estimates need no other level to bear them out."""
        options = self.options
        row = history[-1]
        if not options.has_tolerance or lacks_notes(row, options, self.goal_names):
            return False
        if not (is_exact or is_trusted(history)):
            return False
        target = flux_target(row, options)
        if target is not None and not flux_error(row) <= target:
            return False
        if not options.has_goal_tolerance:
            return True
        return all(
            goal_excess(row, name, options) <= 1 and (is_exact or has_settled(row, name))
            for name in self.goal_names
        )

    def _is_below_round_off(self, row: Row) -> bool:
        norm = row[Column.Q_NORM]
        return self.options.flux_tolerance(norm) < 10 * EPSILON * (norm - flux_error(row))

    def _is_below_drawing(self, row: Row) -> bool:
        """Whether the drawing's share rules out the tolerance, and little else is left to lower."""
        floor = drawing_share(row)
        error = flux_error(row)
        loosest_target = self.options.flux_tolerance(row[Column.Q_NORM] + error)
        return loosest_target < floor and error - floor <= WELL_ABOVE * floor

    def _limit(self, reason: str, advice: str = "") -> Halt:
        if not self.options.has_tolerance:
            return Halt("done", f"Done, as {reason}")
        tolerance = _tolerance_in_words(self.options)
        return Halt("missed", f"Tolerance {tolerance} missed, as {reason}", advice)


def _has_stalled(history: list[Row]) -> bool:
    """A tiny error that has not fallen while the mesh doubled, over three levels or more."""
    last = history[-1]
    coarser = [row for row in history[:-3] if 2 * row[Column.CELLS] <= last[Column.CELLS]]
    best_before = min(map(flux_error, coarser), default=math.inf)
    best_now = min(map(flux_error, history[-3:]))
    return best_before < 1e-7 * last[Column.Q_NORM] and best_now > 0.9 * best_before


def _tolerance_in_words(options: Options) -> str:
    parts = []
    if options.has_flux_tolerance:
        parts.append(_either(options.tol, options.rtol))
    if options.has_goal_tolerance:
        parts.append(f"{_either(options.goal_tol, options.goal_rtol)} for the goals")
    return " and ".join(parts)


def _either(absolute: float | None, relative: float | None) -> str:
    parts = []
    if absolute is not None:
        parts.append(f"{absolute:g}")
    if relative is not None:
        parts.append(f"{relative:g} relative")
    return " or ".join(parts)
