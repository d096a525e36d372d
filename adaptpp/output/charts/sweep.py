"""Each goal over a swept parameter with its intervals, and their half-widths beside it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...case.columns import GoalColumns
from .colours import SERIES
from .panel import Page, Panel, printable
from .ticks import linear_ticks, logarithmic_ticks

MOST_GOALS = 6
LOGARITHMIC_FROM = 30  # the ratio of the greatest value to the least, if they are spaced unevenly


def sweep_page(table: pd.DataFrame, names: Sequence[str], units: Mapping[str, str]) -> Page:
    """From the table of sweep.csv. Without goals, it shows the probes and the flows.

    Args:
        names: The parameters. That with the most values runs across, and each combination of the
            others has a curve.
        units: Those of the goals.
    """
    curves = _Curves(table.replace([np.inf, -np.inf], np.nan), names)
    goals = [name.removeprefix("goal_") for name in table if f"{name}_lower" in table]
    goals = [goal for goal in goals if GoalColumns.of(goal).error in table]
    panels = []
    for goal in goals[:MOST_GOALS]:
        columns = GoalColumns.of(goal)
        title = printable(f"{goal} in {units[goal]}" if units.get(goal) else goal)
        panels.append(curves.values(title, columns.value, columns.error))
        panels.append(curves.errors(columns))
    if not goals:
        readings = [name for name in table if name.startswith("nu_at_")]
        readings += [name for name in table if name.startswith("flux_")]
        panels = [curves.values(printable(name), name) for name in readings[:MOST_GOALS]]
    if not panels:
        panels.append(curves.panel("No run has a result"))
    if len(goals) > MOST_GOALS or curves.count > len(SERIES):
        panels[0].note("sweep.csv has more")
    return Page(panels)


class _Curves:
    def __init__(self, table: pd.DataFrame, names: Sequence[str]) -> None:
        self.table = table
        self.across = max(names, key=lambda name: table[name].nunique())
        others = [name for name in names if name != self.across]
        labels = []
        for _, row in table.iterrows():
            labels.append(", ".join(f"{name} = {row[name]:.6g}" for name in others))
        groups = list(table.groupby(np.array(labels), sort=False))
        self.count = len(groups)
        self.shown = {label: rows.sort_values(self.across) for label, rows in groups[: len(SERIES)]}

    def values(self, title: str, column: str, errors: str | None = None) -> Panel:
        panel = self.panel(title)
        for (label, rows), colour in zip(self.shown.items(), SERIES, strict=False):
            bars = None if errors is None else rows[errors]
            style = {"fmt": "o-", "color": colour, "capsize": 8, "label": printable(label)}
            panel.axes.errorbar(rows[self.across], rows[column], bars, **style)
        linear_ticks(panel.axes.yaxis, panel.height)
        if self.count > 1:
            panel.legend()
        return panel

    def errors(self, columns: GoalColumns) -> Panel:
        table = self.table
        is_guaranteed = table[columns.lower].notna().equals(table[columns.value].notna())
        panel = self.panel("its guaranteed error" if is_guaranteed else "its estimated error")
        positive = table[columns.error][table[columns.error] > 0]
        if positive.empty:
            return panel
        for rows, colour in zip(self.shown.values(), SERIES, strict=False):
            errors = rows[columns.error].where(rows[columns.error] > 0)
            panel.axes.plot(rows[self.across], errors, "o-", color=colour)
        panel.axes.set(yscale="log", ylim=(positive.min() / 2, positive.max() * 2))
        logarithmic_ticks(panel.axes.yaxis, panel.height)
        return panel

    def panel(self, title: str) -> Panel:
        panel = Panel(title)
        values = np.unique(self.table[self.across])
        low = values[0]
        high = values[-1]
        panel.axes.set(xlabel=printable(self.across))
        if high >= LOGARITHMIC_FROM * low > 0 and np.median(values) < high / 4:
            margin = (high / low) ** 0.04
            panel.axes.set(xscale="log", xlim=(low / margin, high * margin))
            logarithmic_ticks(panel.axes.xaxis, panel.width)
        else:
            margin = 0.04 * (high - low or abs(high) or 1)
            panel.axes.set(xlim=(low - margin, high + margin))
            linear_ticks(panel.axes.xaxis, panel.width)
        panel.axes.grid()
        return panel
