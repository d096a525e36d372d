"""The identities of section 3, against global Firedrake solves that share no code with ours."""

import firedrake as fd
import numpy as np
import pytest
from firedrake import div, dx, grad, inner

from adaptpp import Case, InputError, adapt, estimate, postprocess
from adaptpp.problems import Poisson
from helpers import SQUARE

LU = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 200,
}


@pytest.fixture(scope="module")
def result():
    return adapt("smooth", degree=1, levels=3)


def spaces(mesh, *degrees):
    return fd.MixedFunctionSpace([fd.FunctionSpace(mesh, "DG", degree) for degree in degrees])


def cellwise(expression, mesh, degree=0):
    return fd.assemble(
        expression * fd.TestFunction(fd.FunctionSpace(mesh, "DG", degree)) * dx
    ).dat.data_ro


def test_nu_is_stenbergs_postprocessing(result):
    space = spaces(result.mesh, 2, 0)
    (w, multiplier), (v, mean) = fd.TrialFunctions(space), fd.TestFunctions(space)
    solution = fd.Function(space)
    matrix = (inner(grad(w), grad(v)) + multiplier * v + w * mean) * dx
    fd.solve(
        matrix == (result.u * mean - inner(result.q, grad(v))) * dx, solution, solver_parameters=LU
    )
    np.testing.assert_allclose(
        solution.subfunctions[0].dat.data_ro, result.nu.dat.data_ro, atol=1e-12
    )


def test_the_pair_solves_the_saddle_point(result):
    """Its two equations hold, and its two means fix it uniquely."""
    mesh, epsilon, nu = result.mesh, result.epsilon, result.nu
    assert (nu.ufl_element().degree(), epsilon.ufl_element().degree()) == (2, 3)
    v, w = (fd.TestFunction(function.function_space()) for function in (epsilon, nu))
    first = fd.assemble(inner(grad(epsilon + nu) + result.q, grad(v)) * dx)
    second = fd.assemble(inner(grad(epsilon), grad(w)) * dx)
    for residual in (
        first.dat.data_ro,
        second.dat.data_ro,
        cellwise(epsilon, mesh),
        cellwise(nu - result.u, mesh),
    ):
        assert np.abs(residual).max() < 1e-13
    assert fd.norm(grad(epsilon)) == pytest.approx(result.history["eta_tilde"].iloc[-1])


def test_mass_is_conserved_on_each_cell(result):
    x, y = fd.SpatialCoordinate(result.mesh)
    source = (2 + fd.pi**2 * x * (1 - x)) * fd.sin(fd.pi * y)
    test = fd.TestFunction(result.u.function_space())
    defect = fd.assemble((div(result.q) - source) * test * dx(degree=14))
    assert np.abs(defect.dat.data_ro).max() < 1e-12


def test_a_solution_in_the_discrete_space_has_no_error():
    row = adapt(
        Case(Poisson(), SQUARE, exact=lambda x: x[0] ** 2 - 3 * x[0] * x[1]), levels=1
    ).history.iloc[0]
    assert row["q_norm"] > 1
    assert row[["eta", "oscillation", "bound", "err_full", "err_nu_l2"]].max() < 1e-11


def test_the_library_functions_repeat_the_loop(result):
    nu, epsilon = postprocess(result.q, result.u)
    np.testing.assert_allclose(nu.dat.data_ro, result.nu.dat.data_ro, atol=1e-13)
    np.testing.assert_allclose(epsilon.dat.data_ro, result.epsilon.dat.data_ro, atol=1e-13)
    assert estimate(result.q, result.u).eta == pytest.approx(result.history["eta"].iloc[-1])
    with pytest.raises(InputError, match="flux first"):
        postprocess(result.u, result.q)


def test_weighted_eta_in_3d_against_facet_integrals():
    """On the structured cube a facet's diameter is sqrt(2) h or sqrt(3) h, which its area tells."""
    mesh = fd.UnitCubeMesh(2, 2, 2)
    generator = fd.RandomGenerator(fd.PCG64(seed=3))
    q = generator.normal(fd.FunctionSpace(mesh, "BDM", 1))
    u, a = (generator.uniform(fd.FunctionSpace(mesh, "DG", 0), 1, 9) for _ in range(2))
    nu, epsilon = postprocess(q, u, a)
    diameter = fd.conditional(fd.FacetArea(mesh) < 0.15, 2**0.5 / 2, 3**0.5 / 2)
    squares = (a * grad(epsilon) ** 2 + (q + a * grad(nu)) ** 2 / a) * dx
    squares += fd.jump(nu) ** 2 / fd.avg(1 / a) / diameter * fd.dS + a * nu**2 / diameter * fd.ds
    assert estimate(q, u, a).eta == pytest.approx(fd.assemble(squares) ** 0.5)
