"""The history as charts: the errors and estimates, and each goal's interval as it narrows."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...case.columns import DRAWING, Column, GoalColumns, Row
from ..painting.survey import NU_H, SUBSCRIPT_H
from .colours import SERIES
from .panel import Page, Panel, printable
from .ticks import MINUS, logarithmic_ticks, with_exponent


class Curve(NamedTuple):
    label: str
    colour: str
    style: str  # Matplotlib's letters for the marker and the line


ETA = "\N{GREEK SMALL LETTER ETA}"
PLUS_MINUS = "\N{PLUS-MINUS SIGN}"
CURVES: dict[str, Curve] = {
    Column.BOUND: Curve("guaranteed bound", SERIES[3], "D-"),
    Column.ETA: Curve(ETA, SERIES[0], "o-"),
    Column.ETA_TILDE: Curve(f"{ETA}\N{COMBINING TILDE}", SERIES[7], "p-"),
    Column.OSCILLATION: Curve("oscillation", SERIES[2], "^-"),
    DRAWING: Curve("share of the drawing", SERIES[8], "s-"),
    Column.ERR_FULL: Curve("full error", SERIES[4], "o--"),
    Column.ERR_Q_L2: Curve(f"error of q{SUBSCRIPT_H}", SERIES[1], "D--"),
    Column.ERR_U_L2: Curve(f"L2 error of u{SUBSCRIPT_H}", SERIES[5], "^--"),
    Column.ERR_NU_L2: Curve(f"L2 error of {NU_H}", SERIES[6], "p--"),
}
IN_UNITS_OF_U = (Column.ERR_U_L2, Column.ERR_NU_L2)
NEGLIGIBLE = 1e-5  # beside the level's greatest figure in the same units
ROUND_OFF = 1e-13
MOST_GOALS = 5  # each chart takes a twentieth of a second
MOST_TICKS = 5  # to each side of a goal's last value


def convergence_page(rows: Sequence[Row], goals: Mapping[str, str]) -> Page:
    """`goals` has each one's last value in words."""
    panels = [_errors(rows)]
    for name, colour in zip(goals, SERIES[:MOST_GOALS], strict=False):
        panels.append(_goal(rows, name, goals[name], colour))
    if len(goals) > MOST_GOALS:
        panels[-1].note(f"history.csv has all {len(goals)} goals")
    return Page(panels)


def significant_curves(rows: Sequence[Row]) -> dict[str, np.ndarray]:
    """The values of the `CURVES`, with NaN for round-off unless there is nothing else."""
    every = {name: _column(rows, name) for name in CURVES}
    greatest = np.fmax.reduce([every[name] for name in CURVES if name not in IN_UNITS_OF_U])
    levels = greatest > ROUND_OFF * _column(rows, Column.Q_NORM)
    if not levels.any():
        levels[:] = True
    curves = {}
    for name, values in every.items():
        least = 0 if name in IN_UNITS_OF_U else NEGLIGIBLE * greatest
        kept = levels & (values > least)
        if kept.any():
            curves[name] = np.where(kept, values, np.nan)
    return curves


def _errors(rows: Sequence[Row]) -> Panel:
    curves = significant_curves(rows)
    cells = _column(rows, Column.CELLS)
    panel = _over_cells("errors and estimates" if curves else "every estimate is zero", cells)
    if not curves:
        panel.axes.set_yticks([])
        return panel
    shown = list(curves.values())
    panel.axes.set(yscale="log", ylim=(np.nanmin(shown) / 1.5, np.nanmax(shown) * 1.5))
    logarithmic_ticks(panel.axes.yaxis, panel.height)
    for name, values in curves.items():
        curve = CURVES[name]
        panel.axes.plot(cells, values, curve.style, color=curve.colour, label=curve.label)
    panel.legend()
    return panel


def _goal(rows: Sequence[Row], name: str, words: str, colour: str) -> Panel:
    """The value and the interval on each level, as distances from the last value."""
    columns = GoalColumns.of(name)
    cells = _column(rows, Column.CELLS)
    values = _column(rows, columns.value)
    errors = _column(rows, columns.error)
    proved_ends = np.array([_column(rows, columns.lower), _column(rows, columns.upper)])
    is_proved = np.isfinite(proved_ends[0])
    last = float(np.nan_to_num(values[-1]))
    ends = np.where(is_proved, proved_ends, [values - errors, values + errors]) - last

    title = f"{printable(name)} = {words.replace('+-', PLUS_MINUS)}"
    panel = _over_cells(title, cells)
    _scale_around(panel, last, errors, np.vstack([ends, values - last]))
    axes = panel.axes
    axes.plot(cells, values - last, "o-", color=colour, label="value")
    for kind, levels, style in (("guaranteed", is_proved, "_-"), ("estimated", ~is_proved, "_--")):
        lower, upper = np.where(levels, ends, np.nan)
        if np.isfinite(lower).any():
            axes.plot(cells, lower, style, color=colour, label=kind)
            axes.plot(cells, upper, style, color=colour)
    axes.fill_between(cells, *ends, where=is_proved, color=colour, alpha=0.2, linewidth=0)
    panel.legend()
    return panel


def _scale_around(panel: Panel, last: float, errors: np.ndarray, distances: np.ndarray) -> None:
    """Make the upright axis logarithmic to both sides, to show the widest and narrowest interval.

    Args:
        panel: The goal's panel.
        last: The last value, which labels the distance zero.
        errors: The half-widths of the intervals.
        distances: All that are drawn.
    """
    widest = float(np.max(np.abs(distances), where=np.isfinite(distances), initial=0))
    narrowest = float(np.min(errors, where=errors > 0, initial=widest))
    least = max(narrowest, ROUND_OFF * abs(last), 1e-30 * widest) or ROUND_OFF
    reach = 2 * max(widest, least)
    first = math.floor(math.log10(least))
    count = math.floor(math.log10(reach)) + 1 - first
    stride = math.ceil(count / MOST_TICKS)
    digits = 2 + math.floor(math.log10(max(abs(last), least))) - first
    ticks = {0.0: f"{last:.{digits}g}".replace("-", MINUS)}
    for exponent in range(first, first + count, stride):
        distance = 10.0**exponent
        label = f"{distance:g}" if abs(exponent) <= 3 else with_exponent(distance)
        ticks[distance] = "+" + label
        ticks[-distance] = MINUS + label
    panel.axes.set_yscale("symlog", linthresh=10.0**first, linscale=stride)
    panel.axes.set_yticks(list(ticks), list(ticks.values()))
    panel.axes.set_yticks([], minor=True)
    panel.axes.set_ylim(-reach, reach)


def _over_cells(title: str, cells: np.ndarray) -> Panel:
    panel = Panel(title)
    margin = max(cells.max() / cells.min(), 30) ** 0.04
    panel.axes.set(xscale="log", xlim=(cells.min() / margin, cells.max() * margin), xlabel="cells")
    logarithmic_ticks(panel.axes.xaxis, panel.width)
    panel.axes.grid()
    return panel


def _column(rows: Sequence[Row], name: str) -> np.ndarray:
    values = np.array([row.get(name, math.nan) for row in rows], dtype=float)
    return np.where(np.isfinite(values), values, np.nan)
