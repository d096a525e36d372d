"""Flows at singularities, where an estimate is most likely to meet a tolerance too soon.

Across a checkerboard of two by two squares, a unit drop drives the geometric mean of the two
diffusions. Between Dirichlet data that jump, the flow is infinite.
"""

import math
from itertools import product

import numpy as np
from trial.judge import Experiment
from trial.truth import Known

from adaptpp import Case, Dirichlet, Flow, Flux, Raster, Shape
from adaptpp.problems import Poisson

LIMITS = {"levels": 12, "max_cells": 1500}
CHECKERBOARDS = [
    {"singular": "checkerboard", "contrast": contrast, "family": "HDG", "degree": p, "rtol": rtol}
    for contrast, p, rtol in product((5, 100, 10_000), (1, 2), (0.2, 0.02))
]
INFINITE_FLOWS = [
    {"singular": "infinite flow", "family": family, "degree": p, "rtol": 0.2}
    for family, p in product(("BDM", "RT", "HDG"), (1, 2))
]
SINGULAR = [draw | {"ranks": 1} for draw in CHECKERBOARDS + INFINITE_FLOWS]


def singular_experiment(draw):
    if draw["singular"] == "checkerboard":
        contrast = draw["contrast"]
        diffusion = Raster(np.array([[1.0, contrast], [contrast, 1.0]]), [(0, 0), (1, 1)])
        boundary = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Flux(0)}
        flow = math.sqrt(contrast)
    else:
        diffusion = 1
        boundary = {"right": Dirichlet(0), "*": Dirichlet(1)}
        flow = math.inf
    goals = {"flow": Flow("right")}
    case = Case(Poisson(diffusion), Shape("square", 2), boundary=boundary, goals=goals)
    options = {"family": draw["family"], "degree": draw["degree"], "goal_rtol": draw["rtol"]}
    return Experiment(case, options | LIMITS, {"flow": Known(flow)})
