import numpy as np
import pytest
import ufl
from firedrake import Constant, SpatialCoordinate

from adaptpp import Shape
from adaptpp.data import reference
from adaptpp.data.pointwise import Pointwise
from adaptpp.data.quadrature import integrate
from helpers import problem_on


def integral(problem, expression, simplices=None):
    simplices = problem.geometry.cells if simplices is None else simplices
    return integrate(Pointwise(expression, problem.geometry), simplices, 5, 1e-6).values.sum()


@pytest.mark.parametrize("width", [1e-1, 1e-2, 1e-3])
def test_a_narrow_peak_on_two_cells(width):
    problem = problem_on(Shape("square", 1))
    offset = SpatialCoordinate(problem.mesh) - Constant((0.47, 0.52))
    peak = ufl.exp(-ufl.dot(offset, offset) / Constant(width**2))
    assert integral(problem, peak) == pytest.approx(np.pi * width**2, rel=1e-4)


def test_a_layer_that_the_mesh_does_not_resolve():
    problem = problem_on()
    x = SpatialCoordinate(problem.mesh)
    assert integral(problem, ufl.exp(700 * (x[0] - 1))) == pytest.approx(1 / 700, rel=1e-5)


def test_a_corner_singularity_on_facets():
    problem = problem_on()
    x = SpatialCoordinate(problem.mesh)
    bottom = problem.geometry.facets(problem.domain.facet_labels == 3)
    assert integral(problem, x[0] ** (-2 / 3), bottom) == pytest.approx(3, rel=1e-4)


@pytest.mark.parametrize("shape", ["square", "cube"])
def test_moments_belong_to_the_cells_own_basis(shape):
    problem = problem_on(Shape(shape, 2))
    cells, element = problem.geometry.cells, reference.lagrange(problem.dimension, 2)
    x = SpatialCoordinate(problem.mesh)
    moments = integrate(
        Pointwise(x[0] * x[1] + x[0], problem.geometry), cells, 4, 1e-6, test=element
    ).moments
    nodes = reference.nodes(element) @ cells.vertices
    expected = (
        (nodes[..., 0] * (nodes[..., 1] + 1)) @ reference.mass(element) * cells.measures[:, None]
    )
    np.testing.assert_allclose(moments[..., 0], expected, atol=1e-14)
