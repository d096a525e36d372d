"""Cases that take time steps, with their answers. benchmarks/stepping.py uses them too."""

from dataclasses import dataclass

import numpy as np
from ufl import div, dx

from adaptpp import Case, Dirichlet, Equation, Flow, Flux, Max, Mean, Shape, Time
from adaptpp.case.options import Options
from adaptpp.problems import AdvectionDiffusion, Poisson
from adaptpp.readers.domains import load_domain
from adaptpp.stepping.handover import initial_instant
from adaptpp.stepping.looks import Look
from adaptpp.stepping.stages import Stages
from adaptpp.stepping.steps import take_step
from adaptpp.stepping.timeline import Timeline

BAR_WIDTH = 0.02
BAR = Case(
    Poisson(35.0),
    Shape("square", n=(5, 1), size=(0.1, BAR_WIDTH)),
    boundary={"left": Dirichlet(0), "right": Dirichlet("100 * sin(pi * t / 40)"), "*": Flux(0)},
    probes=[(0.08, BAR_WIDTH / 2)],
    goals={"mean": Mean(), "out": Flow("right")},
    time=Time(7200 * 440.5, 0, [32]),
)
"""NAFEMS T3. Its answers are those of the series of eigenfunctions."""
BAR_GOALS = {"mean": 15.640698337, "out": 61865.449 * BAR_WIDTH}
BAR_PROBE = 36.603115959

INSULATED = Case(
    Poisson(),
    Shape("square", n=4),
    boundary={"*": Flux(0)},
    probes=[(0.4, 0.45)],
    goals={"heat": Mean()},
    time=Time(
        1,
        "exp(-((x - 0.4)^2 + (y - 0.45)^2) / 0.002) / (0.002 * pi)",
        [0.0001, 0.0024, 0.01, 0.05],
        method="steps",
    ),
)
"""It holds the heat 1. Until that reaches the walls, u at the probe is 1 / (pi (0.002 + 4 t))."""

_SPREAD = "(0.004 + 4e-4 * t)"
_SQUARED = "(x + 0.25 * cos(4 * t))^2 + (y + 0.25 * sin(4 * t))^2"
_PULSE = f"0.004 / {_SPREAD} * exp(-({_SQUARED}) / {_SPREAD})"
PULSE = Case(
    AdvectionDiffusion(1e-4, velocity=["-4 * y", "4 * x"]),
    Shape("square", n=4, origin=(-0.5, -0.5)),
    boundary={"*": Dirichlet(_PULSE)},
    goals={"peak": Max()},
    time=Time(1, _PULSE, np.pi / 2 * np.array([0.01, 0.5, 1])),
)
"""A Gaussian that goes once around the origin."""


def pulse_peak(time):
    return 0.004 / (0.004 + 4e-4 * time)


@dataclass(frozen=True)
class Fisher(Equation):
    def form(self, q, u, p, v):
        return self.constitutive(q, u, p) + (div(q) - u * (1 - u)) * v * dx


FRONT_SPEED = 5 / 6**0.5
FRONT_LENGTH = 60
_FRONT = f"(1 + exp((x - {FRONT_SPEED} * t) / sqrt(6)))^-2"
FRONT = Case(
    Fisher(),
    Shape("square", n=(6, 1), size=(FRONT_LENGTH, 10), origin=(-20, 0)),
    boundary={"left": Dirichlet(_FRONT), "right": Dirichlet(_FRONT), "*": Flux(0)},
    goals={"mean": Mean()},
    time=Time(1, _FRONT, [2, 4, 6, 8]),
)
"""A travelling wave of Fisher's equation that has a closed form."""


def front_mean(time):
    def primitive(x):
        s = (x - FRONT_SPEED * time) / 6**0.5
        return 6**0.5 * (s - np.logaddexp(0, s) + 1 / (1 + np.exp(s)))

    return (primitive(FRONT_LENGTH - 20) - primitive(-20)) / FRONT_LENGTH


def stages_of(case, **options):
    return Stages(Timeline(case), load_domain(case.mesh), Options(**options))


def stepped(stages, instant, end, count):
    length = (end - instant.time) / count
    for time in np.linspace(instant.time, end, count + 1)[1:]:
        instant = take_step(stages, instant, length, time, np.full(1, 1e-11)).end
    return instant


def in_equal_steps(case, end, count, **options):
    """A look at the end, on the case's own mesh."""
    stages = stages_of(case, **options)
    return Look(stages, stepped(stages, initial_instant(stages), end, count))
