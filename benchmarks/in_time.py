"""Benchmarks in time: each interval must hold its reference on every level.

python benchmarks/in_time.py [pumping] [walls] [siam] [balcony] [year] [cost]
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ive, j1, kv
from timing import print_table

from adaptpp import (
    Case,
    Cosine,
    Dirichlet,
    Flow,
    Flux,
    Mean,
    Ramps,
    Robin,
    Shape,
    Steps,
    Time,
    Well,
    each_level,
    load_case,
)
from adaptpp.problems import Poisson, Reaction

HERE = Path(__file__).parent
EXAMPLES = HERE.parent / "examples"
PEER = [HERE.parent / "build/ngsolve/bin/python", HERE / "peer_ngsolve_time.py"]
HOUR = 3600
DAY = 24 * HOUR
sys.path.insert(0, str(HERE.parent / "tests"))


def compared(title, case, references, slack=0.0, **options):
    """A row of the table. `references` has values at the reported times, or one last value.

    `slack` is their own error.
    """
    started = time.process_time()
    holds = True
    for result in each_level(case, **options):
        errors = []
        widths = []
        for name, true in references.items():
            goal = result.goals[name]
            value, width = goal.value, goal.error
            if np.ndim(true):
                value = result.series[f"goal_{name}"]
                width = result.series[f"goal_{name}_error"]
            holds &= goal.guaranteed and bool(np.all(np.abs(value - true) <= width + slack))
            errors.append(np.max(np.abs(value - true)) / np.max(np.abs(true)))
            widths.append(np.max(width) / np.max(np.abs(true)))
    last = result.history.iloc[-1]
    row = {
        "case": title,
        "error": f"{max(errors):.0e}",
        "half-width": f"{max(widths):.0e}",
        "cells": int(last["cells"]),
        "shifts": int(last["shifts"]),
        "CPU seconds": time.process_time() - started,
        "holds": holds and result.status == "done",
    }
    print(row, file=sys.stderr, flush=True)
    return row


def drawdowns(times, steps, leakage=0.0):
    """Of the example's well, as a mean on its disc at 30 m. The boundary is too far to count."""
    from trial.layers import inverted

    def transform(z):
        m = np.sqrt((2e-4 * z + leakage) / 500)
        of_disc = 2 * ive(1, 0.2 * m) * np.exp(0.2 * m.real) / (0.2 * m)
        return kv(0, 30 * m) * of_disc**2 / (2 * np.pi * 500)

    starts, rates = np.transpose(steps)
    changes = np.diff(rates, prepend=0)
    return np.array([changes @ [inverted(transform, t - start) for start in starts] for t in times])


def pumping():
    theis = load_case(EXAMPLES / "pumping_test.toml")
    times = np.geomspace(0.001, 1, 13)
    options = {"degree": 2, "goal_rtol": 1e-4}
    yield compared("Theis", theis, {"near": drawdowns(times, [[0, 800]])}, **options)
    leaky = replace(theis, equation=Reaction(500, 1 / 500))
    yield compared("Hantush", leaky, {"near": drawdowns(times, [[0, 800]], 1 / 500)}, **options)
    steps = [[0, 800], [0.25, 1200], [0.5, 0]]
    times = [0.001, 0.25, 0.5, 0.51, 0.6, 1]
    scheduled = replace(
        theis,
        parameters={"rate": Steps(steps)},
        wells={"pump": Well((0, 0), 0.2, "rate")},
        time=Time(2e-4, 0, times),
    )
    yield compared("a pumping schedule", scheduled, {"near": drawdowns(times, steps)}, **options)


def walls():
    layered = load_case(EXAMPLES / "wall.toml")
    concrete = replace(
        layered,
        equation=Poisson(1.8),
        mesh=Shape("square", n=(4, 1), size=(0.2, 0.05)),
        boundary={"left": Robin(1 / 0.13, 20), "right": Robin(25, "air"), "*": Flux(0)},
        goals={"gain": Flow("left")},
        time=Time(2.4e6, period=DAY),
    )
    layers = [(0.2, 1.8, 2.4e6), (0.1, 0.04, 4.2e4), (0.005, 1.0, 1.8e6)]
    frequency = 2 * np.pi / DAY
    for title, case, count in (("concrete", concrete, 1), ("insulated", layered, 3)):
        matrix = np.array([[1, 0.13], [0, 1]])
        for width, k, c in layers[:count]:
            m = np.sqrt(1j * frequency * c / k)
            cosh = np.cosh(m * width)
            sinh = np.sinh(m * width)
            matrix = matrix @ [[cosh, sinh / (k * m)], [k * m * sinh, cosh]]
        gain = 0.5 / (matrix @ [[1, 0.04], [0, 1]])[0, 1]
        references = {"gain_amplitude": abs(gain), "gain_peak": 54000 - np.angle(gain) / frequency}
        yield compared(f"ISO 13786, {title}", case, references, degree=3, goal_rtol=1e-8)


