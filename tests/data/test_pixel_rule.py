"""Integrals of data with fine rasters, against sums over the pixels."""

import numpy as np
import pytest
import ufl
from firedrake import Constant

from adaptpp import Case, Mean, Raster, Shape, adapt
from adaptpp.backend.local import piecewise_constant
from adaptpp.data import reference
from adaptpp.data.enclosed import enclose_moments
from adaptpp.data.identity import Map
from adaptpp.data.pixel_moments import pixel_moments, round_off
from adaptpp.data.pointwise import Pointwise
from adaptpp.data.squares import square_integrals
from adaptpp.data.terminals import Pixels
from adaptpp.problems import Poisson
from adaptpp.readers.domains import load_domain


def clipped(polygon, axis, level, side):
    """The part of a convex polygon on one side of a line."""
    kept = []
    for start, end in zip(polygon, polygon[1:] + polygon[:1], strict=True):
        before = side * (start[axis] - level)
        after = side * (end[axis] - level)
        if before >= 0:
            kept.append(start)
        if before * after < 0:
            kept.append(start + before / (before - after) * (end - start))
    return kept


def means_by_clipping(triangle, values, degree):
    """Those of the pixels [x, y] of the unit square times the Lagrange basis."""
    element = reference.lagrange(2, degree)
    points, weights = reference.rule(2, degree)
    inverse = np.linalg.inv(triangle[1:] - triangle[0])
    places = []
    shares = []
    for pixel in np.ndindex(values.shape):
        polygon = list(triangle)
        for axis, index in enumerate(pixel):
            polygon = clipped(polygon, axis, index / values.shape[axis], 1)
            polygon = clipped(polygon, axis, (index + 1) / values.shape[axis], -1)
        for i in range(2, len(polygon)):
            part = (np.array([polygon[0], polygon[i - 1], polygon[i]]) - triangle[0]) @ inverse
            places.append(points @ part)
            shares.append(values[pixel] * abs(np.linalg.det(part[1:] - part[0])) * weights)
    return np.hstack(shares) @ reference.tabulate(element, reference.barycentric(np.vstack(places)))


@pytest.mark.parametrize("degree", [0, 3, 12])
def test_moments_agree_with_those_of_clipped_polygons(degree):
    generator = np.random.default_rng(degree)
    values = generator.normal(size=(10, 8))
    triangles = [
        *generator.random((6, 3, 2)),
        [(0, 0), (1, 0), (0, 1)],
        [(0.2, 0.25), (0.7, 0.75), (0.7, 0.25)],  # along borders of pixels
        [(0.05, 0.1), (0.9, 0.95), (0.5, 0.56)],  # a sliver
        [(0.41, 0.41), (0.42, 0.41), (0.41, 0.43)],  # within a pixel
    ]
    triangles = np.array(triangles)

    def densities(_, points):
        return values[tuple((points * values.shape).astype(int).T.clip(0, [[9], [7]]))][None]

    lines = [np.arange(1, count) / count for count in values.shape]
    found = pixel_moments(triangles, lines, densities, 1, degree)
    expected = [means_by_clipping(triangle, values, degree) for triangle in triangles]
    errors = np.abs(found.means[:, 0] - expected).max(axis=1)
    assert (errors <= round_off(triangles) * found.magnitudes[:, 0]).all() and errors.max() < 1e-12


