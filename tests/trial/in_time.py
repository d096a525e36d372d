"""The trial's axis of time: two layers with a known answer, in every setting of a steady case."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from adaptpp import (
    Case,
    Cosine,
    Dirichlet,
    Flow,
    Flux,
    Mean,
    MeshFile,
    Ramps,
    Robin,
    Shape,
    Steps,
    Time,
    TotalFlux,
    adapt,
    each_level,
)
from adaptpp.problems import Axisymmetric, Darcy, Poisson, Reaction

from .layers import Layers, inverted

BODIES = ("slab", "axis", "tagged", "darcy", "tube", "ring", "cube")
OUTER = ("value", "robin", "flux", "total", "robin")
STARTS = ("steps", "ramps", "steady", "periodic")
# A mesh of low order lies off its drawing.
RING_ORDERS = {"steps": 3, "ramps": None, "steady": 4, "periodic": 3}
GRAVITY = 0.7
TIMES = (0.03, 0.2, 0.25, 1.5)
PERIOD = 0.8
TRUTH_ERROR = 1e-9  # of a quantity's greatest size
STEPS = [[0, 1.0], [0.2, -2.0], [0.9, 0.5]]
RAMPS = [[0, 1.0], [0.1, 3.0], [0.22, -1.0], [2, 0.0]]

TAGGED = """
Point(1) = {0, 0, 0}; Point(2) = {0.5, 0, 0}; Point(3) = {1, 0, 0};
Point(4) = {1, 1, 0}; Point(5) = {0.5, 1, 0}; Point(6) = {0, 1, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {2, 3, 4, -7}; Plane Surface(2) = {2};
Physical Surface("first") = {1}; Physical Surface("second") = {2};
Physical Curve("left") = {6}; Physical Curve("right") = {3}; Physical Curve("middle") = {7};
"""
RING = """
SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 0.5}; Circle(2) = {0, 0, 0, 1}; Circle(3) = {0, 0, 0, 1.5};
Curve Loop(1) = {1}; Curve Loop(2) = {2}; Curve Loop(3) = {3}; Curve Loop(4) = {2};
Plane Surface(1) = {2, 1}; Plane Surface(2) = {3, 4};
Physical Surface("first") = {1}; Physical Surface("second") = {2};
Physical Curve("left") = {1}; Physical Curve("right") = {3};
"""


@dataclass(frozen=True)
class Draw:
    """A case, its options, and each goal's true values at the reported times."""

    title: str
    case: Case
    options: dict
    truths: dict[str, np.ndarray]


def draw(number: int, folder: Path) -> Draw:
    """The bodies, outer conditions and starts have coprime counts, so 140 draws cross them all."""
    random = np.random.default_rng(number)
    body = BODIES[number % len(BODIES)]
    outer = OUTER[number % len(OUTER)]
    start = STARTS[number % len(STARTS)]
    if body == "axis" and outer in ("flux", "total") and start in ("steady", "periodic"):
        outer = "robin"  # nothing else would fix the steady level
    low = 0.5 if body in ("tube", "ring") else 0.0
    is_meshed = body in ("tagged", "ring")
    is_rough = not is_meshed and random.random() < 0.5
    has_reaction = body in ("slab", "tagged", "ring", "cube") and random.random() < 0.5
    layers = Layers(
        edges=(low, low + (0.37 if is_rough else 0.5), low + 1),
        diffusion=(1.0, 10 ** random.uniform(-1.5, 1.5)),
        capacity=(1.0, 10 ** random.uniform(-3, 3)),
        rate=(0.0, 3.0) if has_reaction else (0.0, 0.0),
        h={"value": np.inf, "robin": 10 ** random.uniform(-1, 2)}.get(outer, 0.0),
        is_radial=body in ("axis", "tube", "ring"),
    )
    data = {"inner": 2.0, "source": random.uniform(-3, 3, 2)}
    initial = random.uniform(-1, 3, 2)
    case = _case(body, outer, start, layers, data, initial, folder)
    areas = 2 * np.pi * np.array(layers.edges) if layers.is_radial else np.ones(3)
    factors = {"inner": areas[0], "across": areas[1], "outer": areas[2]}
    truths = {}
    for name in case.goals:
        truths[name] = factors.get(name, 1) * _truth(name, start, layers, data, initial)
        if body == "darcy":
            truths[name] += GRAVITY * {"mean": 0.5, "surface": 1}.get(name, 0)
    degree = 1 if body == "cube" else 1 + number // 3 % 2
    options = {"degree": degree, "family": "RT" if number % 6 == 4 else "BDM"}
    title = f"{number}: {body}, {outer}, {start}{', rough' if is_rough else ''}, {options}"
    return Draw(title, case, options, truths)


def misses(found: Draw, levels: int) -> list[np.ndarray]:
    """For each level, each value's distance from the truth over its stated error."""
    ratios = []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*missed, as the limit")
        for result in each_level(
            found.case, levels=levels, goal_tol=1e-9, theta=0.6, **found.options
        ):
            own = []
            for name, truth in found.truths.items():
                goal = result.goals[name]
                assert goal.guaranteed, (found.title, name, goal.reason)
                distances = np.abs(result.series[f"goal_{name}"] - truth)
                errors = result.series[f"goal_{name}_error"]
                own.append(distances / (errors + TRUTH_ERROR * np.abs(truth).max()))
            ratios.append(np.array(own))
    return ratios


