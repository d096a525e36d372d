"""The bounds on a mesh's deviation from its drawing, against the true shapes."""

import shutil

import numpy as np
import pytest
from round_cases import OCC, measure, meshed, script
from scipy.integrate import quad
from scipy.interpolate import BSpline

from adaptpp import Case, adapt
from adaptpp.data import bernstein
from adaptpp.data.halving import to_pieces
from adaptpp.mesh.arrays import Connections
from adaptpp.problems import Poisson
from helpers import ROOT, history_in

WELL = np.array([612345.5, 5712345.75])
TURNED = """Point(1) = {0, 0, 0}; Point(2) = {1.5, 0, 0}; Point(3) = {1.5, 2, 0};
    Point(4) = {0, 2, 0};
    For i In {1:4}
      Line(i) = {i, i % 4 + 1};
    EndFor
    Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
    Extrude{{0, 1, 0}, {0, 0, 0}, Pi / 2}{Surface{1};}"""
TEE = """Cylinder(1) = {-1, 0, 0, 2, 0, 0, 0.5}; Cylinder(2) = {0, 0, 0, 0, 0, 1, 0.3};
    BooleanUnion{Volume{1}; Delete;}{Volume{2}; Delete;}"""


def radius(x, *axes):
    return np.linalg.norm(x[..., list(axes)], axis=-1)


def from_cone(x, foot, rate):
    return (radius(x, 0, 1) - foot + rate * x[..., 2]) / np.hypot(1, rate)


def from_torus(x):
    return np.hypot(radius(x, 0, 1) - 1, x[..., 2]) - 0.45


# The script, the order, the signed distance from one of its sides, and the greatest slope wanted.
SHAPES = {
    "circle": (OCC + "Disk(1) = {0, 0, 0, 1};", 8, lambda x: radius(x, 0, 1) - 1, 1e-12),
    "coarse circle": (OCC + "Disk(1) = {0, 0, 0, 1};", 2, lambda x: radius(x, 0, 1) - 1, 1e-2),
    "sphere": (OCC + "Sphere(1) = {0, 0, 0, 1};", 5, lambda x: radius(x, 0, 1, 2) - 1, 3e-5),
    "cone": (OCC + "Cone(1) = {0, 0, 0, 0, 0, 1, 1, 0.5};", 3, lambda x: from_cone(x, 1, 0.5), 0.1),
    "torus": (OCC + "Torus(1) = {0, 0, 0, 1, 0.45, 1.5};", 4, from_torus, 1e-2),
    "turned": (TURNED, 5, lambda x: radius(x, 0, 2) - 1.5, 1e-5),
    "tee": (OCC + TEE, 3, lambda x: radius(x, 0, 1) - 0.3, 0.1),
}


def sampled(arrays, distance_from, origin=0, tolerance=1e-9, degree=30):
    """For each exterior facet on the side: its cell's row, its greatest distance, and the greatest
    rate at which that changes. E can be no smaller, as it has to take the facet to the side."""
    table = arrays.curved
    connections = Connections(arrays.cells.vertices)
    dimension = table.dimension
    found = []
    for opposite in range(dimension + 1):
        corners = np.delete(np.eye(dimension + 1), opposite, axis=0)
        is_exterior = connections.neighbours[connections.sides[:, opposite]] == 1
        rows = arrays.curved_rows[is_exterior & (arrays.curved_rows >= 0)]
        vertices = corners @ (table.vertices[rows] - origin)
        rows = rows[np.abs(distance_from(vertices)).max(axis=1) < tolerance]
        points = bernstein.nodes(dimension - 1, degree) @ corners
        x = points @ (table.vertices[rows] - origin)
        x += bernstein.basis(points, table.order) @ table.shifts[rows]
        distances = distance_from(x)
        steps = np.linalg.norm(bernstein.derivatives(x, dimension - 1), axis=2)
        rates = np.abs(bernstein.derivatives(distances, dimension - 1)) / steps
        distances = np.abs(distances).max(axis=1)
        is_on_side = distances < 0.02 * np.linalg.norm(np.ptp(x, axis=1), axis=1)
        found.append(np.column_stack([rows, distances, rates.max(axis=(1, 2))])[is_on_side])
    rows, distances, rates = np.concatenate(found).T
    return rows.astype(int), distances, rates


@pytest.mark.parametrize("name", SHAPES)
def test_the_proved_bounds_hold_and_are_sharp(tmp_path, name):
    text, order, distance_from, wanted = SHAPES[name]
    arrays = meshed(tmp_path, text, size=2, order=order)
    deviation = arrays.curved.deviation
    rows, distances, rates = sampled(arrays, distance_from)
    assert not deviation.why_unproved
    assert (distances <= deviation.distances[rows] + 2e-15).all()
    assert (rates <= deviation.slopes[rows] + 1e-13).all()
    assert deviation.distances[rows].max() < 10 * distances.max() + 1e-14
    assert deviation.slopes[rows].max() < 30 * rates.max() + 1e-12
    assert deviation.slopes.max() < wanted
    assert arrays.model.distance == deviation.distances.max()


def test_map_coordinates_cost_only_their_round_off(tmp_path):
    arrays = meshed(tmp_path, OCC + f"Disk(1) = {{{WELL[0]}, {WELL[1]}, 0, 0.1}};", size=1)
    deviation = arrays.curved.deviation
    _, distances, rates = sampled(arrays, lambda x: radius(x, 0, 1) - 0.1, WELL, 1e-8)
    assert not deviation.why_unproved
    assert max(distances.max(), deviation.distances.max()) < 2e-9
    assert max(rates.max(), deviation.slopes.max()) < 2e-7


