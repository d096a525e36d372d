"""Each goal over time with its band, and the width of that band. Probes, if there are no goals."""

import numpy as np
import pandas as pd

from ...case.columns import TIME, GoalColumns
from .colours import SERIES
from .panel import Page, Panel, printable
from .ticks import linear_ticks, logarithmic_ticks

MOST_GOALS = 4
MOST_MARKERS = 50
MOST_CURVES = 8
LOGARITHMIC_FROM = 100  # the ratio of the last time to the first, if they are spaced unevenly


def series_page(table: pd.DataFrame) -> Page:
    """From the table of series.csv."""
    goals = [name.removeprefix("goal_") for name in table if f"{name}_error" in table]
    panels = []
    for name, colour in zip(goals[:MOST_GOALS], SERIES, strict=False):
        panels += [_band(table, name, colour), _half_width(table, name, colour)]
    if len(goals) > MOST_GOALS:
        panels[-1].note(f"series.csv has all {len(goals)} goals")
    if not goals:
        panels.append(_readings(table, "flux_", "Flows"))
        if any(name.startswith("nu_at_") for name in table):
            panels.append(_readings(table, "nu_at_", "Probes"))
    return Page(panels)


def _band(table: pd.DataFrame, name: str, colour: str) -> Panel:
    columns = GoalColumns.of(name)
    panel = _over_time(printable(name), table)
    times = table[TIME]
    values = table[columns.value]
    errors = table[columns.error].replace(np.inf, np.nan)  # a formula may have no bound
    panel.axes.fill_between(times, values - errors, values + errors, color=colour, alpha=0.25, lw=0)
    panel.axes.plot(times, values, _style(table), color=colour, clip_on=False)
    linear_ticks(panel.axes.yaxis, panel.height)
    return panel


def _half_width(table: pd.DataFrame, name: str, colour: str) -> Panel:
    columns = GoalColumns.of(name)
    is_guaranteed = table[columns.lower].notna().any()
    panel = _over_time("its guaranteed error" if is_guaranteed else "its estimated error", table)
    errors = table[columns.error].where(table[columns.error].between(0, np.inf, "neither"))
    if errors.notna().any():
        panel.axes.plot(table[TIME], errors, _style(table), color=colour, clip_on=False)
        panel.axes.set(yscale="log", ylim=(errors.min() / 2, errors.max() * 2))
        logarithmic_ticks(panel.axes.yaxis, panel.height)
    return panel


def _readings(table: pd.DataFrame, prefix: str, title: str) -> Panel:
    panel = _over_time(title, table)
    names = [name for name in table if name.startswith(prefix)]
    for name, colour in zip(names[:MOST_CURVES], SERIES, strict=False):
        label = printable(name.removeprefix(prefix))
        panel.axes.plot(table[TIME], table[name], _style(table), color=colour, label=label)
    if len(names) > MOST_CURVES:
        panel.note(f"series.csv has all {len(names)}")
    linear_ticks(panel.axes.yaxis, panel.height)
    panel.legend()
    return panel


def _over_time(title: str, table: pd.DataFrame) -> Panel:
    panel = Panel(title)
    times = table[TIME].to_numpy()
    is_spread = times[-1] >= LOGARITHMIC_FROM * times[0] > 0 and np.median(times) < times[-1] / 5
    if is_spread:
        panel.axes.set(xscale="log", xlim=(times[0], times[-1]), xlabel="time")
        logarithmic_ticks(panel.axes.xaxis, panel.width)
    else:
        panel.axes.set(xlim=(0, times[-1]), xlabel="time")
        linear_ticks(panel.axes.xaxis, panel.width)
    panel.axes.grid()
    return panel


def _style(table: pd.DataFrame) -> str:
    return "o-" if len(table) <= MOST_MARKERS else "-"
