"""Fields from other meshes, values at points, and numbers that make no new kernel."""

import firedrake as fd
import numpy as np
import pytest
import ufl

from adaptpp import Case, Dirichlet, InputError, Shape, adapt, estimate
from adaptpp.data.sampling import sample
from adaptpp.problems import Poisson
from helpers import SQUARE, problem_on


def on_another_mesh(family, degree, formula, mesh=None):
    mesh = mesh or fd.UnitSquareMesh(3, 5, diagonal="crossed")
    return fd.Function(fd.FunctionSpace(mesh, family, degree)).interpolate(
        formula(*fd.SpatialCoordinate(mesh))
    )


@pytest.mark.mpi
@pytest.mark.parallel([1, 3])
def test_a_result_is_the_data_of_another_case():
    """The first solution is x^2 - y^2, and the first mesh leaves a third rank without cells."""
    first = adapt(Case(Poisson(), Shape("square", 1), exact="x^2 - y^2"), levels=1)
    points = np.random.default_rng(2).uniform(size=(40, 3, 2))
    values = points[..., 0] ** 2 - points[..., 1] ** 2
    np.testing.assert_allclose(first.at(points), values, atol=1e-12)

    boundary = {"*": Dirichlet(first)}
    case = Case(
        Poisson(),
        Shape("square", (3, 2)),
        source=first.q[0] + 2 * first.mesh.coordinates[0],
        boundary=boundary,
    )
    second = adapt(case, levels=2)
    np.testing.assert_allclose(second.at(points), values, atol=1e-10)
    assert second.history["bound"].isna().all() and "estimated" in second.message


def test_any_element_arrives_whole():
    field = on_another_mesh("N1curl", 1, lambda x, y: ufl.as_vector([1 - y, x]))
    problem = problem_on(source=lambda x: field[0] + x[0] * field[1])
    x, y = problem.geometry.vertices.mean(axis=1).T
    np.testing.assert_allclose(
        sample(problem.loads.volume, problem.geometry.cells)[:, 0, 0], 1 - y + x**2
    )
    assert problem.caveats == ("source is transferred from another mesh",)


def test_a_jump_along_facets_stays_sharp():
    step = on_another_mesh(
        "DG", 0, lambda x, y: ufl.conditional(x < 0.5, 1, 9), fd.UnitSquareMesh(2, 3)
    )
    problem = problem_on(equation=Poisson(step))
    left = problem.geometry.vertices.mean(axis=1)[:, 0] < 0.5
    np.testing.assert_allclose(problem.diffusion.least, np.where(left, 1, 9))


def test_estimate_takes_a_diffusion_from_another_mesh():
    result = adapt(Case(Poisson("1 + 3 * x"), SQUARE, source=1), levels=1)
    diffusion = on_another_mesh("CG", 1, lambda x, y: 1 + 3 * x)
    assert estimate(result.q, result.u, diffusion).eta == pytest.approx(result.history["eta"][0])


def test_what_lies_outside_is_refused():
    field = on_another_mesh("CG", 1, lambda x, y: x)
    with pytest.raises(InputError, match="source has no value at"):
        problem_on(Shape("lshape"), source=field)
    with pytest.raises(InputError, match="another kind of mesh"):
        problem_on(Shape("cube", 1), source=field)
    result = adapt("smooth", levels=1)
    with pytest.raises(InputError, match="outside the mesh"):
        result.at([[0.5, 0.5], [1.001, 0.5]])
    for points in ([0.5, 0.5, 0.5], 0.5, "centre", [np.nan, 0]):
        with pytest.raises(InputError, match="2 coordinates"):
            result.at(points)


def signature(source, **data):
    problem = problem_on(source=source, **data)
    return (problem.loads.volume * ufl.dx(problem.mesh)).signature()


def test_no_number_in_a_formula_or_a_function_changes_the_kernel():
    text = "a * x + b * y + sin(a * x) * sin(b * y)^2 + (a if x < b else b) + x^(a + 0.5) / (b + 2)"
    values = [(0, 1), (1, 0), (2, 2), (10, 9), (-3, 0.1)]
    assert len({signature(text, parameters={"a": a, "b": b}) for a, b in values}) == 1

    def function(a, b):
        return lambda x: ufl.sin(a * x[0]) * ufl.exp(b * x[1]) + a * x[0] ** 2 + b * x[1] ** 2

    assert len({signature(function(a, b)) for a, b in [(2, 3), (3, 2), (2, 2), (0.1, -7)]}) == 1
