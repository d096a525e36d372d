"""The solution along each line."""

import re

import numpy as np
import pandas as pd

from .canvas import Canvas, page
from .charts import Chart, Curve
from .convergence import LEGEND, SIZE
from .scales import SERIES, Linear
from .survey import NU, ROUND_OFF


def profiles_picture(table: pd.DataFrame) -> Canvas:
    names = [name for name in table if re.fullmatch(r"nu(_\d+|_[xyz])?", name)]
    charts = []
    for number, line in table.groupby("line"):
        distance, values = line["distance"].to_numpy(), line[names].to_numpy().T
        low, high = np.nanmin(values), np.nanmax(values)
        is_constant = high - low <= ROUND_OFF * max(-low, high)
        margin = (abs(high) or 1) / 10 if is_constant else (high - low) / 25
        axes = {"distance": Linear(0, distance[-1]), "": Linear(low - margin, high + margin)}
        chart = Chart(f"{NU} along line {number}", SIZE, dict(axes), LEGEND)
        for index, (name, y) in enumerate(zip(names, values, strict=True)):
            colour = SERIES[index % len(SERIES)]
            chart.curve(distance, Curve(name * (len(names) > 1), y, colour, 16 * (len(y) <= 50)))
        charts.append(chart.canvas)
    return page(charts, 2)
