"""Maps and charts of made-up pieces and histories, whose right pixels are known."""

import math
from itertools import combinations, product

import numpy as np
import pytest
from mpi4py import MPI
from scipy.spatial import Delaunay

from adaptpp.output.drawing import convergence, shading, solution, views
from adaptpp.output.drawing.canvas import Canvas
from adaptpp.output.drawing.charts import Frame
from adaptpp.output.drawing.maps import Names
from adaptpp.output.drawing.raster import DEPTH
from adaptpp.output.drawing.scales import SERIES, Linear, Logarithmic
from adaptpp.output.drawing.streamlines import streamlines
from adaptpp.output.drawing.survey import survey
from adaptpp.output.piece import WALLS, Piece, lattice

SELF = MPI.COMM_SELF


def piece(box, field, n=4, degree=3, bend=lambda x: x):
    """A jittered grid on the box, with two materials. The flux is along x."""
    low, high = np.array(box, dtype=float)
    grid = np.array(list(product(np.linspace(0, 1, n + 1), repeat=len(low))))
    grid += (grid % 1 > 0) * np.random.default_rng(0).uniform(-0.2, 0.2, grid.shape) / n
    vertices = grid[Delaunay(grid).simplices]
    vertices = vertices[np.abs(np.linalg.det(vertices[:, 1:] - vertices[:, :1])) > 1e-12]
    points = bend(low + (high - low) * (lattice(len(low), degree) / degree @ vertices))
    nu, left = field(*np.moveaxis(points, 2, 0)), vertices[..., 0].mean(axis=1) < 0.5
    fields = {"nu": nu, "u": nu, "q": 0 * points + np.eye(len(low))[0]}
    return Piece(points, fields, {"eta": 1.0 + left, "material": 1.0 + left})


def halves(whole):
    def part(rows):
        fields, data = ({k: v[rows] for k, v in d.items()} for d in (whole.fields, whole.cell_data))
        return Piece(whole.points[rows], fields, data)

    return [part(slice(0, None, 2)), part(slice(1, None, 2))]


def painted(view, pieces):
    """The map, its field, and the points of space that its pixels show."""
    whole = survey(pieces, SELF)
    (found,) = solution._maps([view], pieces, whole, Names(), SELF)
    quantity, (rows, columns) = whole.quantities[0], np.nonzero(found.inside)
    values = quantity.low + found.values(0)[0][found.inside] * (quantity.high - quantity.low)
    seen = np.column_stack([columns + 0.5, rows + 0.5, found.layers[DEPTH][found.inside]])
    return found, values, view.box[0] + (seen - view.shift) @ np.linalg.pinv(view.matrix)


def picture(whole, names=None):
    return solution.solution_picture([whole], names or Names(), SELF)


def texts(canvas):
    return [text for text, _ in canvas.labels]


def cubic(x, y, z=0):
    return x**3 - 2 * x * y + y * z


@pytest.mark.parametrize("n", [1, 7, 150])
def test_each_pixel_has_the_value_at_its_centre(n):
    box = np.array([[0, 0], [2, 1]])
    size = (300, 300) if n < 100 else (60, 60)
    found, values, points = painted(views.plan(box, size, (0, 1)), halves(piece(box, cubic, n)))
    assert found.inside.all()
    np.testing.assert_allclose(values, cubic(*points.T), atol=0.012)  # under 1/256 of the range


def test_curved_cells_fill_their_true_shape():
    def bend(x):
        return x[..., :1] * np.stack([np.cos(x[..., 1]), np.sin(x[..., 1])], axis=-1)

    sector = piece([[1, 0], [2, math.pi / 2]], np.hypot, n=2, degree=4, bend=bend)
    view = views.plan(np.array([[0, 0], [2, 2]]), (400, 400), (0, 1))
    found, values, points = painted(view, [sector])
    assert found.inside.mean() == pytest.approx(3 * math.pi / 16, rel=2e-3)
    errors = np.abs(values - np.hypot(*points.T))
    assert np.quantile(errors, 0.999) < 2e-3
    assert errors.max() < 2 / 400  # a pixel in a crack between cells copies its neighbour


def test_a_surface_shows_the_near_faces_and_a_section_its_plane():
    box = np.array([[0, 0, 0], [2, 1, 1]])
    pieces = halves(piece(box, cubic))
    _, values, points = painted(views.surface(box, (300, 300), (-1, 1, 1)), pieces)
    assert np.abs(points - (0, 1, 1)).min(axis=1).max() < 1e-4
    np.testing.assert_allclose(values, cubic(*points.T), atol=0.03)
    found, values, points = painted(views.plan(box, (300, 300), (0, 2), {1: 0.3}), pieces)
    assert found.inside.all()
    np.testing.assert_allclose(values, cubic(points[:, 0], 0.3, points[:, 2]), atol=0.03)


