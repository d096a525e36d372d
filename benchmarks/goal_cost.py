"""What one goal adds to the solve and the estimate of a level, on the peers' meshes."""

from dataclasses import replace

import pandas as pd
from timing import REPEATS, medians, print_table

from adaptpp import Case, Dirichlet, Flow, Flux, Mean, Shape, adapt
from adaptpp.problems import AdvectionDiffusion, Poisson

ENDS = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Flux(0)}
SQUARE = Case(Poisson(), Shape("square", 256), source="x * y", boundary=ENDS)
SENSOR = Mean(near=(0.3, 0.4), radius=0.1)
ROWS = {
    "a mean, p = 1": (SQUARE, SENSOR, 1),
    "a mean, p = 3": (replace(SQUARE, mesh=Shape("square", 180)), SENSOR, 3),
    "a flow, p = 2": (SQUARE, Flow("right"), 2),
    "between electrodes, p = 2": (replace(SQUARE, source=0), Flow("right"), 2),
    "with advection, p = 2": (
        replace(SQUARE, equation=AdvectionDiffusion(velocity=(1, 0))),
        Flow("right"),
        2,
    ),
    "a flow in 3D, p = 2": (replace(SQUARE, mesh=Shape("cube", 12)), Flow("right"), 2),
}


def seconds(case: Case, degree: int) -> float:
    row = adapt(case, degree=degree, levels=1).history.iloc[0]
    return row["seconds_solve"] + row["seconds_estimate"]


def one_round() -> pd.DataFrame:
    rows = {
        name: [seconds(case, degree), seconds(replace(case, goals={"it": goal}), degree)]
        for name, (case, goal, degree) in ROWS.items()
    }
    table = pd.DataFrame(rows, index=["without", "with"]).T
    return table.assign(added=table["with"] / table["without"] - 1)


if __name__ == "__main__":
    one_round()  # compiles the kernels
    table = medians(one_round() for _ in range(REPEATS))
    print_table("Seconds without and with one goal", table.rename_axis("goal").reset_index())
