"""Maps and charts of made-up pieces and histories."""

import math
from itertools import combinations, pairwise

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from adaptpp.output.charts import convergence, shading
from adaptpp.output.charts.colours import WALL_COLOUR
from adaptpp.output.charts.maps import Names, solution_page
from adaptpp.output.charts.panel import Panel, own_style
from adaptpp.output.charts.profiles import profiles_page
from adaptpp.output.charts.streamlines import streamlines
from adaptpp.output.charts.ticks import linear_ticks, logarithmic_ticks
from adaptpp.output.painting import views
from adaptpp.output.painting.scenes import paint_level
from adaptpp.output.piece import WALLS, Piece
from pieces import SELF, cubic, painted, piece

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def style_whatever_the_users_settings():
    with matplotlib.rc_context({"text.usetex": True, "image.origin": "lower"}), own_style():
        yield


def picture(whole, names=None):
    return solution_page(paint_level([whole], SELF), names or Names())


def texts(page):
    page.image()
    found = []
    for panel in page.panels:
        found += [text.get_text().strip() for text in panel.figure.findobj(Text)]
    return found


def history(**columns):
    rows = [{"level": i, "cells": 10 * 4**i, "q_norm": 1, "eta": 10.0**-i} for i in range(5)]
    for name, values in columns.items():
        for row, value in zip(rows, values, strict=True):
            row[name] = value
    return rows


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
        z = (path - 150) @ (1, 1j)
        assert np.ptp(abs(z)) < 2 and (np.angle(z[1:-1] / z[:-2]) > 0).all()


@pytest.mark.parametrize("length", [120, 333, 1240])
@pytest.mark.parametrize(
    ("scale", "low", "high"),
    [
        ("linear", 0, 0.0475),
        ("linear", -60, 60),
        ("linear", 5403000.1, 5403000.4),
        ("linear", 511500, 512500),
        ("linear", -3e-9, 7e-9),
        ("linear", 1e12, 1.5e12),
        ("log", 96, 130),
        ("log", 1e-14, 3),
        ("log", 3e-6, 4e-4),
    ],
)
def test_labels_say_their_values_and_all_have_room(scale, low, high, length):
    panel = Panel("", (length, length))
    panel.axes.set(xscale=scale, yscale=scale, xlim=(low, high), ylim=(low, high))
    set_ticks = linear_ticks if scale == "linear" else logarithmic_ticks
    axes = (panel.axes.xaxis, panel.axes.yaxis)
    for axis in axes:
        set_ticks(axis, length)
    panel.image()
    for axis in axes:
        factor = float(axis.get_offset_text().get_text().replace("\u2212", "-") or 1)
        boxes = []
        for value, label in zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True):
            if low <= value <= high:
                said = float(label.get_text().replace("\u2212", "-").replace(",", ""))
                assert said * factor == pytest.approx(value, rel=1e-12, abs=0)
                boxes.append(label.get_window_extent())
        assert boxes and not any(first.overlaps(second) for first, second in pairwise(boxes))


def test_a_map_has_its_coordinates_names_and_marks():
    corner = np.array([511500, 5402500])
    site = piece([corner, corner + 1000], lambda x, y: x - y)
    probes = {str(i): corner + 500 + i for i in range(1, 7)}
    wells = {"\u4e95 $a^$": corner + 200}
    page = picture(site, Names({"1": "_clay", "2": "$\\frac{sand$\n"}, probes, wells))
    assert {"512000", "5403000", "_clay", "$\\frac{sand$", *wells, "1"} < set(texts(page))
    boxes = [text.get_window_extent() for text in page.panels[0].figure.texts]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_the_axes_and_the_marks_agree_with_the_painted_pixels():
    def hill(x, y):
        return -((x - 1.5) ** 2) - (y - 0.25) ** 2

    page = picture(piece([(0, 0), (2, 1)], hill), Names(probes={"1": (0.5, 0.7)}))
    panel = page.panels[0]
    image = panel.image()[::-1, :, :3].astype(int)
    to_data = panel.axes.transData.inverted()
    left, bottom, right, top = panel.axes.bbox.extents.round().astype(int)
    inside = image[bottom:top, left:right]
    rows, columns = np.nonzero((inside[..., 0] > 240) & (inside[..., 2] < 40))
    summit = to_data.transform((left + columns.mean(), bottom + rows.mean()))
    np.testing.assert_allclose(summit, (1.5, 0.25), atol=0.01)
    x, y = panel.axes.transData.transform((0.5, 0.7)).astype(int)
    assert (image[y - 1 : y + 2, x - 1 : x + 2] == 255).all()


@pytest.mark.parametrize("sides", [(0.5, 0.0475), (2000, 1), (1, 300)])
def test_a_slender_section_fills_the_page(sides):
    page = picture(piece([(0, 0), sides], lambda x, y: x + y))
    assert (np.asarray(page.image()) < 250).any(axis=2).mean() > 0.35
    assert any("stretched" in text for text in texts(page))


def test_round_off_in_a_constant_is_not_drawn():
    page = picture(piece([(0, 0), (1, 1)], lambda x, y: 20 + 1e-13 * np.sin(50 * x)))
    assert any(text.endswith("= 20") for text in texts(page))