@pytest.mark.parametrize(("axis", "side"), list(product(range(3), (0, 1))))
def test_the_side_with_a_hot_spot_faces_the_viewer(axis, side):
    spot = np.where(np.arange(3) == axis, side, 0.5)
    cube = piece(
        [[0, 0, 0], [1, 1, 1]], lambda *x: np.exp(-12 * ((np.stack(x, -1) - spot) ** 2).sum(-1))
    )
    outside, section, *_ = solution._telling_views([cube], survey([cube], SELF), SELF)
    assert painted(outside, [cube])[1].max() > 0.95
    assert painted(section, [cube])[1].max() > 0.8


def test_a_field_that_is_zero_on_the_surface_is_shown_on_three_sections():
    cube = piece([[0, 0, 0], [1, 1, 1]], lambda *x: np.prod(np.sin(np.pi * np.array(x)), axis=0))
    view = solution._telling_views([cube], survey([cube], SELF), SELF)[3]
    _, values, points = painted(view, [cube])
    assert values.max() > 0.9 and np.abs(points - [*view.cuts.values()]).min(axis=1).max() < 1e-4
    np.testing.assert_allclose(values, np.sin(np.pi * points).prod(axis=1), atol=0.02)


def test_a_level_on_which_the_field_lies_flat_has_no_isoline():
    image, x = np.full((9, 200, 3), 255, np.uint8), np.tile(np.arange(200.0), (9, 1))
    shading.isolines(image, np.where(x < 100, x / 20, 5 + np.sin(x) / 99), x >= 0)
    assert np.flatnonzero(image[4, 1:, 0] < 200).tolist() == [19, 39, 59, 79]


def test_isolines_lie_where_the_levels_are():
    image, levels = np.full((9, 100, 3), 255, np.uint8), np.tile(np.arange(100) / 20 + 0.5, (9, 1))
    shading.isolines(image, levels, np.ones((9, 100), bool))
    assert np.flatnonzero(image[4, :, 0] < 200).tolist() == [10, 30, 50, 70, 90]


def test_the_streamlines_of_a_vortex_are_circles_that_turn_with_it():
    y, x = np.mgrid[:300, :300] - 149.5
    paths = streamlines(1j * (x + 1j * y) * (np.hypot(x, y) < 148))
    assert 4 <= len(paths) <= 12
    for path in paths:
        z = (path - 149.5) @ (1, 1j)
        assert np.ptp(abs(z)) < 2 and (np.angle(z[1:-1] / z[:-2]) > 0).all()


def value_of(label):
    plain = label.translate(
        str.maketrans(
            "\u2212\u207b\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079",
            "--0123456789",
            "\u202f",
        )
    )
    mantissa, _, power = plain.rpartition("\u00b7")
    is_power = any(not letter.isascii() and letter.isdigit() for letter in label)
    return float(mantissa or 1) * (10.0 ** int(power[2:]) if is_power else float(power))


@pytest.mark.parametrize("length", [120, 333, 1240])
@pytest.mark.parametrize(
    "scale",
    [
        *(Linear(0, 0.0475), Linear(-60, 60), Linear(5403000.1, 5403000.4), Linear(511500, 512500)),
        *(Linear(-3e-9, 7e-9), Linear(1e12, 1.5e12), Logarithmic(96, 130), Logarithmic(1e-14, 3)),
        Logarithmic(3e-6, 4e-4),
    ],
    ids=str,
)
def test_labels_say_their_values_and_all_have_room(scale, length):
    frame = Frame.with_axes("", (length, length), 130, {"": scale, " ": scale}, grid=False)
    ticks = [scale.ticks(length, upright) for upright in (False, True)]
    assert all(ticks)
    for value, label in (*ticks[0].items(), *ticks[1].items()):
        assert value_of(label) == pytest.approx(value, rel=1e-12, abs=0)
    assert [t for t in texts(frame.canvas) if t.strip()] == [*ticks[0].values(), *ticks[1].values()]


def test_a_map_has_its_coordinates_names_and_marks():
    corner = np.array([511500, 5402500])
    site = piece([corner, corner + 1000], lambda x, y: x - y)
    probes = {str(i): corner + 500 + i for i in range(1, 7)}
    canvas = picture(
        site, Names({"1": "clay", "2": "$\\frac{sand\n"}, probes, {"W1": corner + 200})
    )
    assert {"512\u202f000", "5\u202f403\u202f000", "clay", "$\\frac{sand ", "W1", "1"} < set(
        texts(canvas)
    )
    for first, second in combinations([box for text, box in canvas.labels if text], 2):
        assert (np.minimum(first[2:], second[2:]) <= np.maximum(first[:2], second[:2])).any()


@pytest.mark.parametrize("sides", [(0.5, 0.0475), (2000, 1), (1, 300)])
def test_a_slender_section_fills_the_page(sides):
    canvas = picture(piece([(0, 0), sides], lambda x, y: x + y))
    assert (np.asarray(canvas.image) < 250).any(axis=2).mean() > 0.35
    assert any("stretched" in text for text in texts(canvas))


