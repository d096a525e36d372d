"""Elasticity against published values and closed forms. Fails if a check is missed.

The arguments pick some of `cook`, `l`, `ring` and `sphere`, or `sphere:1` for one degree.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

import solid_cases

from adaptpp import Mean, adapt
from helpers import rate

SLACK = 0.3  # of a rate
L_CELLS = 4000


def report(passed: bool, *cells: object) -> bool:
    print(f"| {' | '.join(map(str, cells))} |{'' if passed else ' FAILED'}", flush=True)
    return bool(passed)


def cook(degree: int, _folder: str) -> bool:
    passed = []
    for name, (equation, force, deflection) in solid_cases.COOK.items():
        case = solid_cases.cook(equation, force)
        result = adapt(case, degree=degree, goal_rtol=1e-6, max_cells=3000)
        tip = result.goals["tip_y"]
        error = abs(tip.value - deflection)
        is_good = result.status == "done" and error <= tip.error <= 1e-6 * deflection
        cells = result.history["cells"].iloc[-1]
        passed.append(report(is_good, f"Cook, {name}", degree, cells, tip, f"error {error:.1e}"))
    return all(passed)


def elastic_l(degree: int, _folder: str) -> bool:
    passed = []
    ratios = []
    for poisson, energy in solid_cases.L_ENERGIES.items():
        case = solid_cases.elastic_l(poisson)
        history = adapt(case, degree=degree, max_cells=L_CELLS, levels=100).history
        last = history.iloc[-1]
        fine = history[history["cells"] > last["cells"] / 3]
        order = rate(fine, "err_q_l2", last=len(fine))
        ratios.append((fine["eta"] / fine["err_q_l2"]).mean())
        has_energy = abs(last["q_norm"] - energy**0.5) <= last["err_q_l2"]
        is_good = has_energy and abs(order - degree - 1) < SLACK
        figures = [int(last["cells"]), f"order {order:.2f}", f"eta / error {ratios[-1]:.3f}"]
        passed.append(report(is_good, f"L, poisson {poisson}", degree, *figures))
    change = abs(ratios[1] / ratios[0] - 1)
    return report(change < 0.1, "L", degree, f"the ratios differ by {change:.1%}") and all(passed)


def ring(degree: int, folder: str) -> bool:
    passed = []
    for poisson in (0.3, 0.5):
        case = solid_cases.lame(folder, 2, poisson, size=0.4)
        history = adapt(case, degree=degree, uniform=True, levels=3).history
        passed.append(_has_orders(f"free ring, poisson {poisson}", history, 2, degree))
    return all(passed)


def sphere(degree: int, folder: str) -> bool:
    passed = []
    for poisson in (0.3, 0.4999):
        # The mean of u_x on the bore is half of the radial displacement there.
        exact = (1 - 2 * poisson + 4 * (1 + poisson)) / 7 * solid_cases.BORE / 2
        case = solid_cases.lame(folder, 3, poisson)
        history = adapt(case, degree=degree, uniform=True, levels=3).history
        name = f"sphere, poisson {poisson}"
        passed.append(_has_orders(name, history, 3, degree))
        case = replace(case, goals={"bore": Mean(on="bore")})
        goal = adapt(case, degree=degree, levels=1).goals["bore_x"]
        error = abs(goal.value - exact)
        passed.append(report(error <= goal.error, name, degree, goal, f"error {error:.1e}"))
    return all(passed)


def _has_orders(name: str, history: pd.DataFrame, dimension: int, degree: int) -> bool:
    of_stress = rate(history, "err_q_l2", dimension)
    of_nu = rate(history, "err_nu_l2", dimension)
    last = history.iloc[-1]
    return report(
        abs(of_stress - degree - 1) < SLACK and abs(of_nu - degree - 2) < 2 * SLACK,
        name,
        degree,
        int(last["cells"]),
        f"orders {of_stress:.2f} and {of_nu:.2f}",
        f"eta / error {last['eta'] / last['err_q_l2']:.2f}",
    )


STUDIES = {
    "cook": (cook, "2"),
    "l": (elastic_l, "123"),
    "ring": (ring, "12"),
    "sphere": (sphere, "12"),
}


def main(arguments: list[str], folder: str) -> bool:
    passed = []
    for argument in arguments or STUDIES:
        name, _, chosen = argument.partition(":")
        study, degrees = STUDIES[name]
        passed += [study(int(degree), folder) for degree in chosen or degrees]
    return all(passed)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(sys.argv[1:], scratch))
