"""Run one study, named like build/paper/lshape-3.json, and store what the report needs."""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from adaptpp import load_case
from adaptpp.backend.parallel import largest
from adaptpp.case.columns import FIRST_COLUMNS
from adaptpp.case.options import Options
from adaptpp.loop import run
from adaptpp.strategy.level import Level

UNIFORM_LEVELS = 5
MAX_CELLS = {
    "lshape": {1: 20_000, 2: 10_000, 3: 6_000},
    "advection": {1: 150_000, 2: 60_000, 3: 40_000},
}
SHOWN_LEVELS = (0, 5, 10)
COLUMNS = [name for name in FIRST_COLUMNS if name not in ("oscillation", "bound")]


def local_efficiency(level: Level) -> dict[str, float]:
    """The largest ratio, over the cells, of each estimator to the errors that bound it."""
    errors = level.errors
    indicators = level.indicators
    comm = level.problem.comm
    assert errors is not None
    weak = np.sqrt(errors.grad_nu) + np.sqrt(errors.q_dual)
    strong = np.sqrt(errors.grad_nu + indicators.jumps) + np.sqrt(errors.q_l2)
    # Where the error is at round-off, as far from the advection layers, so is the ratio.
    resolved = strong > 1e-10 * level.row["q_norm"]
    eta_tilde = np.sqrt(indicators.eta_tilde_squares[resolved])
    eta = np.sqrt(indicators.eta_squares[resolved])
    return {
        "local_eta_tilde": largest(comm, eta_tilde / weak[resolved]),
        "local_eta": largest(comm, eta / strong[resolved]),
    }


def main(path: Path) -> None:
    name, _, degree_text = path.stem.partition("-")
    degree = int(degree_text)
    limit: dict[str, Any] = {"uniform": True, "levels": UNIFORM_LEVELS}
    if name in MAX_CELLS:
        limit = {"max_cells": MAX_CELLS[name][degree]}
    rows = []
    meshes = {}

    def watch(level: Level) -> None:
        rows.append({key: level.row[key] for key in COLUMNS} | local_efficiency(level))
        if degree == 3 and name in MAX_CELLS and level.row["level"] in SHOWN_LEVELS:
            meshes[level.row["level"]] = level.problem.geometry.vertices.tolist()

    options = Options(degree=degree, estimator="eta", solver="direct", **limit)
    comm = run(load_case(name), options, watch).mesh.comm
    meshes = {level: comm.reduce(cells) for level, cells in meshes.items()}
    if comm.rank == 0:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps({"rows": rows, "meshes": meshes}))
        print(f"paper: {name}, p = {degree}: {len(rows)} levels, up to {rows[-1]['cells']} cells")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
