"""`make bench`: print the tables of docs/performance.md. Arguments pick some of the parts."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from timing import REPEATS, medians, print_table
from whole_runs import COMMAND, runs, stretched

HERE = Path(__file__).parent
PROGRAMS = {
    "adaptpp": [sys.executable, HERE / "timed_adaptpp.py"],
    "NGSolve": [HERE.parent / "build/ngsolve/bin/python", HERE / "peer_ngsolve.py"],
    "plain Firedrake": [sys.executable, HERE / "peer_firedrake.py"],
}
TO_ETA = ["solve", "postprocess", "estimate"]
WHOLE_LEVEL = [*TO_ETA, "oscillation", "bound", "refine"]


def measure(program: str, *arguments: object, cores: int = 1) -> dict:
    line = [*PROGRAMS[program], *arguments]
    if program == "NGSolve":
        line.append(cores)
    elif cores > 1:
        line = ["mpiexec", "-n", cores, *line]
    output = subprocess.run(list(map(str, line)), stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(output.stdout.splitlines()[-1])


def rounds(turns: dict[object, tuple]) -> list[pd.DataFrame]:
    """The runs take turns, so that a slow spell of the machine touches them all."""
    tables = []
    for _ in range(REPEATS):
        results = [measure(*arguments, cores=cores) for cores, *arguments in turns.values()]
        rows = [row | {"above_idle": sum(row.get("above_idle", []))} for row in results]
        tables.append(pd.DataFrame(rows, index=list(turns)))
    return tables


def _compared(table: pd.DataFrame) -> pd.DataFrame:
    # For p = 3, eta is 4e-11, and so is near the round-off of the solve.
    np.testing.assert_allclose(table["eta"], table["eta"].iloc[0], rtol=1e-6, atol=1e-12)
    table["total"] = table[TO_ETA].sum(axis=1)
    table["/ NGSolve"] = table["total"] / table["total"]["NGSolve"]
    table["post + eta / solve"] = table["total"] / table["solve"] - 1
    table["MiB"] = table["megabytes_to_eta"].fillna(table["megabytes"])
    table["refine / plain"] = table["refine"] / table["refine"]["plain Firedrake"]
    table["bound / rest"] = table["bound"] / (table[WHOLE_LEVEL].sum(axis=1) - table["bound"])
    return table


def peers() -> None:
    for cores in (1, 2):
        tables = []
        for degree, divisions in ((1, 256), (2, 256), (3, 180)):
            turns = {name: (cores, name, degree, divisions) for name in PROGRAMS}
            table = medians(map(_compared, rounds(turns))).astype({"MiB": int})
            tables.append(table.rename_axis("program").reset_index().assign(p=degree))
        columns = ["p", "program", *TO_ETA, "total", "/ NGSolve", "post + eta / solve", "MiB"]
        columns += ["refine", "refine / plain", "oscillation", "bound", "bound / rest"]
        print_table(f"Beside the peers on {cores} core(s), in seconds", pd.concat(tables)[columns])


def _per_cell(table: pd.DataFrame) -> pd.DataFrame:
    table["seconds"] = table[TO_ETA].sum(axis=1)
    table["microseconds / cell"] = 1e6 * table["seconds"] / table["cells"]
    table["KiB / cell"] = 1024 * table["above_idle"] / table["cells"]
    table["peak GiB"] = table["megabytes"] / 1024
    counts = dict.fromkeys(["cells", "dofs", "iterations"], int)
    columns = [*counts, "seconds", "microseconds / cell", "KiB / cell", "peak GiB"]
    return table[columns].astype(counts).rename_axis("run").reset_index()


def scaling() -> None:
    sizes = [(degree, n) for degree in (1, 2) for n in (158, 500)]
    turns = {
        f"p = {p}, n = {n}": (1, "adaptpp", p, n, "iterative", "square", "bound") for p, n in sizes
    }
    print_table("The iterative solver", _per_cell(medians(rounds(turns))))


def large() -> None:
    sizes = {"2D, p = 2": (2, 691, "auto", "square"), "3D, p = 2": (2, 25, "auto", "cube")}
    results = {name: measure("adaptpp", *size, "bound") for name, size in sizes.items()}
    table = pd.DataFrame(
        {name: row | {"above_idle": row["above_idle"][0]} for name, row in results.items()}
    )
    print_table("Large problems, one run each", _per_cell(table.T.astype(float)))


def ranks() -> None:
    settings = ("adaptpp", 2, 352, "auto", "square", "grown")
    table = medians(rounds({cores: (cores, *settings) for cores in (1, 2)}))[WHOLE_LEVEL]
    table["level"] = table.sum(axis=1)
    table["speed-up"] = table["level"][1] / table["level"]
    print_table(
        "A whole level of 247,808 cells, p = 2, in seconds",
        table.rename_axis("ranks").reset_index(),
    )
    memory = np.array(measure(*settings, cores=8)["above_idle"])
    row = {
        "mean MiB": memory.mean(),
        "greatest MiB": memory.max(),
        "ratio": memory.max() / memory.mean(),
    }
    print_table("Peak memory above idle on 8 ranks", pd.DataFrame([row]))


def graded() -> None:
    rows = []
    for case, cells in (("lshape-load", 30_000), ("fichera", 15_000)):
        for degree in (1, 2):
            with tempfile.TemporaryDirectory() as folder:
                options = f"--solver iterative --degree {degree} --max-cells {cells} --fields last"
                line = [*COMMAND, case, *options.split(), "--output", folder]
                subprocess.run(line, stdout=subprocess.DEVNULL, check=True)
                history = pd.read_csv(f"{folder}/history.csv")
            counts = {name: int(history[name].max()) for name in ("cells", "iterations")}
            rows.append({"case": case, "p": degree, "levels": len(history), **counts})
    print_table("The most iterations on any level of an adaptive run", pd.DataFrame(rows))


def goal() -> None:
    subprocess.run([sys.executable, HERE / "goal_cost.py"], check=True)


def transient() -> None:
    subprocess.run([sys.executable, HERE / "in_time.py", "cost", "year"], check=True)


def start() -> None:
    with tempfile.TemporaryDirectory() as folder:
        caches = dict.fromkeys(("FIREDRAKE_CACHE_DIR", "XDG_CACHE_HOME"), f"{folder}/cache")

        def first_line(line: list, prefix: str) -> float:
            began, environment = time.perf_counter(), os.environ | caches
            with subprocess.Popen(
                line, stdout=subprocess.PIPE, text=True, cwd=folder, env=environment
            ) as job:
                next(text for text in job.stdout if text.lstrip().startswith(prefix))
                seconds = time.perf_counter() - began
                job.stdout.read()
            return seconds

        lines = {
            "adaptpp run lshape": (
                [*COMMAND, "lshape", "--levels", "1"],
                "0 ",
            ),
            "NGSolve": ([*PROGRAMS["NGSolve"], "1", "4", "1"], "{"),
            "plain Firedrake": ([*PROGRAMS["plain Firedrake"], "1", "4"], "{"),
        }
        rows = [
            {
                "program": name,
                "cold": first_line(*run),
                "warm": np.median([first_line(*run) for _ in range(REPEATS)]),
            }
            for name, run in lines.items()
        ]
    print_table("Seconds to the first level", pd.DataFrame(rows))


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (
            runs,
            stretched,
            peers,
            scaling,
            graded,
            large,
            ranks,
            goal,
            transient,
            start,
        )
    }
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"unknown part {min(unknown)!r}. Choose from: {', '.join(parts)}")
    for name in sys.argv[1:] or parts:
        parts[name]()
