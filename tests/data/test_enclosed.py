"""Integrals of narrow features, wherever they lie, with errors that cover the truth."""

import numpy as np
import pytest
import ufl
from firedrake import Constant

from adaptpp import Raster, Shape
from adaptpp.data import reference
from adaptpp.data.enclosed import enclose_integrals
from adaptpp.data.extremes import extremes, vanishes
from adaptpp.data.identity import Map
from adaptpp.data.pointwise import Pointwise
from adaptpp.data.terminals import Pixels
from adaptpp.readers.domains import load_domain


def feature(kind, geometry, centre, width):
    """The expression, its integral, and the integral of its square."""
    dimension = geometry.dimension
    offset = (ufl.SpatialCoordinate(geometry.mesh) - Constant(centre)) / Constant(width)
    if kind == "layer":
        return ufl.conditional(abs(offset[0]) < 1, 1, 0), 2 * width, 2 * width
    if kind == "ball":
        volume = np.pi * width**dimension * (1 if dimension == 2 else 4 / 3)
        return ufl.conditional(ufl.dot(offset, offset) < 1, 1, 0), volume, volume
    if kind == "pixels":
        values = np.zeros((1,) * (dimension - 1) + (round(1 / width),))
        values[..., int(centre[0] / width)] = 1
        return Pixels.of(Raster(values, geometry.box), Map(geometry)), *[values.mean()] * 2
    axes = dimension if kind == "peak" else 1
    mass = (np.sqrt(np.pi) * width) ** axes
    return ufl.exp(-sum(offset[i] ** 2 for i in range(axes))), mass, mass / 2 ** (axes / 2)


@pytest.mark.parametrize(
    ("kind", "shape", "accuracy"),
    [
        *(("layer", shape, 1e-10) for shape in ("square", "cube")),
        *(("pixels", shape, 1e-10) for shape in ("square", "cube")),
        ("ball", "square", 1e-3),
        ("ball", "cube", 1),
        ("peak", "square", 1e-6),
        ("peak", "cube", 1),
        ("ridge", "square", 1e-4),
    ],
)
def test_a_narrow_feature_is_found_and_enclosed(kind, shape, accuracy):
    geometry, generator = load_domain(Shape(shape, 2)).geometry, np.random.default_rng(4)
    for width in (1e-2, 1e-4):
        centre = generator.uniform(0.1, 0.9, geometry.dimension)
        expression, integral, square = feature(kind, geometry, centre, width)
        test = reference.lagrange(geometry.dimension, 1)
        found = enclose_integrals(
            Pointwise(expression, geometry), geometry.cells, 6, test, (1e-7, 1e-3), (0, 0)
        )
        assert abs(found.values.sum() - integral) <= found.errors.sum() + 1e-10 * integral
        assert found.errors.sum() <= accuracy * integral
        assert found.values.sum() == pytest.approx(integral, rel=max(accuracy / 100, 1e-10))
        misfit = abs(np.sqrt(found.squares.sum()) - np.sqrt(square))
        assert misfit <= np.linalg.norm(found.slack) + 1e-10 * np.sqrt(square)
        if kind != "pixels":
            mean = np.vdot(found.moments[..., 0], geometry.vertices[..., 0]) / found.values.sum()
            assert mean == pytest.approx(centre[0], abs=accuracy * width + 1e-12)
        ranges = extremes(expression, geometry.cells, atol=1e-3)
        assert 0.7 < ranges.greatest.max() <= 1 <= ranges.high.max() + 1e-12
        assert not vanishes(expression, geometry.cells)


def test_a_switch_along_the_mesh_leaves_each_cell_constant():
    geometry = load_domain(Shape("lshape", 3)).geometry
    x, y = ufl.SpatialCoordinate(geometry.mesh)
    for condition in (x * y > 0, y - x >= 1 / 3, abs(x - 1 / 3) < 1 / 3):
        ranges = extremes(ufl.conditional(condition, 2, 1), geometry.cells)
        assert (ranges.low == ranges.high).all() and set(ranges.low.ravel()) == {1, 2}


def test_unbounded_and_wild_data_take_bounded_work():
    geometry = load_domain(Shape("square", 2)).geometry
    x, y = ufl.SpatialCoordinate(geometry.mesh)
    wild = ufl.as_vector([ufl.tan(1e6 * x * y), ((x - 0.3) ** 2 + (y - 0.4) ** 2) ** -0.25])
    for part, integral in zip(wild, (None, 1.7), strict=True):
        test = reference.lagrange(2, 0)
        found = enclose_integrals(
            Pointwise(part, geometry), geometry.cells, 6, test, (1e-7, 1), (0, 0)
        )
        assert np.isinf(found.errors).any() and np.isfinite(found.values).all()
        assert integral is None or found.values.sum() == pytest.approx(integral, rel=0.1)
