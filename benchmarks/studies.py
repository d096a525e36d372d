"""Design studies: formulas, extremes, sweeps and derivatives against references, and their cost.

python benchmarks/studies.py [balcony] [differences] [cost]

The balcony's references are from NGSolve, on graded hp meshes of the orders 5 and 7, which differ
by at most 1e-6.
"""

import resource
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from timing import REPEATS, print_table

from adaptpp import (
    Case,
    Dirichlet,
    Drawing,
    Flow,
    Flux,
    Max,
    Mean,
    Min,
    Raster,
    Robin,
    Shape,
    TotalFlux,
    Traction,
    Well,
    adapt,
    load_case,
    sweep,
)
from adaptpp.problems import AdvectionDiffusion, Axisymmetric, Elasticity, Poisson, Reaction

BALCONY = Path(__file__).parent.parent / "examples/balcony.toml"
REFERENCE_ERROR = 1e-6
SWEEP = {
    "d": [0.08, 0.12, 0.16, 0.2, 0.24],
    "L2D": [1.742101, 1.457941, 1.276200, 1.144335, 1.041836],
    "psi": [0.899440, 0.865513, 0.819417, 0.772654, 0.728526],
}
MINIMA = {"f_lower": (0.715639, (0, 0)), "f_upper": (0.798232, (0, 0.2836))}
DERIVATIVES = {
    "k_masonry": 0.227038,
    "k_insulation": 12.20127,
    "k_concrete": 0.272495,
    "k_impact": 0.100612,
    "k_screed": 0.0059265,
    "Rsi": -0.95318,
    "d": -5.479,
}
CONDUCTIVITIES = list(DERIVATIVES)[:5]
STEP = 1e-3  # of the differences


def check(name, error, allowed):
    return {
        "check": name,
        "error": f"{error:.1e}",
        "allowed": f"{allowed:.1e}",
        "holds": bool(error <= allowed),
    }


def balcony():
    case = load_case(BALCONY)
    mould = replace(case, parameters=case.parameters | {"Rsi": 0.25})
    goals = adapt(mould, degree=2, goal_tol=1e-4).goals
    for name, (value, place) in MINIMA.items():
        yield check(f"{name}, by its own error", abs(goals[name].value - value), goals[name].error)
        yield check(f"the place of {name}", np.hypot(*np.subtract(goals[name].place, place)), 1e-4)

    table = sweep(case, {"d": SWEEP["d"]}, degree=2, goal_tol=1e-4)
    for name in ("L2D", "psi"):
        for row, reference in zip(table.to_dict("records"), SWEEP[name], strict=True):
            half_width = (row[f"goal_{name}_upper"] - row[f"goal_{name}_lower"]) / 2
            distance = abs(row[f"goal_{name}"] - reference) + REFERENCE_ERROR
            yield check(f"{name} for d = {row['d']}, by its interval", distance, half_width)

    found = adapt(case, degree=2, goal_tol=1e-4, derivatives=True).derivatives["L2D"]
    for name, reference in DERIVATIVES.items():
        yield check(f"L2D by {name}, relative", abs(found[name] / reference - 1), 1e-3)


