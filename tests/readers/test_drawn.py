"""Drawings in a case: their areas, lengths and intervals against closed forms, and their faults."""

import re
from collections import Counter
from dataclasses import replace
from itertools import product
from math import log, pi, sqrt

import numpy as np
import pytest

from adaptpp import (
    Case,
    Dirichlet,
    Drawing,
    Flow,
    Flux,
    InputError,
    Ramps,
    Robin,
    Time,
    adapt,
    info,
    load_case,
)
from adaptpp.problems import Poisson
from adaptpp.readers.cases import with_parameters
from adaptpp.readers.parameters import script_constants, unused_parameters
from helpers import ROOT

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SQUARE = {"material": "a", "box": [[0, 0], [1, 1]]}
CUBE = {"material": "a", "box": [[0, 0, 0], [1, 1, 1]]}
WALL = """equation = "poisson"
[parameters]
layers = 2
d = "layers * 0.05"
k = 0.04
[mesh]
size = 0.5
draw = [
  { tag = "outside", box = [[0.2, -1], [2, 1]] },
  { tag = "inside", box = [[-1, -1], [0, 1]] },
  { material = "brick", box = [[0, -1], [0.2, 1]] },
  { material = "wool", polygon = [[0.2, -1], ["0.2 + d", -1], ["0.2 + d", 1], [0.2, 1]] },
  { tag = "foil", path = [[0.2, -1], [0.2, 1]] },
]
[coefficients]
diffusion = { brick = 0.8, wool = "k" }
[boundary]
inside = { value = 1 }
outside = { value = 0 }
"*" = { flux = 0 }
[goals]
loss = { flow = "outside" }
"""


def close_to(measures, tolerance=1e-9):
    return pytest.approx(measures, rel=tolerance, abs=0)


def painted(shapes, dimension):
    """The measures of boxes' materials and tags, by painting the grid of all their coordinates."""
    corners = np.array([shape["box"] for shape in shapes])
    lines = [np.unique(corners[..., axis]) for axis in range(dimension)]
    cells = {}
    for cell in product(*(range(len(line) - 1) for line in lines)):
        sides = np.array([line[i : i + 2] for line, i in zip(lines, cell, strict=True)])
        middle = sides.mean(axis=1)
        holders = np.flatnonzero(((corners[:, 0] < middle) & (middle < corners[:, 1])).all(axis=1))
        if len(holders):
            cells[cell] = (holders[-1], np.diff(sides).ravel())
    materials = Counter()
    tags = Counter()
    effective = set()
    for cell, (number, widths) in cells.items():
        if "material" not in shapes[number]:
            continue
        materials[shapes[number]["material"]] += widths.prod()
        effective.add(number)
        for axis, step in product(range(dimension), (-1, 1)):
            beside = cells.get(tuple(cell + step * np.eye(dimension, dtype=int)[axis]))
            if beside is None:
                tags["(none)"] += widths.prod() / widths[axis]
            elif "tag" in shapes[beside[0]]:
                tags[shapes[beside[0]]["tag"]] += widths.prod() / widths[axis]
                effective.add(beside[0])
    return dict(materials), dict(tags), [shapes[number] for number in sorted(effective)]


@pytest.mark.filterwarnings("ignore::UserWarning")  # of boxes that meet at a corner only
@pytest.mark.parametrize("seed", range(6))
def test_random_boxes_cover_each_other(seed):
    random = np.random.default_rng(seed)
    dimension = 2 if seed < 4 else 3
    unit = (0.1, 1e-7, 3e4)[seed % 3]
    shapes = []
    for number in range(9):
        ends = [np.sort(random.choice(7, 2, replace=False)) for _ in range(dimension)]
        name = {"tag": f"t{number % 2}"} if number % 3 == 1 else {"material": f"m{number % 4}"}
        shapes.append({**name, "box": (unit * np.transpose(ends)).tolist()})
    while len(painted(shapes, dimension)[2]) < len(shapes):
        shapes = painted(shapes, dimension)[2]
    materials, tags, _ = painted(shapes, dimension)
    found = info(Drawing(shapes, size=6 * unit))
    assert len(materials) > 1
    assert found.materials == close_to(materials)
    assert found.boundaries == close_to(tags)


