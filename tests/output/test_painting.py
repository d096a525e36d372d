"""Cells into pixels, and the choice of views."""

import math
from itertools import product

import numpy as np
import pytest

from adaptpp.output.painting import views
from adaptpp.output.painting.scenes import telling_views
from adaptpp.output.painting.survey import survey
from adaptpp.output.piece import Piece
from pieces import SELF, cubic, painted, piece


def halves(whole):
    def part(rows):
        fields, data = ({k: v[rows] for k, v in d.items()} for d in (whole.fields, whole.cell_data))
        return Piece(whole.points[rows], fields, data)

    return [part(slice(0, None, 2)), part(slice(1, None, 2))]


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
    outside, section, *_ = telling_views([cube], survey([cube], SELF), SELF)
    assert painted(outside, [cube])[1].max() > 0.95
    assert painted(section, [cube])[1].max() > 0.8


def test_a_field_that_is_zero_on_the_surface_is_shown_on_three_sections():
    cube = piece([[0, 0, 0], [1, 1, 1]], lambda *x: np.prod(np.sin(np.pi * np.array(x)), axis=0))
    view = telling_views([cube], survey([cube], SELF), SELF)[3]
    _, values, points = painted(view, [cube])
    assert values.max() > 0.9 and np.abs(points - [*view.cuts.values()]).min(axis=1).max() < 1e-4
    np.testing.assert_allclose(values, np.sin(np.pi * points).prod(axis=1), atol=0.02)
