"""The table with a row for each level."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from ..definitions.exceptions import InputError

FIRST_COLUMNS = (
    *("level", "cells", "dofs", "eta_tilde", "eta", "oscillation", "bound"),
    *("err_u_l2", "err_nu_l2", "err_grad_nu", "err_nu_1h"),
    *("err_q_l2", "err_q_0h", "err_q_dual", "err_q_star_h"),
    *("err_full", "effectivity", "saturation"),
)
LAST_COLUMNS = (
    *("q_norm", "iterations", "imbalance"),
    *("seconds_solve", "seconds_estimate", "seconds_refine"),
)


def as_frame(rows: Sequence[Mapping[str, float]]) -> pd.DataFrame:
    frame = pd.DataFrame(rows)
    measured = [name for name in frame if name not in FIRST_COLUMNS + LAST_COLUMNS]
    return frame.reindex(columns=[*FIRST_COLUMNS, *measured, *LAST_COLUMNS])


def read_history(path: Path) -> pd.DataFrame:
    try:
        history = pd.read_csv(path)
        return history[list(FIRST_COLUMNS)].astype(float)
    except FileNotFoundError:
        raise InputError(f"there is no {path}. Give the output folder of a run.") from None
    except (ValueError, KeyError):
        raise InputError(
            f"{path} is not a history as adaptpp wrote it. Restore it with --resume."
        ) from None


def observed_rate(
    earlier: Mapping[str, float], later: Mapping[str, float], name: str, dimension: int
) -> float:
    """The order in h = cells^(-1/dimension) between two rows."""
    values = earlier.get(name, math.nan), later.get(name, math.nan)
    if not (values[0] > 0 and values[1] > 0 and later["cells"] > earlier["cells"]):
        return math.nan
    return dimension * math.log(values[0] / values[1]) / math.log(later["cells"] / earlier["cells"])