def test_formulas_of_fine_rasters_are_integrated_within_small_bounds():
    """The truth is a Gauss rule on each pixel of a grid that holds both rasters and the cells."""
    geometry = load_domain(Shape("square", 4)).geometry
    generator = np.random.default_rng(5)
    fine = generator.uniform(1, 3, (120, 240))
    coarse = generator.uniform(-1, 1, (80, 30))
    is_right = geometry.vertices[..., 0].mean(axis=1) > 0.5

    def formulas(x, y, a, b, right, module, where):
        return [
            a,
            a - 2 + x * y**2,
            module.sqrt(a) * (x - y) + y / module.sqrt(a) - a * b * x,
            module.sin(x + y) * a + module.exp(y),
            where(right > 0.5, module.exp(b) * y, x) + where(a > 2, x, 1),
            where(y > 0.25, (a * x + y) ** 2, 0),
        ]

    times, weights = np.polynomial.legendre.leggauss(4)
    places = ((np.arange(240)[:, None] + (times + 1) / 2) / 240).ravel()
    weights = np.outer(*[np.tile(weights, 240) / 480] * 2)
    x, y = np.meshgrid(places, places)
    a = np.kron(fine, np.ones((8, 4)))
    b = np.kron(coarse, np.ones((12, 32)))
    truths = formulas(x, y, a, b, x, np, np.where)

    rasters = [Pixels.of(Raster(values, geometry.box), Map(geometry)) for values in (fine, coarse)]
    right = piecewise_constant(geometry.mesh, is_right.astype(float))
    position = ufl.SpatialCoordinate(geometry.mesh)
    test = reference.lagrange(2, 2)
    nodes = reference.nodes(test) @ geometry.vertices
    expressions = formulas(*position, *rasters, right, ufl, ufl.conditional)
    for expression, truth in zip(expressions, truths, strict=True):
        found = enclose_moments(Pointwise(expression, geometry), geometry.cells, 9, test, 1e-7)
        moment = np.vdot(found.moments[..., 0], nodes[..., 0] * nodes[..., 1])
        assert abs(moment - np.vdot(weights, truth * x * y)) <= found.errors.sum() + 1e-14 < 1e-6
        norms = square_integrals(expression, geometry.cells, 2, 0)
        misfit = abs(np.sqrt(norms.squares.sum()) - np.sqrt(np.vdot(weights, truth**2)))
        assert misfit <= np.linalg.norm(norms.slack) < 1e-4
        assert abs(norms.integrals.sum() - np.vdot(weights, truth)) <= norms.errors.sum() + 1e-14


def test_a_formula_that_does_not_separate_keeps_true_bounds():
    geometry = load_domain(Shape("square", 2)).geometry
    values = np.random.default_rng(2).uniform(1, 2, (400, 400))
    raster = Pixels.of(Raster(values, geometry.box), Map(geometry))
    x = ufl.SpatialCoordinate(geometry.mesh)[0]
    borders = np.arange(401) / 400
    growth = (np.exp(values * borders[1:]) - np.exp(values * borders[:-1])) / values
    cases = [
        (ufl.exp(raster * x), growth.sum() / 400),
        (ufl.conditional(x < Constant(0.3), raster, 0), values[:, :120].sum() / 400**2),
    ]
    for expression, truth in cases:
        data = Pointwise(expression, geometry)
        found = enclose_moments(data, geometry.cells, 4, reference.lagrange(2, 0), 1e-7)
        assert abs(found.values.sum() - truth) <= found.errors.sum() < truth


def test_a_goal_with_a_fine_raster_needs_few_cells():
    """The mean of u is the sum of f_mn 4 / (m n pi^2) / ((m^2 + n^2) pi^2) over odd m and n, where
    f_mn are the pixels' sine coefficients."""
    count = 300
    centres = (np.arange(count) + 0.5) / count
    values = 1 + 0.5 * np.outer(np.cos(5 * centres), np.sin(7 * centres))
    waves = np.pi * np.arange(1, 800, 2)[:, None]
    sines = -np.diff(np.cos(waves * np.arange(count + 1) / count)) / waves
    truth = np.sum(16 * (sines @ values @ sines.T) / (waves * waves.T * (waves**2 + waves.T**2)))

    source = Raster(values, [(0, 0), (1, 1)])
    case = Case(Poisson(), Shape("square", 10), source=source, goals={"g": Mean()})
    result = adapt(case, degree=2, goal_rtol=1e-3)
    goal = result.goals["g"]
    assert goal.guaranteed and abs(goal.value - truth) <= goal.error <= 1e-3 * truth
    assert result.history.cells.iloc[-1] < 1000