def stepped_misses(found: Draw, goal_rtol: float) -> tuple[np.ndarray, np.ndarray]:
    """The same case by time steps: each value's distance from the truth over its stated error, and
    its distance from the guaranteed value over the sum of both errors."""
    case = found.case
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*(missed, as the|cuts through cells)")
        proved = adapt(case, levels=3, goal_tol=1e-9, theta=0.6, **found.options).series
        case = replace(case, time=replace(case.time, method="steps"))
        result = adapt(case, goal_rtol=goal_rtol, levels=4, max_cells=3000, **found.options)
    from_truth = []
    from_proved = []
    for name, truth in found.truths.items():
        assert not result.goals[name].guaranteed, (found.title, name)
        values = result.series[f"goal_{name}"]
        errors = result.series[f"goal_{name}_error"] + TRUTH_ERROR * np.abs(truth).max()
        from_truth.append(np.abs(values - truth) / errors)
        both = errors + proved[f"goal_{name}_error"]
        from_proved.append(np.abs(values - proved[f"goal_{name}"]) / both)
    return np.array(from_truth), np.array(from_proved)


def _case(body, outer, start, layers, data, initial, folder):
    low, middle, high = layers.edges
    lift = f" + {GRAVITY} * x" if body == "darcy" else ""

    def field(pair, added=""):
        if body in ("tagged", "ring"):
            return {"first": float(pair[0]), "second": float(pair[1])}
        return f"where(x < {middle}, {float(pair[0])}, {float(pair[1])}){added}"

    diffusion = field(layers.diffusion)
    equation = Reaction(diffusion, field(layers.rate)) if any(layers.rate) else Poisson(diffusion)
    mesh = Shape("square", n=2, origin=(low, 0))
    if body in ("axis", "tube"):
        equation = Axisymmetric(diffusion)
    elif body == "darcy":
        equation = Darcy(diffusion, gravity=[GRAVITY, 0])
    elif body == "cube":
        mesh = Shape("cube", n=(2, 1, 1))
    elif body != "slab":
        path = folder / f"{body}.geo"
        path.write_text(TAGGED if body == "tagged" else RING)
        mesh = MeshFile(path, size=0.8, order=RING_ORDERS[start] if body == "ring" else None)
    area = 2 * np.pi * high if layers.is_radial else 1
    conditions = {
        "value": Dirichlet("g" + lift),
        "robin": Robin(layers.h, "g" + lift),
        "flux": Flux("g"),
        "total": TotalFlux(f"g * {area}"),
    }
    boundary = {"right": conditions[outer], "*": Flux(0)}
    goals = {"outer": Flow("right"), "mean": Mean(), "surface": Mean(on="right")}
    if body != "axis":
        boundary["left"] = Dirichlet(f"{data['inner']}{lift}")
        goals["inner"] = Flow("left")
    if body == "tagged":
        goals = {"across": Flow("middle", (1, 0)), "between": Mean(on="middle"), "mean": Mean()}
    capacity = field(layers.capacity)
    times = {
        "steady": Time(capacity, "steady", TIMES),
        "periodic": Time(capacity, period=PERIOD),
    }
    schedules = {"ramps": Ramps(RAMPS), "periodic": Cosine(1.0, 2.0, 0.3)}
    return Case(
        equation,
        mesh,
        source=field(data["source"]),
        boundary=boundary,
        parameters={"g": schedules.get(start, Steps(STEPS))},
        goals=goals,
        time=times.get(start, Time(capacity, field(initial, lift), TIMES)),
    )


def _truth(name, start, layers, data, initial):
    def of_start(z):
        return layers.transform(z, outer=1.0, initial=initial, **data)[name]

    def of_unit(z):
        return layers.transform(z, outer=1.0)[name]

    steady = _steady(name, layers, data) if start in ("steady", "periodic") else None
    if start == "periodic":
        frequency = 2 * np.pi / PERIOD
        phases = np.exp(1j * frequency * (np.linspace(0, PERIOD, 49) - 0.3))
        return steady + (2 * of_unit(1j * frequency) * phases).real
    points = np.array(RAMPS if start == "ramps" else STEPS)
    changes = np.diff(points[:, 1], prepend=points[0, 1])
    if start == "ramps":
        changes = np.diff(np.diff(points[:, 1]) / np.diff(points[:, 0]), prepend=0, append=0)
    values = []
    for time in TIMES:
        value = inverted(of_start, time) if steady is None else steady
        for at, change in zip(points[:, 0], changes, strict=True):
            value += change * inverted(of_unit, time - at, 2 if start == "ramps" else 1)
        values.append(value)
    return np.array(values)


def _steady(name, layers, data):
    """The mean over a circle around z = 0, within the least eigenvalue of a unit capacity."""
    light = replace(layers, capacity=(1.0, 1.0))
    circle = 0.02 * np.exp(2j * np.pi * (np.arange(32) + 0.5) / 32)
    return np.mean([light.transform(z, outer=1.0, **data)[name] for z in circle]).real