def siam():
    """The centre reaches 1 at this time. The series has the mean on a disc around it."""
    moment = 0.42401138703
    m, n = np.pi * (np.mgrid[:20, :20] + 0.5)
    size = np.hypot(m, n)
    terms = 4 * np.sin(m) * np.sin(n) / (m * n) * np.exp(-(size**2) * moment)
    assert abs(1.25 * (1 - terms.sum()) - 1) < 1e-10
    true = 1.25 * (1 - np.sum(terms * 2 * j1(0.01 * size) / (0.01 * size)))
    case = Case(
        Poisson(),
        Shape("square", size=(2, 2), origin=(-1, -1)),
        boundary={"*": Dirichlet(1.25)},
        goals={"centre": Mean(near=(0, 0), radius=0.01)},
        time=Time(1, 0, [moment]),
    )
    yield compared("SIAM problem 8", case, {"centre": true}, degree=3, goal_rtol=1e-6)


def balcony_case(outside, **time_keys):
    names = ("masonry", "insulation", "concrete", "impact", "screed")
    capacity = dict(zip(names, (1.6e6, 4.2e4, 2.3e6, 1e5, 2e6), strict=True))
    return Case(
        Poisson(dict(zip(names, (0.8, 0.035, 2.3, 0.04, 1.4), strict=True))),
        HERE / "balcony.geo",
        boundary={"inside": Robin(1 / 0.13, 0), "outside": Robin(25, "air"), "*": Flux(0)},
        parameters={"air": outside},
        goals={"gain": Flow("inside")},
        time=Time(capacity, **time_keys),
    )


def balcony():
    """The references are from complex solves with NGSolve, to the digits given."""
    options = {"degree": 3, "goal_rtol": 1e-4}
    periodic = balcony_case(Cosine(), period=DAY)
    gain = (-0.157369 - 0.049523j) * np.exp(2j * np.pi * np.linspace(0, 1, 49))
    yield compared("balcony, periodic", periodic, {"gain": gain.real}, 1e-6, **options)
    step = balcony_case(1, initial=0, report=[6 * HOUR, DAY])
    yield compared("balcony, step", step, {"gain": np.array([0.086487, 0.83294])}, 5e-6, **options)


def year():
    """A year of hourly temperatures, beside a step over the same range of delays."""
    hours = np.arange(365 * 24 + 1)
    weather = np.convolve(np.random.default_rng(0).normal(size=len(hours)), np.ones(48) / 2, "same")
    air = (
        10 - 10 * np.cos(2 * np.pi * hours / len(hours)) - 4 * np.cos(np.pi * hours / 12) + weather
    )
    record = Ramps(np.column_stack([HOUR * hours, air]))
    cases = {
        "a year": balcony_case(record, initial="steady", report=DAY * np.arange(1, 366)),
        "a step": balcony_case(1, initial=0, report=np.geomspace(HOUR, 365 * DAY, 14)),
    }
    rows = []
    for title, case in cases.items():
        started = time.process_time()
        *_, result = each_level(case, degree=3, goal_rtol=1e-4)
        errors = result.series["goal_gain_error"]
        rows.append(
            {
                "run": title,
                "status": result.status,
                "cells": int(result.series["cells"][0]),
                "CPU seconds": time.process_time() - started,
                "last width over the first 7": errors.iloc[-1] / errors[:7].max(),
            }
        )
    print_table("The balcony, to 1e-4", pd.DataFrame(rows))
    return []


def cost():
    """The whole command for Theis, beside the steady case and a script that takes time steps."""

    def timed(command):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before, printed

    text = (EXAMPLES / "pumping_test.toml").read_text()
    steady = text[: text.index("[time]")] + text[text.index("[boundary]") :]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for title, content in (("steady", steady), ("in time", text)):
            path = Path(folder, "case.toml")
            path.write_text(content)
            options = ["--degree", "2", "--goal-rtol", "1e-4", "--output", Path(folder, title)]
            seconds, _ = timed([sys.executable, "-m", "adaptpp", "run", path, *options])
            rows.append({"run": f"adaptpp, {title}, guaranteed to 1e-4", "CPU seconds": seconds})
    true = drawdowns(np.geomspace(0.001, 1, 13), [[0, 800]])
    for tolerance in ("1e-4", "1e-6"):
        seconds, printed = timed([*PEER, tolerance])
        error = np.abs(json.loads(printed) - true).max() / true.max()
        title = f"NGSolve, tuned for {tolerance}, true error {error:.0e}"
        rows.append({"run": title, "CPU seconds": seconds})
    print_table("The pumping test", pd.DataFrame(rows))
    return []


if __name__ == "__main__":
    parts = {part.__name__: part for part in (pumping, walls, siam, balcony, year, cost)}
    table = pd.DataFrame([row for name in sys.argv[1:] or parts for row in parts[name]()])
    if len(table):
        print_table("Errors relative to the greatest value", table)
        sys.exit(not table["holds"].all())