def test_the_tip_of_a_cone_is_estimated(tmp_path):
    arrays = meshed(
        tmp_path,
        OCC + "Cone(1) = {0, 0, 0, 0, 0, 1, 1, 0};",
        size=2,
        order=3,
    )
    deviation = arrays.curved.deviation
    rows, distances, rates = sampled(arrays, lambda x: from_cone(x, 1, 1))
    assert "tip" in deviation.why_unproved
    assert deviation.distances.max() < 0.05
    assert measure(arrays) == pytest.approx(np.pi / 3, rel=1e-3)
    assert (distances <= deviation.distances[rows]).all()
    assert (rates <= deviation.slopes[rows]).all()


def test_a_wavy_spline_has_honest_figures(tmp_path):
    """Its 25 waves lie within 1e-6 of a sine, and a few edges of order 3 cannot follow them."""
    text = """Point(1) = {0, 0, 0}; Point(2) = {0.1, 0, 0};
        For i In {0:400}
          Point(3 + i) = {0.1 - i / 4000, 0.02 + 2e-4 * Sin(Pi * i / 8), 0};
        EndFor
        Line(1) = {1, 2}; Line(2) = {2, 3}; Spline(3) = {3:403}; Line(4) = {403, 1};
        Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Transfinite Curve{3} = 4;"""
    arrays = meshed(tmp_path, OCC + text, order=3)

    def height(x):
        return x[..., 1] - 0.02 - 2e-4 * np.sin(500 * np.pi * (0.1 - x[..., 0]))

    deviation = arrays.curved.deviation
    rows, heights, rates = sampled(arrays, height, tolerance=2e-6, degree=400)
    assert not deviation.why_unproved
    assert heights.max() > 2e-4
    assert (heights <= deviation.distances[rows]).all()
    assert (rates <= deviation.slopes[rows]).all()


@pytest.mark.parametrize("kernel", ["", OCC])
def test_a_polynomial_spline_is_followed_exactly(tmp_path, kernel):
    text = """Point(1) = {0, 0, 0}; Point(2) = {0, 1, 0}; Point(3) = {1, 2, 0};
        Point(4) = {2, 1, 0}; Point(5) = {2, 0, 0}; BSpline(1) = {1:5}; Line(2) = {5, 1};
        Curve Loop(1) = {1, 2}; Plane Surface(1) = {1};"""
    arrays = meshed(tmp_path, kernel + text)
    spline = BSpline([0, 0, 0, 0, 0.5, 1, 1, 1, 1], [[0, 0], [0, 1], [1, 2], [2, 1], [2, 0]], 3)
    area = quad(lambda t: spline(t)[1] * spline(t, 1)[0], 0, 1, points=[0.5])[0]
    assert measure(arrays) == pytest.approx(area, rel=1e-13)
    assert not arrays.curved.deviation.why_unproved
    assert arrays.curved.deviation.slopes.max() < 1e-11


def test_a_spline_surface_is_estimated_honestly(tmp_path):
    """The Bezier curve is the parabola y = x (2 - x)."""
    text = """Point(1) = {0, 0, 0}; Point(2) = {1, 2, 0}; Point(3) = {2, 0, 0};
        Bezier(1) = {1:3}; Line(2) = {3, 1}; Curve Loop(1) = {1, 2}; Plane Surface(1) = {1};
        Extrude{0, 0, 0.5}{Surface{1};}"""
    arrays = meshed(tmp_path, OCC + text, size=1, order=2)

    def distance_from(x):
        return (x[..., 1] - x[..., 0] * (2 - x[..., 0])) / np.hypot(1, 2 - 2 * x[..., 0])

    deviation = arrays.curved.deviation
    rows, distances, rates = sampled(arrays, distance_from, tolerance=1e-7)
    assert deviation.why_unproved
    assert (distances <= deviation.distances[rows]).all()
    assert (rates <= deviation.slopes[rows]).all()
    assert deviation.distances.max() < 20 * distances.max()


def test_a_plane_surface_that_is_not_plane_is_counted(tmp_path):
    text = """Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 1, 1e-4};
        Point(4) = {0, 1, 0};
        For i In {1:4}
          Line(i) = {i, i % 4 + 1};
        EndFor
        Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Extrude{0, 0, 1}{Surface{1};}"""
    assert 1e-5 < meshed(tmp_path, text, size=1, order=2).model.distance < 1e-3
    assert meshed(tmp_path, text.replace("1e-4", "0"), size=1).curved is None


def test_the_pieces_of_a_polynomial_are_that_polynomial():
    coefficients = np.random.default_rng(0).normal(size=len(bernstein.lattice(2, 20)))
    point = np.array([0.2, 0.3, 0.5])
    on_pieces = to_pieces(2, 20, 2) @ coefficients @ bernstein.basis(point, 20)
    on_whole = bernstein.basis(point @ to_pieces(2, 1, 2), 20) @ coefficients
    assert on_pieces == pytest.approx(on_whole, abs=1e-13)


def test_a_released_checkpoint_resumes_on_its_own_curves(tmp_path):
    case = Case(Poisson(), script(tmp_path, "annulus", order=2), source=1)
    shutil.copy(ROOT / "tests/readers/released_annulus.h5", tmp_path / "checkpoint.h5")
    for levels in (2, 3):
        adapt(case, levels=levels, output=tmp_path, resume=True, fields="none")
        assert len(history_in(tmp_path)) == levels
