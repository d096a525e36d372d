"""`make validation`: benchmarks from practice, whose intervals must meet their references.

Each runs with BDM and RT and p = 1, 2, 3, and fails if any level's interval misses the reference by
more than half a unit of its last digit. One more run, to a tolerance, gives its row of the table.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from decimal import Decimal
from multiprocessing import get_context
from pathlib import Path

import pandas as pd

from adaptpp import Case, Dirichlet, Flow, Flux, Mean, Robin, Shape, Well
from adaptpp.case.goals import settled_digits

ROOT = Path(__file__).parent.parent
PAGE, TABLE = ROOT / "docs/validation.md", "| problem |"
CELLS = 2000  # for each family and degree


@dataclass(frozen=True)
class Benchmark:
    reference: str
    degree: int
    rtol: float
    case: Case


def benchmarks() -> dict[str, Benchmark]:
    from adaptpp import load_case
    from adaptpp.problems import Poisson

    def example(name: str) -> Case:
        case = load_case(ROOT / "examples" / f"{name}.toml")
        return replace(case, goals=dict(list(case.goals.items())[:1]))

    def between(first: str, second: str, diffusion: object, shape: Shape) -> Case:
        boundary = {first: Dirichlet(1), second: Dirichlet(0), "*": Flux(0)}
        return Case(Poisson(diffusion), shape, boundary=boundary, goals={"flow": Flow(second)})

    def unit_load(shape: Shape, area: float) -> Case:
        """A load as large as the area makes the mean equal to the unit load's integral."""
        return Case(Poisson(), shape, source=area, goals={"mean": Mean()})

    t4 = Case(
        Poisson(52),
        Shape("square", (3, 5), (0.6, 1.0)),
        boundary={"bottom": Dirichlet(100), "left": Flux(0), "*": Robin(750, 0)},
        goals={"heat": Flow("bottom", (0, 1))},
    )
    thiem = "100 + 7.745804 / (2 * pi) * ln(hypot(x - 512000, y - 5403000) / 500)"
    well = Case(
        Poisson(1e-5),
        Shape("square", 3, (1000, 1000), origin=(511_467, 5_402_637)),
        boundary={"*": Dirichlet(thiem)},
        wells={"pump": Well((512_000, 5_403_000), 1, -7.745804e-5)},
        goals={"head": Mean(near=(512_000, 5_403_050), radius=1)},
    )
    dam, lshape = example("dam"), Shape("lshape", 2)
    pile = replace(dam, boundary={**dam.boundary, "heel": Dirichlet(4), "toe": Dirichlet(0)})
    squares = between("left", "right", "10 if (x - 0.5) * (y - 0.5) > 0 else 1", Shape("square"))
    return {
        "ISO 10211 case 2, heat loss": Benchmark("9.49145", 2, 1e-6, example("roof")),
        "ISO 10211 case 4, heat loss": Benchmark("0.540", 1, 1e-2, example("iron_bar")),
        "NAFEMS T4, heat input": Benchmark("10287.949", 3, 1e-7, t4),
        "L resistor, conductance": Benchmark(
            "0.3908504807", 3, 1e-8, between("left", "bottom", 1, lshape)
        ),
        "unit load on the L, integral": Benchmark(
            "0.21407580268649", 3, 1e-8, unit_load(lshape, 3)
        ),
        "unit load on the square, integral": Benchmark(
            "0.03514425373879", 3, 1e-10, unit_load(Shape("square"), 1)
        ),
        "checkerboard of 1 and 10, flow": Benchmark("3.16227766", 2, 1e-4, squares),
        "dam with a cut-off, seepage": Benchmark("1.625441e-5", 3, 1e-7, dam),
        "sheet pile to half the depth, seepage": Benchmark("2.000000e-5", 3, 1e-7, pile),
        "well, head at 50 m": Benchmark("97.16141", 2, 1e-7, well),
    }


def validate(name: str) -> dict:
    from adaptpp import adapt

    warnings.simplefilter("ignore")
    benchmark = benchmarks()[name]
    (goal,), reference = benchmark.case.goals, Decimal(benchmark.reference)
    runs = [
        adapt(
            benchmark.case,
            family=family,
            degree=degree,
            goal_rtol=1e-11,
            theta=0.5,
            max_cells=CELLS,
        )
        for family in ("BDM", "RT")
        for degree in (1, 2, 3)
    ]
    last = adapt(benchmark.case, degree=benchmark.degree, goal_rtol=benchmark.rtol)
    levels = pd.concat(run.history for run in [*runs, last])
    allowed = levels[f"goal_{goal}_error"] + 10.0 ** reference.as_tuple().exponent / 2
    meets = (levels[f"goal_{goal}"] - float(reference)).abs() <= allowed
    meets &= levels[f"goal_{goal}_lower"].notna()
    print(f"{name}: {meets.sum()} of {len(meets)} intervals meet the reference", flush=True)
    return {
        "problem": name,
        "reference": benchmark.reference,
        "interval": settled_digits(last.goals[goal].value, last.goals[goal].error),
        "p": benchmark.degree,
        "cells": f"{last.history['cells'].iloc[-1]:,}",
        "holds": meets.all() and last.status == "done",
    }


def main() -> int:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        table = pd.DataFrame(pool.map(validate, benchmarks()))
    holds = table.pop("holds").all()
    rows = [table.columns, ["---"] * len(table.columns), *table.astype(str).to_numpy()]
    text = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    before, _, rest = PAGE.read_text().partition(TABLE)
    PAGE.write_text(before + text + "\n" + rest.partition("\n\n")[2])
    print(text, "All intervals meet their references." if holds else "Some FAIL.", sep="\n")
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
