"""Rates and effectivity on round domains, on finer and finer meshes. Fails if either is off.

The arguments pick some of the cases, as in `annulus`, or `shell:2` for one degree.
"""

import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from round_cases import plugin_cases, round_case

from adaptpp import Case, adapt
from adaptpp.cli.check import expected_rates
from helpers import rate

LEVELS = {"annulus": 4, "fibre": 4, "shell": 2, "octant": 3}
SHELL_SIZES = (0.22, 0.12)
SLACK, SHARP = 0.3, 1.5


def study(name: str, case: Case, family: str, degree: int) -> bool:
    solve = partial(adapt, family=family, degree=degree, uniform=True)
    if name == "shell":
        # The first split of a tetrahedron spoils its shape, and a second would take 50,000 cells.
        meshes = (replace(case.mesh, size=size) for size in SHELL_SIZES)
        histories = [solve(replace(case, mesh=mesh), levels=1).history for mesh in meshes]
        history = pd.concat(histories, ignore_index=True)
    else:
        history = solve(case, levels=LEVELS.get(name, 3)).history
    dimension, expected = 3 if name in ("shell", "octant") else 2, expected_rates(family, degree)
    if name == "fibre":  # without a source, BDM of degree 1 gains its order too
        expected["err_nu_l2"] = degree + 2
    rates = {column: rate(history, column, dimension) for column in ("err_q_l2", "err_nu_l2")}
    ratios = history["bound"] / history["err_q_l2"]
    passed = all(abs(found - expected[column]) < SLACK for column, found in rates.items())
    if name in LEVELS:
        passed &= (ratios >= 1).all() and ratios.iloc[-1] <= SHARP
    else:  # some of the other plugins have no bound
        passed &= (ratios[history["bound"].notna()] >= 1).all()
    cells = [name, f"{family} {degree}", f"{history['cells'].iloc[-1]:,}"]
    cells += [f"{found:.2f} ({expected[column]})" for column, found in rates.items()]
    cells.append(", ".join(f"{ratio:.2f}".replace("nan", "none") for ratio in ratios))
    print(f"| {' | '.join(cells)} |{'' if passed else ' FAILED'}", flush=True)
    return bool(passed)


def main(arguments: list[str], folder: str) -> bool:
    cases = {name: (round_case(folder, name), "BDM") for name in LEVELS} | plugin_cases(folder)
    print("| case | element | cells | rate of q_h | rate of nu_h | bound / error, by level |")
    passed = []
    for name, _, degrees in (argument.partition(":") for argument in arguments or cases):
        for degree in degrees or ("123" if name in LEVELS else "2"):
            passed.append(study(name, *cases[name], int(degree)))
    return all(passed)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(sys.argv[1:], scratch))
