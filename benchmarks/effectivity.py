"""`make effectivity`: rates, and eta and the bound over the true flux error, on each benchmark.

It fails if the bound is below the error on any level, there or in the tests' random cases with a
narrow feature, or if a goal's interval misses its value. Given a .npy file with one layer of
SPE10's permeability, it also reports the flow through that.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from timing import print_table

from adaptpp import Case, Dirichlet, Flow, Flux, Raster, Shape

# For a unit load, |q - q_h|^2 = |q_h|^2 - |q|^2, and these are |q|^2.
ENERGIES = {"square-load": 0.035144253738788429, "lshape-load": 0.21407580268649}
BENCHMARKS = (
    *("smooth", "lshape", "advection", "reaction", *ENERGIES, "kellogg", "kellogg-hard"),
    *("sine", "peak", "hidden-peak", "wavefront", "wavefront-steep", "boundary-layer"),
)
LIMITS = {"max_cells": 6000, "levels": 45}
SEEDS = {2: 70, 3: 2}  # for each kind of feature, by dimension
REFINED_SEEDS = 35  # the others stay on the first mesh, where a feature hides best
GOAL_SEEDS = 36

sys.path.append(str(Path(__file__).parent.parent / "tests"))


def benchmark(name: str, family: str, degree: int) -> dict:
    from adaptpp import adapt

    warnings.filterwarnings("ignore", "err_q_0h")  # it is not used here
    history = adapt(name, family=family, degree=degree, **LIMITS).history
    if name in ENERGIES:
        squares = history["q_norm"] ** 2 - ENERGIES[name]
        history = history.assign(err_q_l2=np.sqrt(squares[squares > 1e-12])).dropna(
            subset="err_q_l2"
        )
    errors, tail = history["err_q_l2"], history[history["cells"] * 4 >= history["cells"].iloc[-1]]
    ratios = history["bound"] / errors
    return {
        "case": name,
        "family": family,
        "p": degree,
        "cells": history["cells"].iloc[-1],
        "rate": -2 * np.polyfit(np.log(tail["cells"]), np.log(tail["err_q_l2"]), 1)[0],
        "eta, least": (history["eta"] / errors).min(),
        "eta, last": (history["eta"] / errors).iloc[-1],
        "bound, least": ratios.min(skipna=False),
        "bound, last": ratios.iloc[-1],
    }


def narrow_features(seed: int, dimension: int) -> pd.DataFrame:
    from certify.bound import narrow

    warnings.simplefilter("ignore")
    options = {"family": ("BDM", "RT")[seed % 2], "degree": 1 + seed // 2 % 3, "levels": 3}
    if dimension == 3:
        options["degree"] = 1
    if dimension == 3 or seed >= REFINED_SEEDS:
        options["levels"] = 1
    return pd.DataFrame(
        {"feature": kind.__name__, "dimension": dimension, "seed": seed, "ratio": ratio}
        for kind in narrow.KINDS
        for ratio in narrow.ratios(kind, seed, dimension, **options)
    )


def count_narrow_features(pool: ProcessPoolExecutor) -> bool:
    draws = [(seed, dimension) for dimension, count in SEEDS.items() for seed in range(count)]
    levels = pd.concat(pool.map(narrow_features, *zip(*draws, strict=True)))
    counts = levels.groupby(["feature", "dimension"], sort=False).agg(
        cases=("seed", "nunique"),
        levels=("ratio", "size"),
        guaranteed=("ratio", "count"),
        false=("ratio", lambda ratios: (ratios > 1).sum()),
        closest=("ratio", "max"),
    )
    print_table("Narrow features: the closest is the greatest error / bound", counts.reset_index())
    return not counts["false"].any()


def random_goals(seed: int) -> tuple[int, int]:
    from certify.goals.waves import misses

    warnings.simplefilter("ignore")
    options = {"family": ("BDM", "RT")[seed % 2], "degree": 1 + seed // 2 % 3, "levels": 3}
    in_3d = seed % 24 < 2 and seed >= 24
    with TemporaryDirectory() as folder:
        return misses(
            seed,
            2 + in_3d,
            Path(folder),
            goal_rtol=1e-9,
            theta=0.5,
            **options | {"levels": 3 - in_3d},
        )


def count_random_goals(pool: ProcessPoolExecutor) -> bool:
    missed, intervals = np.sum(list(pool.map(random_goals, range(GOAL_SEEDS))), axis=0)
    print(f"\nOf {intervals} intervals on {GOAL_SEEDS} random problems, {missed} miss their value.")
    return not missed


def spe10(path: str) -> None:
    from adaptpp import adapt
    from adaptpp.problems import Poisson

    size = (365.76, 670.56)
    boundary = {"bottom": Dirichlet(1), "top": Dirichlet(0), "*": Flux(0)}
    case = Case(
        Poisson(Raster(path, [(0, 0), size])),
        Shape("square", (60, 220), size),
        boundary=boundary,
        goals={"flow": Flow("top")},
    )
    history = adapt(case, degree=2, levels=8, solver="direct", estimator="bound").history
    table = history[["level", "cells", "bound", "goal_flow_lower", "goal_flow_upper"]]
    table["inflow - outflow"] = history["flux_total"].map("{:.0e}".format)
    iterated = adapt(case, degree=2, levels=8, solver="iterative", estimator="bound")
    table["iterations"] = iterated.history["iterations"]
    print_table("SPE10, p = 2", table)


def main() -> int:
    runs = [(name, family, p) for name in BENCHMARKS for family in ("BDM", "RT") for p in (1, 2, 3)]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        table = pd.DataFrame(pool.map(benchmark, *zip(*runs, strict=True)))
        holds = (table["bound, least"] >= 1).all() & count_narrow_features(pool)
        holds &= count_random_goals(pool)
    measures = table.columns[4:]
    table[measures] = table[measures].map("{:.2f}".format)
    by_degree = table.groupby(["case", "family"], sort=False)[measures].agg(", ".join)
    print_table("Over the true flux error, for p = 1, 2, 3", by_degree.reset_index())
    for path in sys.argv[1:]:
        spe10(path)
    print("\nThe bound holds on every level." if holds else "\nThe bound FAILS on some level.")
    return 0 if holds else 1


if __name__ == "__main__":
    sys.exit(main())