def test_a_case_file_with_parameters(tmp_path):
    (tmp_path / "wall.toml").write_text(WALL)
    case = with_parameters(load_case(tmp_path / "wall.toml"), {"layers": 3})
    assert script_constants(case) == close_to({"d": 0.15})
    assert unused_parameters(case) == []
    found = info(case)
    assert found.materials == close_to({"brick": 0.4, "wool": 0.3})
    assert found.boundaries == close_to({"inside": 2, "outside": 2, "(none)": 0.7})
    assert found.interior == close_to({"foil": 2})
    assert adapt(case, levels=1).goals["loss"].value == close_to(2 / (0.25 + 0.15 / 0.04))


def test_arcs_and_circles_are_curved():
    quarter = [[0, 0], [1, 0], {"via": [0.6, 0.8]}, [0, 1], [0, 0]]
    shapes = [
        {"material": "a", "polygon": quarter},
        {"material": "b", "centre": [0, 0], "radius": 0.25},
        {"tag": "hole", "centre": [0.5, 0.5], "radius": 0.1},
        {"tag": "rim", "path": [[0, 1], {"via": [0.8, 0.6]}, [0.96, 0.28]]},
    ]
    found = info(Drawing(shapes))
    assert found.materials == close_to({"a": pi / 4 - pi / 64 - pi / 100, "b": pi / 16})
    assert found.boundaries["hole"] == close_to(0.2 * pi)
    assert found.boundaries["rim"] == close_to(np.arccos(0.28))


def test_the_shapes_of_three_dimensions():
    shapes = [
        {"material": "a", "polygon": [[0, 0], [4, 0], [0, 4]], "z": [0, 1]},
        {"material": "rod", "axis": [[2, 0.8, 0.5], [2, 0.8, 1.5]], "radius": 0.3},
        {"tag": "dent", "centre": [0.8, 2, 1], "radius": 0.4},
        {"tag": "floor", "box": [[-1, -1, 0], [1, 1, 0]]},
        {"tag": "side", "path": [[0, 0], [0, 1]], "z": [0, 0.5]},
        {"tag": "pile", "box": [[0.5, 0.5, 0.25], [0.5, 1, 0.75]]},
    ]
    found = info(Drawing(shapes, size=1))
    dent = 2 / 3 * pi * 0.4**3
    assert found.materials == close_to({"a": 8 - 0.045 * pi - dent, "rod": 0.09 * pi}, 1e-5)
    del found.boundaries["(none)"]
    assert found.boundaries == close_to({"dent": 0.32 * pi, "floor": 1, "side": 0.5}, 1e-4)
    assert found.interior == close_to({"pile": 0.25})


@pytest.mark.parametrize("seed", range(3))
def test_the_interval_holds_the_flow_between_eccentric_circles(seed):
    """At order 3 the drawing's share is most of the interval."""
    random = np.random.default_rng(seed)
    unit = (1, 1e-4, 100)[seed]
    centre = unit * random.uniform(-5, 5, 2)
    radius = random.uniform(0.1, 0.4)
    offset = random.uniform(-0.3, 0.3, 2)
    shapes = [
        {"tag": "outside", "box": [centre - 2 * unit, centre + 2 * unit]},
        {"material": "a", "centre": centre, "radius": unit},
        {"tag": "pipe", "centre": centre + unit * offset, "radius": unit * radius},
    ]
    boundary = {"pipe": Dirichlet(1), "outside": Dirichlet(0)}
    drawing = Drawing(shapes, order=3 if seed else None)
    case = Case(Poisson(), drawing, boundary=boundary, goals={"loss": Flow("outside")})
    loss = adapt(case, degree=2, levels=2).goals["loss"]
    exact = 2 * pi / np.arccosh((1 + radius**2 - offset @ offset) / (2 * radius))
    assert loss.guaranteed
    assert abs(loss.value - exact) <= loss.error < 0.01 * exact


def test_the_interval_holds_the_flow_through_a_sector_of_two_materials():
    def sector(radius):
        return [[0, 0], [radius, 0], {"via": [radius / sqrt(2)] * 2}, [0, radius]]

    shapes = [
        {"tag": "outside", "polygon": sector(4)},
        {"material": "wool", "polygon": sector(3)},
        {"material": "steel", "polygon": sector(2)},
        {"tag": "water", "centre": [0, 0], "radius": 1},
    ]
    case = Case(
        Poisson(diffusion={"wool": 0.1, "steel": 5}),
        Drawing(shapes),
        boundary={"water": Dirichlet(1), "outside": Robin(2, 0), "*": Flux(0)},
        goals={"loss": Flow("outside")},
    )
    loss = adapt(case, degree=2, levels=1).goals["loss"]
    exact = pi / 2 / (log(2) / 5 + log(1.5) / 0.1 + 1 / 6)
    assert loss.guaranteed
    assert abs(loss.value - exact) <= loss.error < 1e-3 * exact


