"""The stored studies, and the rates measured from them."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

CASES = ("smooth", "lshape", "advection", "reaction")
ADAPTIVE = ("lshape", "advection")
DEGREES = (1, 2, 3)
FIT_RANGE = 8


@dataclass(frozen=True)
class Study:
    """One run. `meshes` has some levels' triangles, as (cells, 3, 2) arrays of vertices."""

    case: str
    degree: int
    history: pd.DataFrame
    meshes: dict[int, np.ndarray]

    @property
    def tail(self) -> pd.DataFrame:
        """The levels with at least an eighth of the last one's cells."""
        cells = self.history["cells"]
        return self.history[cells * FIT_RANGE >= cells.iloc[-1]]

    def rate(self, column: str) -> float:
        """The least-squares order in cells^(-1/2) over the tail."""
        slope, _ = np.polyfit(np.log(self.tail["cells"]), np.log(self.tail[column]), 1)
        return -2 * slope

    def expected_rate(self, column: str) -> int:
        """The order that the paper proves or observes."""
        if column == "err_u_l2":
            return self.degree
        if column == "err_nu_l2" and (self.degree > 1 or self.case == "lshape"):
            return self.degree + 2
        return self.degree + 1


Studies = dict[str, list[Study]]


def load(folder: Path) -> Studies:
    def study(case: str, degree: int) -> Study:
        stored = json.loads((folder / f"{case}-{degree}.json").read_text())
        meshes = {int(level): np.array(cells) for level, cells in stored["meshes"].items()}
        return Study(case, degree, pd.DataFrame(stored["rows"]), meshes)

    return {case: [study(case, degree) for degree in DEGREES] for case in CASES}