def test_round_off_in_a_constant_is_not_drawn():
    canvas = picture(piece([(0, 0), (1, 1)], lambda x, y: 20 + 1e-13 * np.sin(50 * x)))
    assert any(text.endswith("= 20") for text in texts(canvas))


def test_each_species_gets_a_panel():
    one = piece([(0, 0), (1, 1)], cubic)
    nu, q = one.fields["nu"], one.fields["q"]
    fields = {f"{name}_{i}": i * v for name, v in (("nu", nu), ("q", q)) for i in (1, 2, 3)}
    canvas = picture(Piece(one.points, fields | {"nu": np.dstack([nu] * 3)}, one.cell_data))
    assert [text[:9] for text in texts(canvas) if "species" in text] == [
        f"species {i}" for i in (1, 2, 3)
    ]


def test_a_marked_facet_is_red_inside_the_domain_and_not_at_its_rim():
    square = piece([(0, 0), (1, 1)], cubic, n=1)
    square.cell_data[WALLS] = np.array([7, 7])
    found, _, _ = painted(views.plan(np.array([[0, 0], [1, 1]]), (200, 200), (0, 1)), [square])
    image = shading.finished(np.zeros((200, 200, 3), np.uint8), found.layers, found.lines)
    rows, columns = np.nonzero((image == shading.WALL_COLOUR).all(axis=2))
    assert (
        len(rows) > 400
        and min(np.abs(rows - columns).max(), np.abs(rows + columns - 199).max()) <= 2
    )


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(("length", "value"), [(1e-9, 0), (1e9, 1e-100), (1, -1e100)])
def test_any_units_give_the_same_picture(dimension, length, value):
    def colours(length, value):
        one = piece([[0] * dimension, [length] * dimension], lambda x, *_: value * x / length, n=2)
        one.fields["q"] *= value
        one.cell_data["eta"] *= abs(value)
        whole = survey([one], SELF)
        view = views.plan(whole.box, (50, 50), (0, 1), {2: length / 3} if dimension == 3 else None)
        assert any("materials" in text for text in texts(picture(one)))
        return solution._maps([view], [one], whole, Names(), SELF)[0].values(0)

    for found, expected in zip(colours(length, value), colours(1, np.sign(value)), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-5)


def history(**columns):
    rows = [{"level": i, "cells": 10 * 4**i, "q_norm": 1, "eta": 10.0**-i} for i in range(5)]
    return [
        row | {name: values[i] for name, values in columns.items()} for i, row in enumerate(rows)
    ]


def has_colour(canvas: Canvas, colour):
    return (np.asarray(canvas.image) == colour).all(axis=2).any()


def test_a_quantity_keeps_its_colour_whatever_else_is_drawn():
    falling, colours = (
        0.3 ** np.arange(5),
        {name: c for name, (_, c, _) in convergence.CURVES.items()},
    )
    for names in (["bound"], ["oscillation", "err_q_l2"], ["bound", "err_q_l2"]):
        columns = {name: (2 + i) * falling for i, name in enumerate(names)}
        canvas = convergence.convergence_picture(history(**columns), {})
        assert {name for name in colours if has_colour(canvas, colours[name])} == {"eta", *names}


def test_round_off_does_not_squeeze_the_curves():
    noisy = history(oscillation=[0.1, 1e-16, 1e-9, 0, 3e-12], err_nu_l2=10.0 ** -np.arange(6, 11))
    curves = convergence.significant_curves(noisy)
    assert np.isfinite(curves["oscillation"]).tolist() == [True] + 4 * [False]
    assert np.isfinite(curves["err_nu_l2"]).all()
    for eta in (1e-16, 0):
        assert convergence.convergence_picture(history(eta=5 * [eta]), {}).labels


def test_a_goals_interval_is_seen_to_narrow_over_many_decades():
    error = 100.0 ** -np.arange(5)
    value = 9.5 + error / 3
    rows = history(
        goal_a=value, goal_a_error=error, goal_a_lower=value - error, goal_a_upper=value + error
    )
    canvas = convergence._goal(rows, "a", "9.5 +- 1e-8", SERIES[0], Logarithmic(10, 2560))
    red, _, blue = np.moveaxis(np.asarray(canvas.image).astype(int), 2, 0)
    tinted = blue > red + 20
    heights = tinted.sum(axis=0)[tinted.any(axis=0)][5:555:110]
    assert (np.diff(heights) < -40).all() and heights[-1] > 20
    assert {"a = 9.5 \u00b1 1e-8", "guaranteed"} < set(texts(canvas))


@pytest.mark.parametrize(
    ("value", "error"),
    [(0, 0), (0, 1e-20), (3, 0), (3, math.inf), (1e-200, 1e200), (math.nan,) * 2],
)
def test_any_goal_gets_its_panel(value, error):
    rows = history(goal_a=[math.nan, *4 * [value]], goal_a_error=[math.nan, *4 * [error]])
    for some in (rows, rows[-1:]):
        assert "a = text" in texts(convergence.convergence_picture(some, {"a": "text"}))
