"""Fit the conductivities of three soils to the heads in six boreholes, in metres and days."""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from adaptpp import Case, Dirichlet, Drawing, Flux, Mean, adapt
from adaptpp.problems import Poisson

SOILS = ["sand", "silt", "gravel"]
# These heads were computed for the conductivities 12, 1.5 and 60, and rounded to a millimetre.
BOREHOLES = {
    "B1": ((150, 450), 20.597),
    "B2": ((200, 120), 20.618),
    "B3": ((500, 300), 21.788),
    "B4": ((600, 520), 22.880),
    "B5": ((850, 400), 22.652),
    "B6": ((900, 80), 22.008),
}
site = Drawing(
    [
        {"tag": "river", "box": [[-50, 0], [0, 600]]},
        {"material": "sand", "box": [[0, 0], [1000, 600]]},
        {"material": "silt", "polygon": [[400, 600], [450, 200], [700, 250], [750, 600]]},
        {"material": "gravel", "polygon": [[0, 0], [1000, 0], [1000, 150], [0, 200]]},
    ]
)
aquifer = Case(
    Poisson({soil: f"10 * {soil}" for soil in SOILS}),  # it is 10 m thick
    site,
    source=1e-3,  # the recharge
    boundary={"river": Dirichlet(20), "*": Flux(0)},
    goals={name: Mean(near=at, radius=20) for name, (at, _) in BOREHOLES.items()},
)
measured = np.array([head for _, head in BOREHOLES.values()])
runs = {}


def run_at(logarithms):
    """SciPy asks for the misfits and then for their derivatives, which one run gives."""
    key = tuple(logarithms)
    if key not in runs:
        case = replace(aquifer, parameters=dict(zip(SOILS, np.exp(logarithms), strict=True)))
        runs[key] = adapt(case, degree=2, goal_tol=2e-3, derivatives=True)
    return runs[key]


def misfits(logarithms):
    return [goal.value for goal in run_at(logarithms).goals.values()] - measured


def jacobian(logarithms):
    derivatives = run_at(logarithms).derivatives
    return [[derivatives[name][soil] for soil in SOILS] for name in BOREHOLES] * np.exp(logarithms)


fit = least_squares(misfits, np.log([10.0, 10.0, 10.0]), jacobian, xtol=1e-3)
for soil, conductivity in zip(SOILS, np.exp(fit.x), strict=True):
    print(f"{soil}: {conductivity:.3g} m/d")
print(f"After {len(runs)} runs, no head is off by more than {np.abs(fit.fun).max():.4f} m.")
