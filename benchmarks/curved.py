"""Rates and effectivity on round domains, on finer and finer meshes. Fails if either is off.

The arguments pick some of the cases, as in `annulus`, or `shell:2` for one degree.
"""

import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd
import ufl

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from round_cases import plugin_cases, round_case

from adaptpp import Case, adapt
from adaptpp.cli.check import expected_rates
from helpers import rate

# Each rate is from splitting one mesh. Two meshes by Gmsh would give a lower one, as curved cells
# follow a radial solution better than straight ones, and the finer has a smaller share of them.
LEVELS = {"annulus": 4, "fibre": 4, "shell": 3, "octant": 3}
SOLIDS = ("shell", "octant")
SLACK = 0.3
SHARP = 1.5


def parts_of(name: str, case: Case, degree: int) -> Iterator[tuple[str, Case]]:
    """With BDM of degree 1, the error of nu_h is of order 2 in the source and of order 3 in the
    rest. On these solids neither leads, so each part is solved alone."""
    if name not in SOLIDS or degree > 1:
        yield name, case
        return
    yield f"{name}, no source", replace(case, exact=lambda x: ufl.dot(x, x) ** -0.5, source=0)
    yield f"{name}, the wave", replace(case, exact=lambda x: ufl.sin(2 * x[0] + x[2]))


def study(name: str, title: str, case: Case, family: str, degree: int) -> bool:
    levels = LEVELS.get(name, 3)
    history = adapt(case, family=family, degree=degree, uniform=True, levels=levels).history
    dimension = 3 if name in SOLIDS else 2
    expected = expected_rates(family, degree)
    if name in LEVELS and case.source == 0:
        expected["err_nu_l2"] = degree + 2
    rates = {column: rate(history, column, dimension) for column in ("err_q_l2", "err_nu_l2")}
    ratios = history["bound"] / history["err_q_l2"]
    has_rates = all(abs(found - expected[column]) < SLACK for column, found in rates.items())
    passed = has_rates and bound_holds(name, ratios)
    cells = [title, f"{family} {degree}", f"{history['cells'].iloc[-1]:,}"]
    cells += [f"{found:.2f} ({expected[column]})" for column, found in rates.items()]
    cells.append(", ".join(f"{ratio:.2f}".replace("nan", "none") for ratio in ratios))
    print(f"| {' | '.join(cells)} |{'' if passed else ' FAILED'}", flush=True)
    return passed


def bound_holds(name: str, ratios: pd.Series) -> bool:
    """Some of the plugins on the annulus have no bound."""
    if name not in LEVELS:
        return bool((ratios.dropna() >= 1).all())
    return bool((ratios >= 1).all() and ratios.iloc[-1] <= SHARP)


def main(arguments: list[str], folder: str) -> bool:
    cases = {name: (round_case(folder, name), "BDM") for name in LEVELS} | plugin_cases(folder)
    print("| case | element | cells | rate of q_h | rate of nu_h | bound / error, by level |")
    passed = []
    for argument in arguments or cases:
        name, _, degrees = argument.partition(":")
        whole, family = cases[name]
        for degree in map(int, degrees or ("123" if name in LEVELS else "2")):
            for title, case in parts_of(name, whole, degree):
                passed.append(study(name, title, case, family, degree))
    return all(passed)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(sys.argv[1:], scratch))
