"""The history as charts: the errors and estimates, and each goal's interval as it narrows."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...case.columns import Column, GoalColumns, Row
from .canvas import Canvas, Colour, page, printable
from .charts import Chart, Curve
from .scales import SERIES, Funnel, Logarithmic, number
from .survey import NU

ETA = "\N{GREEK SMALL LETTER ETA}"
H = NU[1]
CURVES = {
    Column.BOUND: ("guaranteed bound", SERIES[3], 4),
    Column.ETA: (ETA, SERIES[0], 16),
    Column.ETA_TILDE: (f"{ETA}\N{COMBINING TILDE}", SERIES[7], 5),
    Column.OSCILLATION: ("oscillation", SERIES[2], 3),
    Column.ERR_FULL: ("full error", SERIES[4], 16),
    Column.ERR_Q_L2: (f"error of q{H}", SERIES[1], 4),
    Column.ERR_U_L2: (f"L2 error of u{H}", SERIES[5], 3),
    Column.ERR_NU_L2: (f"L2 error of {NU}", SERIES[6], 5),
}
IN_UNITS_OF_U = (Column.ERR_U_L2, Column.ERR_NU_L2)
NEGLIGIBLE = 1e-5  # beside the level's greatest figure in the same units
ROUND_OFF = 1e-13
SIZE, LEGEND = (560, 380), 215


def convergence_picture(rows: Sequence[Row], goals: Mapping[str, str]) -> Canvas:
    """`goals` has each one's last value in words."""
    cells = _column(rows, Column.CELLS)
    margin = max(cells.max() / cells.min(), 30) ** 0.04
    across = Logarithmic(cells.min() / margin, cells.max() * margin)
    charts = [_errors(rows, cells, across)]
    for index, (name, words) in enumerate(goals.items()):
        charts.append(_goal(rows, name, words, SERIES[index % len(SERIES)], across))
    return page(charts, 2)


def significant_curves(rows: Sequence[Row]) -> dict[Column, np.ndarray]:
    """Round-off is left out, unless there is nothing else."""
    every = {name: _column(rows, name) for name in CURVES}
    energies = np.fmax.reduce([every[name] for name in CURVES if name not in IN_UNITS_OF_U])
    is_real = energies > ROUND_OFF * _column(rows, Column.Q_NORM)
    curves = {}
    for name, values in every.items():
        least = 0 if name in IN_UNITS_OF_U else NEGLIGIBLE * energies
        if (kept := (values > least) & (is_real | ~is_real.any())).any():
            curves[name] = np.where(kept, values, np.nan)
    return curves


def _errors(rows: Sequence[Row], cells: np.ndarray, across: Logarithmic) -> Canvas:
    curves = significant_curves(rows)
    values = list(curves.values()) or [np.ones(1)]
    up = Logarithmic(np.nanmin(values) / 1.5, np.nanmax(values) * 1.5)
    title = "errors and estimates" if curves else "every estimate is zero"
    chart = Chart(title, SIZE, {"cells": across, "": up}, LEGEND)
    for name, y in curves.items():
        label, colour, corners = CURVES[name]
        chart.curve(cells, Curve(label, y, colour, corners, dashed=name.startswith("err")))
    return chart.canvas


def _goal(
    rows: Sequence[Row], name: str, words: str, colour: Colour, across: Logarithmic
) -> Canvas:
    """Around the last value, on a scale that shows the widest interval and the narrowest."""
    cells = _column(rows, Column.CELLS)
    value, error, lower, upper = (_column(rows, column) for column in GoalColumns.of(name))
    last, is_proved = float(np.nan_to_num(value[-1])), np.isfinite(lower)
    ends = np.where(is_proved, [lower, upper], [value - error, value + error]) - last
    floor = ROUND_OFF * abs(last) or 1e-300
    core = max(float(np.min(error[error > 0], initial=math.inf)) / 2, floor)
    core = core if core < math.inf else max(floor, 1e-16)
    reach = 2 * float(np.max(np.abs(ends[np.isfinite(ends)]), initial=2 * core))
    up = Funnel(number(last, core), core, reach)
    title = f"{printable(name)} = {words}".replace("+-", "\N{PLUS-MINUS SIGN}")
    chart = Chart(title, SIZE, {"cells": across, "": up}, LEGEND)
    chart.band(cells, np.where(is_proved, ends, np.nan), colour)
    chart.curve(cells, Curve("value", value - last, colour, 16))
    for kind, chosen in (("guaranteed", is_proved), ("estimated", ~is_proved)):
        if np.isfinite(shown := np.where(chosen, ends, np.nan)).any():
            for label, end in zip((kind, ""), shown, strict=True):
                chart.curve(
                    cells, Curve(label, end, colour, 3 * (len(rows) == 1), kind == "estimated")
                )
    return chart.canvas


def _column(rows: Sequence[Row], name: str) -> np.ndarray:
    values = np.array([row.get(name, math.nan) for row in rows], dtype=float)
    return np.where(np.isfinite(values), values, np.nan)
