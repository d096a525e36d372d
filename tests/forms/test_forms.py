"""What is read from a form, and the forms that are refused."""

import numpy as np
import pytest
import ufl
from firedrake import Constant
from ufl import div, dot, dS, ds, dx, grad

import user_plugins as user
from adaptpp import Equation, Flux, InputError, Raster
from adaptpp.case.weights import weighted
from adaptpp.data.sampling import sample
from adaptpp.method.solve import solve
from adaptpp.problems import AdvectionDiffusion, Darcy, Forchheimer, Poisson, Reaction, Stokes
from adaptpp.solver.family import HDG
from helpers import problem_on

TENSOR = [["2 + x", 1], [1, 3]]


def typed(form, diffusion=2.0, **members):
    return type("Typed", (Equation,), {"form": form, **members})(diffusion)


def first(s, q, u, p):
    return s.constitutive(q, u, p)


def normal(q):
    return ufl.FacetNormal(ufl.domain.extract_unique_domain(q))


def second(term, **options):
    return typed(lambda s, q, u, p, v: first(s, q, u, p) + term(q, u, v) * dx, **options)


@pytest.mark.parametrize(
    "equation",
    [
        Poisson(TENSOR),
        Reaction(rate="1 + x"),
        AdvectionDiffusion(TENSOR, velocity=("y", 1)),
        user.Conservative(velocity=("x", 1)),
        user.ByParts(),
        typed(lambda s, q, u, p, v: (dot(q, p) / s.diffusion - u * div(p) + div(q) * v) * dx),
        typed(lambda s, q, u, p, v: (dot(q + s.diffusion * grad(u), p) + div(q) * v) * dx),
    ],
)
def test_standard_forms_are_known_however_they_are_typed(equation):
    assert problem_on(equation=equation).traits.is_standard


@pytest.mark.parametrize(
    "equation",
    [
        Darcy(gravity=0),
        Forchheimer(beta=0),
        Stokes(),
        user.TotalFlux(),
        user.Weighted(r=1),
        second(lambda q, u, v: 2 * div(q) * v),
        second(lambda q, u, v: (div(q) + q[0].dx(1)) * v),
        second(lambda q, u, v: (div(q) + ufl.conditional(u > 9, 1, 0)) * v),
        second(lambda q, u, v: (div(q) - 1) * v),
        typed(lambda s, q, u, p, v: (dot(q, p) - u * div(p) + div(q) * v) * dx, diffusion=1),
        typed(lambda s, q, u, p, v: first(s, 2 * q, u, p) + div(q) * v * dx),
    ],
)
def test_other_forms_are_not_standard_whatever_their_values(equation):
    assert not problem_on(equation=equation).traits.is_standard


def test_the_law_and_its_tangent_are_read_from_the_form():
    """q = -(1 + u^2) grad u through Kirchhoff's transform, and q = -8 grad u beside a diffusion
    that the form ignores."""
    kirchhoff = typed(lambda s, q, u, p, v: (dot(q, p) - (u + u**3 / 3) * div(p) + div(q) * v) * dx)
    problem = problem_on(equation=kirchhoff, exact="x + 2")
    x = problem.geometry.vertices.mean(axis=1)[:, 0]
    flux = sample(problem.exact_flux, problem.geometry.cells)[:, 0]
    np.testing.assert_allclose(flux, np.outer(1 + (x + 2) ** 2, [-1, 0]))
    own = typed(lambda s, q, u, p, v: (dot(q, p) / 8 - u * div(p) + div(q) * v) * dx)
    np.testing.assert_allclose(problem_on(equation=own).diffusion.least, 8)


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (lambda s, q, u, p, v: div(q) * v * dx, "lacks its first equation"),
        (lambda s, q, u, r, p, v, w: div(q) * v * dx, "must take"),
        (lambda s, q, u, p, v: first(s, q, u, p) + (div(q) + 1j * u) * v * dx, "imaginary part"),
        (lambda s, q, u, p, v: first(s, q, u, p) + div(q) * v * dx + u * v * ds(2), "or Robin"),
        (lambda s, q, u, p, v: (dot(q, p) + div(q) * v) * dx, "does not give grad u"),
        (lambda s, q, u, p, v: (dot(q + grad(u) ** 2 * grad(u), p) + div(q) * v) * dx, "not give"),
        (lambda s, q, u, p, v: first(s, q, u, p) + div(q) * (div(p) + v) * dx, "differentiates q"),
        (lambda s, q, u, p, v: first(s, q, u, p) + div(q - grad(u)) * v * dx, "second deriv"),
        (lambda s, q, u, p, v: first(s, q, u, p) + dot(grad(u) - q, grad(v)) * dx, "second diff"),
        (lambda s, q, u, p, v: first(s, q, u, p) + (div(q) * v + u) * dx, "test functions"),
        (lambda s, q, u, p, v: first(s, q, u, p) + div(q) * v**2 * dx, "test functions"),
        (
            lambda s, q, u, p, v: first(s, q, u, p) + div(q) * v * dx + dot(p, normal(p)) * ds,
            "boundary conditions",
        ),
        (
            lambda s, q, u, p, v: first(s, q, u, p) + (div(q) * v - u * v.dx(0)) * dx + u * v * ds,
            "no dS terms",
        ),
        (
            lambda s, q, u, p, v: (
                first(s, q, u, p) + (div(q) + u.dx(0)) * v * dx + ufl.jump(u) * ufl.jump(v) * dS
            ),
            "count its jumps again",
        ),
    ],
)
def test_a_form_that_the_method_cannot_treat_is_refused(form, message):
    with pytest.raises(InputError, match=message):
        solve(problem_on(equation=typed(form)), "BDM", 1)