def cases_for_differences():
    """Each has parameters in the data that are special to it."""
    square = Shape("square", n=8)
    goals = {"in": Flow("left"), "out": Flow(["right", "top"]), "mean": Mean(), "f": "out * mean"}
    sides = {"left": Dirichlet("g"), "right": Robin("h", 0), "*": Flux(0)}
    numbers = {"k": 2.0, "g": 1.0, "h": 3.0}
    plain = Case(Poisson("k"), square, source="y", boundary=sides, parameters=numbers, goals=goals)
    yield (
        "reaction, source, well, flux and ambient",
        replace(
            plain,
            equation=Reaction(2, "c"),
            source="s * y",
            boundary={"left": Dirichlet(1), "right": Robin(3, "air"), "*": Flux("j * x^2")},
            wells={"well": Well((0.5, 0.4), 0.2, "rate")},
            parameters={"c": 3.0, "s": 5.0, "air": -2.0, "j": 1.0, "rate": -3.0},
        ),
    )
    advected = AdvectionDiffusion("k", velocity=["b", 0])
    yield "advection", replace(plain, equation=advected, parameters=numbers | {"b": 2.0})
    tensor = Poisson([["k * where(x + y < 0.77, 1, 2)", 0], [0, 1]])
    yield "a tensor that jumps inside cells", replace(plain, equation=tensor)
    raster = Raster([[1, 2, 1], [3, 1, 2]], [(0, 0), (1, 1)])
    yield "a raster", replace(plain, source=raster)
    yield "a conductor", replace(plain, boundary=sides | {"left": TotalFlux("-g")})
    ring = Axisymmetric("k", radius="r + x")
    yield "axisymmetric", replace(plain, equation=ring, parameters=numbers | {"r": 0.5})
    yield "3D", replace(plain, mesh=Shape("cube", n=3), goals=goals | {"cold": Min(on="right")})
    annulus = [
        {"tag": "right", "box": [[-3, -3], [3, 3]]},
        {"material": "pipe", "centre": [0, 0], "radius": 1},
        {"tag": "left", "centre": [0.1, 0], "radius": 0.4},
    ]
    round_goals = {"in": Flow("left"), "mean": Mean(), "hot": Max(on="right")}
    yield "curved", replace(plain, mesh=Drawing(annulus, size=0.12), goals=round_goals)
    yield (
        "a solid",
        Case(
            Elasticity("E", "nu"),
            square,
            boundary={"left": Dirichlet(0), "right": Traction([1, "F"]), "*": Traction(0)},
            parameters={"E": 10.0, "nu": 0.3, "F": 0.5},
            goals={"tip": Mean(on="right")},
        ),
    )


def differences():
    """Each derivative against two runs on the same mesh, over the goal's greatest sensitivity."""
    options = {"degree": 2, "levels": 1}
    for title, case in cases_for_differences():
        found = pd.DataFrame(adapt(case, derivatives=True, **options).derivatives)
        effects = {}
        for name, value in case.parameters.items():
            ends = sweep(case, {name: [value * (1 - STEP), value * (1 + STEP)]}, **options)
            values = ends[[f"goal_{goal}" for goal in found]].to_numpy()
            effects[name] = (values[1] - values[0]) / (2 * STEP)
        expected = np.array(list(effects.values()))
        errors = found.to_numpy() * np.c_[list(case.parameters.values())] - expected
        # A value at a point, and a jump that the mesh does not follow, converge more slowly.
        is_slow = title in ("3D", "curved", "a tensor that jumps inside cells")
        allowed = 1e-2 if is_slow else 1e-3
        yield check(title, (np.abs(errors) / np.abs(expected).max(axis=0)).max(), allowed)


def processor_seconds(*arguments):
    """Of a new Python process and its children, as the median of some runs."""
    seconds = []
    for _ in range(REPEATS):
        with tempfile.TemporaryDirectory() as folder:
            before = resource.getrusage(resource.RUSAGE_CHILDREN)
            line = [sys.executable, *map(str, arguments)]
            subprocess.run(line, cwd=folder, check=True, stdout=subprocess.DEVNULL)
            after = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return median(seconds)


def cost():
    """The balcony as it is in the gallery, with warm kernels."""
    run = ["-m", "adaptpp", "run", BALCONY, "--degree", 2, "--goal-tol", 1e-4]
    program = f"from adaptpp import adapt; adapt({str(BALCONY)!r}, degree=2, goal_tol=1e-4, "
    program += "output='out', derivatives={})"
    values = ",".join(map(str, SWEEP["d"]))
    singles = [processor_seconds(*run, "--set", f"d={d}") for d in SWEEP["d"]]
    seconds = {
        "starting the command": processor_seconds("-m", "adaptpp", "list"),
        "five single runs": sum(singles),
        "their sweep": processor_seconds(*run, "--sweep", f"d={values}"),
        "one run": processor_seconds("-c", program.format(False)),
        "with five conductivities": processor_seconds("-c", program.format(CONDUCTIVITIES)),
        "with all derivatives": processor_seconds("-c", program.format(True)),
    }
    print_table("Processor time", pd.DataFrame(seconds.items(), columns=["what", "seconds"]))
    return []


if __name__ == "__main__":
    parts = {part.__name__: part for part in (balcony, differences, cost)}
    table = pd.DataFrame([row for name in sys.argv[1:] or parts for row in parts[name]()])
    if len(table):
        print_table("Errors", table)
        sys.exit(not table["holds"].all())