def test_each_species_gets_a_panel():
    one = piece([(0, 0), (1, 1)], cubic)
    nu, q = one.fields["nu"], one.fields["q"]
    fields = {f"{name}_{i}": i * v for name, v in (("nu", nu), ("q", q)) for i in (1, 2, 3)}
    page = picture(Piece(one.points, fields | {"nu": np.dstack([nu] * 3)}, one.cell_data))
    assert [text[:9] for text in texts(page) if "species" in text] == [
        f"species {i}" for i in (1, 2, 3)
    ]


def test_a_marked_facet_is_red_inside_the_domain_and_not_at_its_rim():
    square = piece([(0, 0), (1, 1)], cubic, n=1)
    square.cell_data[WALLS] = np.array([7, 7])
    found, _, _ = painted(views.plan(np.array([[0, 0], [1, 1]]), (200, 200), (0, 1)), [square])
    image = np.zeros((200, 200, 3), np.uint8)
    shading.finish(image, found)
    rows, columns = np.nonzero((image == shading.as_bytes(WALL_COLOUR)).all(axis=2))
    assert (
        len(rows) > 400
        and min(np.abs(rows - columns).max(), np.abs(rows + columns - 199).max()) <= 2
    )


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(("length", "value"), [(1e-9, 0), (1e9, 1e-100), (1, -1e100)])
def test_any_units_give_the_same_picture(dimension, length, value):
    def in_units(length, value):
        one = piece([[0] * dimension, [length] * dimension], lambda x, *_: value * x / length, n=2)
        one.fields["q"] *= value
        one.cell_data["eta"] *= abs(value)
        return one

    def colours(length, value):
        box = np.array([[0] * dimension, [length] * dimension])
        view = views.plan(box, (50, 50), (0, 1), {2: length / 3} if dimension == 3 else None)
        found, _, _ = painted(view, [in_units(length, value)])
        return [found.fraction(0), *found.flow(0)]

    assert "materials" in texts(picture(in_units(length, value)))
    np.testing.assert_allclose(colours(length, value), colours(1, np.sign(value)), atol=1e-5)


def test_a_quantity_keeps_its_colour_whatever_else_is_drawn():
    falling = 0.3 ** np.arange(5)
    for names in (["bound"], ["oscillation", "err_q_l2"], ["bound", "drawing"]):
        columns = {name: (2 + i) * falling for i, name in enumerate(names)}
        image = np.asarray(convergence.convergence_page(history(**columns), {}).image())
        drawn = set()
        for name, curve in convergence.CURVES.items():
            if (image == shading.as_bytes(curve.colour)).all(axis=2).any():
                drawn.add(name)
        assert drawn == {"eta", *names}


def test_round_off_does_not_squeeze_the_curves():
    noisy = history(oscillation=[0.1, 1e-16, 1e-9, 0, 3e-12], err_nu_l2=10.0 ** -np.arange(6, 11))
    curves = convergence.significant_curves(noisy)
    assert np.isfinite(curves["oscillation"]).tolist() == [True] + 4 * [False]
    assert np.isfinite(curves["err_nu_l2"]).all()
    for eta in (1e-16, 0):
        assert "cells" in texts(convergence.convergence_page(history(eta=5 * [eta]), {}))


def test_a_goals_interval_is_seen_to_narrow_over_many_decades():
    error = 100.0 ** -np.arange(5)
    value = 9.5 + error / 3
    rows = history(
        goal_a=value, goal_a_error=error, goal_a_lower=value - error, goal_a_upper=value + error
    )
    page = convergence.convergence_page(rows, {"a": "9.5 +- 1e-8"})
    red, _, blue, _ = np.moveaxis(page.panels[1].image().astype(int), 2, 0)
    tinted = blue > red + 20
    heights = tinted.sum(axis=0)[tinted.any(axis=0)][15:480:115]
    assert (np.diff(heights) < -40).all() and heights[-1] > 20
    assert {"a = 9.5 \u00b1 1e-8", "guaranteed"} < set(texts(page))


@pytest.mark.parametrize(
    ("value", "error"),
    [(0, 0), (0, 1e-20), (3, 0), (3, math.inf), (1e-200, 1e200), (math.nan,) * 2],
)
def test_any_goal_gets_its_panel(value, error):
    rows = history(goal_a=[math.nan, *4 * [value]], goal_a_error=[math.nan, *4 * [error]])
    for some in (rows, rows[-1:]):
        assert "a = text" in texts(convergence.convergence_page(some, {"a": "text"}))


def test_goals_and_lines_without_a_chart_are_counted():
    goals = {f"${name}_$": "1" for name in "abcdefgh"}
    found = texts(convergence.convergence_page(history(), goals))
    assert {"$e_$ = 1", "history.csv has all 8 goals"} < set(found)
    table = pd.DataFrame({"line": np.arange(12) // 2 + 1, "distance": 6 * [0, 1], "nu": 20.0})
    assert "lines.csv has all 6 lines" in texts(profiles_page(table))