@pytest.mark.parametrize(
    ("equation", "data", "message"),
    [
        (Poisson(), {"boundary": {"*": Flux(lambda u: u**4)}}, "never u"),
        (Poisson(), {"source": lambda x: 1j * x[0]}, "is complex"),
        (Forchheimer(), {"exact": "x"}, "Add exact_flux"),
        (user.TotalFlux(), {"boundary": {"*": Flux(0)}}, "level of u"),
        (user.Species(), {"boundary": {"*": Flux(0)}}, "level of component 3"),
        (user.Species(), {"boundary": {"*": [Flux(0)] * 2}}, "each of the 3 components"),
        (Poisson(), {"boundary": {"*": [Flux(0)]}}, "Give one"),
        (user.Species([1, 2]), {}, "list of 3 scalars"),
        (user.Species([1, 2, -1]), {}, "not positive definite"),
        (second(lambda q, u, v: 0, components=0), {}, "positive integer"),
    ],
)
def test_data_that_do_not_fit_the_form_are_refused(equation, data, message):
    with pytest.raises(InputError, match=message):
        problem_on(equation=equation, **data)


def test_a_law_that_sees_only_a_symmetric_flux_is_refused():
    class Symmetric(Stokes):
        def gradient(self, q):
            return -ufl.sym(q)

    with pytest.raises(InputError, match="symmetric part of q"):
        solve(problem_on(equation=Symmetric()), "BDM", 1)


def test_a_switch_that_a_ds_term_would_average_is_warned_of():
    class Leaky(Reaction):
        def form(self, q, u, p, v):
            return self.constitutive(q, u, p) + div(q) * v * dx + self.rate * u * v * ds

    with pytest.warns(UserWarning, match="rate jumps"):
        problem_on(equation=Leaky(rate="1 if x > 0.999 else 0"))


def test_a_vector_constant_may_be_given_by_material():
    problem = problem_on(equation=AdvectionDiffusion(velocity={"*": Constant((1, 2))}))
    np.testing.assert_allclose(sample(problem.terms.velocity, problem.geometry.cells)[0, 0], [1, 2])


def test_a_reaction_that_vanishes_at_0_and_1_still_fixes_the_level():
    logistic = second(lambda q, u, v: (div(q) + u * (u - 1)) * v)
    assert not problem_on(equation=logistic, boundary={"*": Flux(0)}).traits.has_free_constant


@pytest.mark.parametrize(
    "equation",
    [
        user.Conservative(velocity=("1 if x < 0.5 else 2", 0)),
        user.Conservative(velocity=("1 if x < 0.4 else 2", 0)),
        user.ByParts(velocity=(Raster([[1, 2], [3, 4]], [(0, 0), (1, 1)]), 0)),
        user.Weighted(r="1 if y < 0.5 else 2"),
    ],
)
def test_a_jump_under_a_derivative_is_refused(equation):
    with pytest.raises(InputError, match="coefficient that jumps"):
        problem_on(equation=equation)


def test_a_velocity_may_jump_along_its_own_direction():
    balance = problem_on(equation=user.Conservative(velocity=("1 if y < 0.5 else 2", 0))).balance
    assert balance.is_standard


def test_a_weight_with_rows_applies_to_a_part_of_a_mixed_function():
    """As HDG's stabilisation does for Stokes flow."""
    problem = problem_on(equation=Stokes())
    _, u = ufl.split(ufl.TestFunction(HDG(1).spaces(problem).mixed))
    assert weighted(u, ufl.as_vector([2, 3]))[1] == 3 * u[1]