def test_a_later_condition_covers_an_earlier_one_and_a_mere_tag_does_not():
    shapes = [
        {"tag": "room", "box": [[-1, 0], [0, 1]]},
        SQUARE,
        {"tag": "heater", "path": [[0, 0], [0, 0.25]]},
        {"tag": "window", "path": [[0, 0.5], [0, 2]]},
    ]
    boundary = {"room": Dirichlet(0), "heater": Flux(-1), "*": Flux(0)}
    found = info(Case(Poisson(), Drawing(shapes), boundary=boundary))
    assert found.boundaries == close_to({"room": 0.75, "heater": 0.25, "window": 0.5, "(none)": 3})


def test_a_hidden_edge_does_not_shape_the_mesh():
    under = {"tag": "air", "box": [[-1, -1], [1 - 1e-5, 1e-5]]}
    flush = {"tag": "air", "box": [[-1, -1], [0, 1]]}
    counts = [info(Drawing([air, SQUARE], size=0.5)).cells for air in (under, flush)]
    assert counts[0] <= 2 * counts[1]


def test_an_edge_of_a_path_that_misses_is_named():
    with pytest.warns(UserWarning, match=r"shape 2 \('t'\) that begins at \(1, 0\) lies beside"):
        info(Drawing([SQUARE, {"tag": "t", "path": [[0, 0], [1, 0], [1.1, 1]]}]))


@pytest.mark.parametrize(
    "shapes",
    [
        [SQUARE, {"tag": "t", "polygon": [[1.0001, 0], [2, 2], [0, 2], [0, 1], [1.0001, 1]]}],
        [SQUARE, {"tag": "t", "path": [[0.9999, 0], [0.9999, 1]]}],
        [
            {"tag": "t", "box": [[-1, 0, 1.0001], [1, 1, 2]]},
            CUBE | {"box": [[-1, 0, 0], [0, 1, 2]]},
            CUBE,
        ],
    ],
)
def test_a_tag_that_misses_a_face_by_a_hair_is_named(shapes):
    with pytest.warns(UserWarning) as caught:  # Gmsh may warn too, of flat cells in the gap
        info(Drawing(shapes))
    said = "\n".join(str(warning.message) for warning in caught)
    assert re.search(r"\('t'\) misses the face at .* by 0.0001,", said)


@pytest.mark.parametrize("kind", ["ball", "cylinder"])
def test_the_interval_holds_the_flow_through_a_shell(kind):
    if kind == "ball":
        form = {"centre": [0.3, -0.2, 0.1]}
        exact = 4 * pi / (1 / 1 - 1 / 2)
    else:
        form = {"axis": [[0, 0, 0], [0.3, 0, 0.4]]}
        exact = 2 * pi * 0.5 / log(2)
    shapes = [
        {"tag": "outside", "radius": 3, **form},
        {"material": "a", "radius": 2, **form},
        {"tag": "inside", "radius": 1, **form},
    ]
    boundary = {"inside": Dirichlet(1), "outside": Dirichlet(0), "*": Flux(0)}
    drawing = Drawing(shapes, size=2, order=3)
    case = Case(Poisson(), drawing, boundary=boundary, goals={"loss": Flow("outside")})
    loss = adapt(case, levels=1).goals["loss"]
    assert loss.guaranteed
    assert abs(loss.value - exact) <= loss.error < 0.1 * exact


@pytest.mark.parametrize("name", ["balcony.toml", "balcony_dxf.toml"])
def test_the_balcony_has_the_psi_of_ngsolve(name):
    psi = adapt(ROOT / "examples" / name, degree=2, goal_tol=1e-4).goals["psi"]
    assert psi.guaranteed
    assert abs(psi.value - 0.865513) <= psi.error <= 1e-4


def test_the_anchor_is_drawn_whole():
    case = with_parameters(load_case(ROOT / "examples/anchor.toml"), {"r": 0.05})
    found = info(case)
    rod = pi * 0.05**2
    layers = {"concrete": 0.2 - 0.08 * rod, "wool": 0.16 * (1 - rod), "render": 0.01}
    assert found.materials == close_to(layers | {"steel": 0.24 * rod}, 1e-7)
    assert found.boundaries == close_to({"inside": 1, "outside": 1, "(none)": 1.48})


