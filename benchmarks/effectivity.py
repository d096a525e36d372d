"""`make effectivity`: fail if a bound is below the true error, or an interval misses its value.

    python benchmarks/effectivity.py [PART ...] [layer.npy] [--draws 17 40-59]

Without the name of a part it runs them all:

    rates    the rates, and eta and the bound over the true flux error, on each benchmark
    narrow   the tests' random cases with a narrow feature
    waves    the tests' random goals of a plane wave
    trial    the crossed trial of tests/trial, in which every pair of features meets
    solids   a cylinder, a sphere and a drilled block, at each degree on one and two ranks
    time     two layers in time, in every body with every condition and start

The parts trial and solids write each draw's outcome to build/effectivity as they go. Given a .npy
file with one layer of SPE10's permeability, it also reports the flow through that.
"""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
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
GOAL_SEEDS_IN_3D = (24, 25)

ROOT = Path(__file__).resolve().parent.parent
sys.path.append(str(ROOT / "tests"))


def benchmark(name: str, family: str, degree: int) -> dict:
    from adaptpp import adapt

    warnings.filterwarnings("ignore", "err_q_0h")  # it is not used here
    history = adapt(name, family=family, degree=degree, **LIMITS).history
    if name in ENERGIES:
        squares = history["q_norm"] ** 2 - ENERGIES[name]
        is_round_off = squares.abs() <= 1e-12
        history = history[~is_round_off].assign(err_q_l2=np.sqrt(squares[~is_round_off]))
    errors = history["err_q_l2"]
    tail = history[history["cells"] * 4 >= history["cells"].iloc[-1]]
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


def tabulate_rates(pool: ProcessPoolExecutor) -> bool:
    runs = list(product(BENCHMARKS, ("BDM", "RT"), (1, 2, 3)))
    table = pd.DataFrame(pool.map(benchmark, *zip(*runs, strict=True)))
    holds = (table["bound, least"] >= 1).all()
    measures = table.columns[4:]
    table[measures] = table[measures].map("{:.2f}".format)
    by_degree = table.groupby(["case", "family"], sort=False)[measures].agg(", ".join)
    print_table("Over the true flux error, for p = 1, 2, 3", by_degree.reset_index())
    return holds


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
    return (levels["ratio"] <= 1).all()  # a level without a bound has NaN, and fails


def random_goals(seed: int) -> tuple[int, int]:
    from certify.goals.waves import misses

    warnings.simplefilter("ignore")
    options = {"family": ("BDM", "RT")[seed % 2], "degree": 1 + seed // 2 % 3, "levels": 3}
    dimension = 2
    if seed in GOAL_SEEDS_IN_3D:
        dimension = 3
        options["levels"] = 2
    with TemporaryDirectory() as folder:
        return misses(seed, dimension, Path(folder), goal_rtol=1e-9, theta=0.5, **options)


def count_random_goals(pool: ProcessPoolExecutor) -> bool:
    missed, intervals = np.sum(list(pool.map(random_goals, range(GOAL_SEEDS))), axis=0)
    print(f"\nOf {intervals} intervals on {GOAL_SEEDS} random problems, {missed} fail to hold.")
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


def count_draws(part: str, ranges: list[range] | None) -> bool:
    from trial.plan import all_draws
    from trial.run import report, run_draws
    from trial.solids import solid_draws

    draws = all_draws() if part == "trial" else solid_draws()
    name = part
    if ranges:
        draws = {number: draws[number] for each in ranges for number in each if number in draws}
        if not draws:
            sys.exit(f"The part {part} has no such draw.")
        name += f"-{min(draws)}-{max(draws)}"
    outcomes = run_draws(draws, ROOT / "build" / "effectivity" / f"{name}.jsonl")
    print(f"\n{report(part, draws, outcomes)}", flush=True)
    return not any(outcome.failures for outcome in outcomes)


def count_draws_in_time(ranges: list[range]) -> bool:
    from trial.in_time import draw, misses

    ratios = []
    with TemporaryDirectory() as folder:
        for number in (number for each in ranges for number in each):
            found = draw(number, Path(folder))
            ratios.append(np.ravel(misses(found, levels=3)))
            print(f"{found.title}: the error is at most {ratios[-1].max():.3f} of its bound")
    false = np.count_nonzero(~(np.concatenate(ratios) <= 1))
    print(f"\ntime: {sum(map(len, ratios))} intervals, {false} false", flush=True)
    return not false


def range_of_draws(text: str) -> range:
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def main() -> int:
    in_a_pool = {
        "rates": tabulate_rates,
        "narrow": count_narrow_features,
        "waves": count_random_goals,
    }
    known = [*in_a_pool, "trial", "solids", "time"]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="parts, and layers of SPE10")
    parser.add_argument("--draws", nargs="+", type=range_of_draws, help="of trial, solids or time")
    arguments = parser.parse_args()
    layers = [name for name in arguments.names if name.endswith(".npy")]
    parts = [name for name in arguments.names if name not in layers] or known
    if not set(parts) <= set(known):
        parser.error(f"the parts are {', '.join(known)}")

    failed = []
    for part in parts:
        if part in in_a_pool:
            with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
                holds = in_a_pool[part](pool)
        elif part == "time":
            holds = count_draws_in_time(arguments.draws or [range(140)])
        else:
            holds = count_draws(part, arguments.draws)
        if not holds:
            failed.append(part)
    for path in layers:
        spe10(path)
    print(f"\nFAILED: {', '.join(failed)}." if failed else "\nEvery bound and interval holds.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
