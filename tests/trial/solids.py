"""A cylinder, a sphere and a drilled block from Gmsh scripts, with goals in closed form."""

from itertools import product
from math import log, pi

from trial.judge import Experiment
from trial.truth import Known

from adaptpp import Case, Dirichlet, Flow, Flux, Mean, MeshFile, Robin
from adaptpp.problems import Poisson

SCRIPTS = {
    "cylinder": """
        Cylinder(1) = {0, 0, 0, 0, 0, 1, 1};
        Physical Volume("body") = {1};
        Physical Surface("round") = {1};
    """,
    "sphere": """
        Sphere(1) = {0, 0, 0, 1};
        Physical Volume("body") = {1};
        Physical Surface("round") = {1};
    """,
    "drilled block": """
        Box(1) = {-1, -1, 0, 2, 2, 0.5};
        Cylinder(2) = {0, 0, 0, 0, 0, 0.5, 0.5};
        BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
        Physical Volume("body") = {3};
        Physical Surface("round") = Surface In BoundingBox{-0.6, -0.6, -1, 0.6, 0.6, 1};
        Physical Surface("below") = Surface In BoundingBox{-2, -2, -0.1, 2, 2, 0.1};
        Physical Surface("above") = Surface In BoundingBox{-2, -2, 0.4, 2, 2, 0.6};
    """,
}
LOGARITHM = "ln(4 * (x^2 + y^2)) / 2"
DATA = {
    "cylinder": {
        "exact": "(1 - x^2 - y^2) / 4",
        "source": 1,
        "boundary": {"round": Dirichlet(0), "*": Flux(0)},
    },
    "sphere": {
        "exact": "(2 - x^2 - y^2 - z^2) / 6",
        "source": 1,
        "boundary": {"round": Robin(2, 0)},
    },
    "drilled block": {
        "exact": LOGARITHM,
        "source": 0,
        "boundary": {
            "round": Dirichlet(0),
            "below": Flux(0),
            "above": Flux(0),
            "*": Dirichlet(LOGARITHM),
        },
    },
}
# The integrals of ln(2 r) over the square (-1, 1)^2, and over the disc r < 1/2.
OVER_SQUARE = 6 * log(2) - 6 + pi
OVER_DISC = -pi / 8
VALUES = {
    "cylinder": {"flow": pi, "mean": 1 / 8},
    "sphere": {"flow": 4 * pi / 3, "mean": 7 / 30},
    "drilled block": {"flow": pi, "mean": (OVER_SQUARE - OVER_DISC) / (4 - pi / 4)},
}


def solid_draws():
    combinations = product(SCRIPTS, (1, 2, 3), (1, 2))
    draws = [{"solid": solid, "degree": p, "ranks": ranks} for solid, p, ranks in combinations]
    return dict(enumerate(draws))


def solid_experiment(draw, folder):
    solid = draw["solid"]
    script = folder / "solid.geo"
    script.write_text('SetFactory("OpenCASCADE");' + SCRIPTS[solid])
    goals = {"flow": Flow("round"), "mean": Mean("body")}
    case = Case(Poisson(), MeshFile(script, size=1), goals=goals, **DATA[solid])
    truths = {name: Known(value) for name, value in VALUES[solid].items()}
    options = {"degree": draw["degree"], "levels": 2, "theta": 0.2}
    return Experiment(case, options, truths, proved=tuple(goals), has_bound=True)
