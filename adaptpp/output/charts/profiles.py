"""The solution along each line."""

import re
from itertools import cycle

import numpy as np
import pandas as pd

from ..painting.survey import NU_H, is_constant
from .colours import SERIES
from .panel import Page, Panel
from .ticks import linear_ticks

MOST_LINES = 4  # each chart takes a twentieth of a second
MOST_MARKERS = 50


def profiles_page(table: pd.DataFrame) -> Page:
    """From the table of lines.csv."""
    names = [name for name in table if re.fullmatch(r"nu(_\d+|_[xyz])?", name)]
    lines = list(table.groupby("line"))
    panels = [_profile(int(number), rows, names) for number, rows in lines[:MOST_LINES]]
    if len(lines) > MOST_LINES:
        panels[-1].note(f"lines.csv has all {len(lines)} lines")
    return Page(panels)


def _profile(number: int, rows: pd.DataFrame, names: list[str]) -> Panel:
    panel = Panel(f"{NU_H} along line {number}")
    axes = panel.axes
    distances = rows["distance"].to_numpy()
    style = "o-" if len(rows) <= MOST_MARKERS else "-"
    for name, colour in zip(names, cycle(SERIES)):
        axes.plot(distances, rows[name].to_numpy(), style, color=colour, label=name, clip_on=False)
    values = rows[names].to_numpy()
    values = values[np.isfinite(values)]
    if len(values) and is_constant(values.min(), values.max()):
        margin = (abs(values[0]) or 1) / 10
        axes.set_ylim(values[0] - margin, values[0] + margin)
    axes.set(xlim=(0, distances[-1]), xlabel="distance")
    linear_ticks(axes.xaxis, panel.width)
    axes.grid()
    if len(names) > 1:
        panel.legend()
    return panel