def test_a_checkpoint_knows_its_drawing(tmp_path):
    def run(first, second, width, **options):
        shapes = [
            {"material": "a", "box": [[0, 0], ["width", 1]]},
            {"tag": first, "path": [[0, 0], [0, 1]]},
            {"tag": second, "path": [[0, 0], [1, 0]]},
        ]
        case = Case(Poisson(), Drawing(shapes, size=1), source=1, parameters={"width": width})
        return adapt(replace(case, goals={"f": Flow("p")}), output=tmp_path, **options)

    run("p", "q", 2, levels=1)
    for changed in (("p", "q", 2.001), ("q", "p", 2)):
        with pytest.raises(InputError, match="the drawing"):
            run(*changed, levels=2, resume=True)
    assert len(run("p", "q", 2, levels=2, resume=True).history) == 2
    assert "mesh: shape 3" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("time", [None, Time(1, 0, [1])])
def test_a_drawing_cannot_use_the_time(time):
    growing = Drawing([{"material": "a", "box": [[0, 0], ["1 + t", 1]]}])
    with pytest.raises(InputError, match="a drawing cannot change with time"):
        adapt(Case(Poisson(), growing, time=time))


def test_a_drawing_cannot_follow_a_schedule():
    drawing = Drawing([{"material": "a", "box": [[0, 0], ["d", 1]]}])
    time = Time(capacity=1, initial=0, report=[1])
    case = Case(Poisson(), drawing, parameters={"d": Ramps([[0, 1], [1, 2]])}, time=time)
    with pytest.raises(InputError, match="the mesh follows the schedule d"):
        adapt(case, levels=1)


FAULTS = {
    "shape 1 .'b'. is wholly covered": [
        {"material": "b", "centre": [0.5, 0.5], "radius": 0.2},
        SQUARE,
    ],
    "shape 2 .'t'. touches no solid": [SQUARE, {"tag": "t", "box": [[1.01, 0], [2, 1]]}],
    "shape 2 .'t'. touches no solid. Draw it": [SQUARE, {"tag": "t", "path": [[1, 1], [2, 2]]}],
    "shape 1 .'a'. is wholly covered": [CUBE, {"tag": "t", "centre": [0, 0, 0], "radius": 2}],
    "crosses or touches itself at .0.5, 0.5": [
        {"material": "a", "polygon": [[0, 0], [1, 1], [1, 0], [0, 1]]}
    ],
    "touches itself at .1, 0": [
        {"material": "a", "polygon": [[0, 0], [2, 0], [2, 1], [1, 0], [0, 1]]}
    ],
    "touches itself": [
        {"material": "a", "polygon": [[0, 0], [2, 0], [2, 0.5], {"via": [1, -0.2]}, [0, 0.5]]}
    ],
    "lie on one line": [{"material": "a", "polygon": [[0, 0], [1, 1], [2, 2]]}],
    "no thickness": [{"material": "a", "box": [[0, 0], ["d - 0.1", 1]]}],
    "has a length of only 1e-09": [SQUARE, {"material": "b", "box": [[1, 0], [1 + 1e-9, 1]]}],
    "the radius -0.1": [{"material": "a", "centre": [0, 0], "radius": "-d"}],
    "is 2D and shape 2 .'a'. is 3D": [SQUARE, CUBE],
    "only x and y": [CUBE, {"tag": "t", "path": [[0, 0, 0], [1, 1, 1]]}],
    "without x, y and z": [{"material": "a", "box": [[0, 0], ["x", 1]]}],
    "Did you mean 'd'": [{"material": "a", "box": [[0, 0], ["dd", 1]]}],
    "needs two points": [{"material": "a", "box": [0, 0, 1, 1]}],
    "no circle leads": [{"material": "a", "polygon": [[0, 0], {"via": [2, 0]}, [1, 0], [0, 1]]}],
    "An arc stands between": [SQUARE, {"tag": "t", "path": [[0, 0], [1, 0], {"via": [2, 1]}]}],
    "Did you mean 'centre'": [{"material": "a", "center": [0, 0], "radius": 1}],
    "has no radius": [{"material": "a", "centre": [0, 0]}],
    "takes no z": [dict(SQUARE, z=[0, 1])],
    "either a material": [dict(SQUARE, tag="t")],
    "exactly one of": [dict(SQUARE, centre=[0, 0])],
    "has no inside": [{"material": "a", "path": [[0, 0], [1, 0]]}],
    "only air and paths": [{"tag": "t", "box": [[0, 0], [1, 1]]}],
    "a short word": [dict(SQUARE, material='a"\n')],
    "a list of shapes": SQUARE,
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named(message):
    with pytest.raises(InputError, match=message):
        info(Case(Poisson(), Drawing(FAULTS[message]), parameters={"d": 0.1}))
