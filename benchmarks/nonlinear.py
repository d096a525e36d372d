"""Nonlinear cases against published and independent values. Fails if a check is missed.

The arguments pick some of `slab`, `fin`, `cubic` and `cavity`.
"""

import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from ufl import Form, div, dot, dx, grad
from ufl.core.expr import Expr

from adaptpp import Case, Dirichlet, Flow, Flux, Shape, adapt
from adaptpp.problems import Poisson, Stokes
from adaptpp.readers.cases import load_case

EXAMPLES = Path(__file__).parent.parent / "examples"
# The root of 556 (1000 - u) = the radiation, and the flow that follows. NAFEMS gives 927.0.
SLAB = {"tip": 927.0076062462, "loss": 405.8377092709}
FIN = {"loss": 3899.411489, "tip": 822.6726009}  # NGSolve, with orders 8 and 10
# Botella and Peyret, Computers & Fluids 27 (1998), mirrored to a lid that moves to the right.
CAVITY_CENTRE = (-0.0620561, 0.0257995)
CAVITY_SPEEDS = {0.1719: -0.3885691, 0.8516: 0.3372212}  # u_x at these heights, on x = 0.5


class NavierStokes(Stokes):
    def form(self, q: Expr, u: Expr, p: Expr, v: Expr) -> Form:
        return self.constitutive(q, u, p) + dot(div(q) + dot(grad(u), u), v) * dx


def slab() -> list[tuple[str, float, float]]:
    """Each check gives rows of a title, a figure and the most that it may be."""
    radiation = Flux("0.98 * 5.67e-8 * (u^4 - 300^4)")
    boundary = {"left": Dirichlet(1000), "right": radiation, "*": Flux(0)}
    mesh = Shape("square", (4, 1), size=(0.1, 0.01))
    case = Case(Poisson(55.6), mesh, boundary=boundary, goals={"loss": Flow("right")})
    result = adapt(case, levels=1)
    return [
        ("error of u", abs(result.at([0.1, 0.005]) - SLAB["tip"]), 1e-9),
        ("error of the flow", abs(result.goals["loss"].value - SLAB["loss"]), 1e-9),
    ]


def fin() -> list[tuple[str, float, float]]:
    result = adapt(EXAMPLES / "fin.toml", degree=2, goal_rtol=1e-6)
    cells = result.history["cells"].iloc[-1]
    rows = []
    for name, reference in FIN.items():
        goal = result.goals[name]
        error = abs(goal.value - reference)
        rows.append((f"{name} = {goal} on {cells} cells: relative error", error / reference, 1e-6))
        rounding = 5e-10 * reference
        rows.append((f"{name}: error over its estimate", error / (goal.error + rounding), 1))
    return rows


def cubic() -> list[tuple[str, float, float]]:
    """The README's plugin with a manufactured solution, from a weak reaction to a stiff one."""
    plugin = load_case(EXAMPLES / "cubic.toml").equation
    rows = []
    for rate in (1, 100, 1e4):
        case = Case(replace(plugin, rate=rate), Shape("square"), exact="sin(4*x + 1) * exp(y)")
        history = adapt(case, degree=2, uniform=True, levels=4).history
        ratios = (history["bound"] / history["err_q_l2"]).to_numpy()
        rows.append((f"rate {rate:g}: greatest error over bound", np.max(1 / ratios), 1))
        rows.append((f"rate {rate:g}: last bound over error", ratios[-1], np.inf))
    return rows


def cavity() -> list[tuple[str, float, float]]:
    boundary = {"top": Dirichlet([1, 0]), "*": Dirichlet([0, 0])}
    result = None
    for reynolds, levels in (400, 1), (700, 1), (1000, 2):
        case = Case(NavierStokes(1 / reynolds), Shape("square", 16), boundary=boundary)
        result = adapt(case, degree=3, levels=levels, uniform=True, start=result)
    cells = result.history["cells"].iloc[-1]
    error = np.abs(result.at([0.5, 0.5]) - CAVITY_CENTRE).max()
    rows = [(f"error of the velocity at the centre, on {cells} cells", error, 1e-4)]
    for height, speed in CAVITY_SPEEDS.items():
        rows.append(
            (f"error of u_x at y = {height}", abs(result.at([0.5, height])[0] - speed), 1e-4)
        )
    return rows


CHECKS = {check.__name__: check for check in (slab, fin, cubic, cavity)}


def main(names: list[str]) -> int:
    warnings.simplefilter("ignore")
    has_failed = False
    for name in names or CHECKS:
        started = time.process_time()
        for title, figure, limit in CHECKS[name]():
            is_good = figure <= limit
            has_failed |= not is_good
            print(f"| {name} | {title} | {figure:.3g} |{'' if is_good else ' FAILED'}", flush=True)
        print(f"| {name} | CPU seconds | {time.process_time() - started:.0f} |", flush=True)
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
