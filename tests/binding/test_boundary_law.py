"""Fluxes that depend on u, against roots of scalar equations and manufactured solutions."""

from dataclasses import dataclass, replace
from math import e, exp, log, pi

import pytest
import ufl
from round_cases import script
from scipy.optimize import brentq

import user_plugins as user
from adaptpp import (
    Case,
    Dirichlet,
    Field,
    Flow,
    Flux,
    InputError,
    Mean,
    Robin,
    Shape,
    SolveError,
    TotalFlux,
    adapt,
)
from adaptpp.case.options import Options
from adaptpp.output.fingerprint.entries import differences
from adaptpp.output.fingerprint.whole import fingerprint
from adaptpp.problems import Axisymmetric, Poisson, Stokes
from adaptpp.readers.cases import load_case
from helpers import SQUARE, problem_on, rate

RADIATION = "0.98 * 5.67e-8 * (u^4 - 300^4)"
SLAB = Shape("square", (4, 1), size=(0.1, 0.01))
T2 = 927.0076062462  # the root of 556 (1000 - u) = the radiation


def slab(law, mesh=SLAB, **data):
    boundary = {"left": Dirichlet(1000), "right": Flux(law), "*": Flux(0)}
    return Case(Poisson(55.6), mesh, boundary=boundary, **data)


@pytest.mark.mpi
@pytest.mark.parallel([1, 2])
def test_nafems_t2_is_met_to_round_off_on_the_first_mesh():
    result = adapt(slab(RADIATION, goals={"loss": Flow("right")}), degree=2, levels=1)
    assert result.at([0.1, 0.005]) == pytest.approx(T2, abs=1e-9)
    assert result.goals["loss"].value == pytest.approx(405.8377092709, abs=1e-9)
    assert not result.goals["loss"].guaranteed


@pytest.mark.parametrize(
    ("mesh", "options"),
    [
        (SLAB, {"family": "RT"}),
        (SLAB, {"family": "HDG"}),
        (SLAB, {"solver": "iterative"}),
        (Shape("cube", 1, size=(0.1, 0.01, 0.01)), {}),
    ],
)
def test_a_python_function_radiates_alike_with_each_method(mesh, options):
    case = slab(lambda x, u: 0.98 * 5.67e-8 * (u**4 - 300.0**4), mesh)
    point = [0.1, 0.005, 0.005][: mesh.dimension]
    assert adapt(case, levels=1, **options).at(point) == pytest.approx(T2, abs=1e-6)


def test_a_law_alone_fixes_the_level_of_u():
    """A heated copper plate in space, whose Jacobian is singular at u = 1."""
    boundary = {"right": Flux("1e-9 * u^4"), "left": Flux(-1000), "*": Flux(0)}
    plate = Shape("square", 4, size=(1e-3, 1e-3))
    result = adapt(Case(Poisson(400), plate, boundary=boundary), levels=1)
    assert result.at([1e-3, 5e-4]) == pytest.approx(1000, rel=1e-9)


@pytest.mark.parametrize("left", [20, 36])
def test_free_convection_has_a_slope_where_its_formula_has_none(left):
    boundary = {
        "left": Dirichlet(left),
        "right": Flux("abs(u - 20)^0.25 * (u - 20)"),
        "*": Flux(0),
    }
    expected = brentq(lambda u: (u - 20) ** 1.25 - (left - u), 20, 36)
    result = adapt(Case(Poisson(), SQUARE, boundary=boundary), levels=1)
    assert result.at([1, 0.5]) == pytest.approx(expected, abs=1e-9)


def test_a_law_keeps_the_orders_and_goals_converge_faster():
    exact = "exp(x + y/2)"
    boundary = {"right": Flux(f"u^3 - {exact}^3 - {exact}")}
    goals = {"mean": Mean(), "out": Flow("right")}
    case = Case(Poisson(), Shape("square", 2), exact=exact, boundary=boundary, goals=goals)
    history = adapt(case, degree=2, uniform=True, levels=3).history
    for column, expected in (("eta", 3), ("err_q_l2", 3), ("err_nu_l2", 4)):
        assert rate(history, column) == pytest.approx(expected, abs=0.3), column
    truth = {"mean": (e - 1) * 2 * (e**0.5 - 1), "out": -e * 2 * (e**0.5 - 1)}
    for name, value in truth.items():
        errors = (history[f"goal_{name}"] - value).abs()
        assert (errors <= 2 * history[f"goal_{name}_error"]).all()
        assert 4 < rate(history, f"goal_{name}_error") < 6.5, name


def test_a_pipe_radiates_alike_as_a_ring_and_as_a_body_of_revolution(tmp_path):
    skin = brentq(lambda u: u**4 - (2 - u) / log(2), 0, 2)
    goals = {"loss": Flow("skin")}
    boundary = {"bore": Dirichlet(2), "skin": Flux("u^4")}
    ring = Case(Poisson(), script(tmp_path, "annulus"), boundary=boundary, goals=goals)
    section = Shape("square", (4, 1), size=(0.5, 1), origin=(0.5, 0))
    boundary = {"left": Dirichlet(2), "right": Flux("u^4"), "*": Flux(0)}
    revolved = Case(Axisymmetric(), section, boundary=boundary, goals={"loss": Flow("right")})
    for case in (ring, revolved):
        result = adapt(case, degree=2, levels=2, uniform=True)
        assert result.at([1, 0]) == pytest.approx(skin, rel=1e-4)
        assert result.goals["loss"].value == pytest.approx(2 * pi * skin**4, rel=1e-6)


def test_species_react_on_a_surface_and_their_adjoint_is_coupled():
    """The first is used up at the rate u1 u2, the second obeys Robin's law, the third is given."""
    exact = ["exp(x - y)", "2 + sin(x + y)", "x * y"]
    law = f"3 * (u * u2 - {exact[0]} * ({exact[1]})) - {exact[0]} + u3 - y"
    boundary = {"right": [Flux(law), Robin(2), Dirichlet()]}
    case = Case(user.Species(), Shape("square", 2), exact=exact, boundary=boundary)
    history = adapt(replace(case, goals={"m": Mean()}), degree=1, uniform=True, levels=4).history
    assert rate(history, "err_q_l2") == pytest.approx(2, abs=0.2)
    assert rate(history, "eta") == pytest.approx(2, abs=0.2)
    history["missed"] = (history["goal_m_1"] - (e - 1) * (1 - 1 / e)).abs()
    assert (history["missed"] <= 2 * history["goal_m_1_error"]).all()
    assert rate(history, "missed") > 3.3
    assert rate(history, "goal_m_1_error") > 2.7


def test_a_wall_with_friction_slows_a_flow():
    """Couette flow between a moving lid and a wall whose shear stress is the cube of the slip."""
    slip = brentq(lambda speed: speed**3 - (1 - speed), 0, 1)
    exact = [f"{slip} + {1 - slip} * y", 0]
    case = Case(Stokes(), SQUARE, exact=exact, boundary={"bottom": Flux(["ux^3", "u"])})
    assert adapt(case, levels=1).at([0.5, 0]) == pytest.approx([slip, 0], abs=1e-8)


def test_a_law_that_is_linear_is_a_robin_condition_with_its_guarantee():
    result = adapt(slab("556 * (u - 300)", goals={"loss": Flow("right")}), levels=1)
    assert result.goals["loss"].guaranteed
    assert result.goals["loss"].value == pytest.approx(556 * 350 * 0.01)


def test_a_parameter_called_u_and_a_default_argument_keep_their_meaning():
    for case in slab("556 * u", parameters={"u": 2}), slab(lambda x, u=2: 556 * u):
        assert adapt(case, levels=1).at([0.1, 0.005]) == pytest.approx(998)


def test_a_case_file_states_a_law_and_refuses_u_elsewhere(tmp_path):
    path = tmp_path / "slab.toml"
    text = f"""
        equation = "poisson"
        mesh = {{ shape = "square", n = [4, 1], size = [0.1, 0.01] }}
        coefficients = {{ diffusion = 55.6 }}
        parameters = {{ cold = 300 }}
        [boundary]
        left = {{ value = 1000 }}
        right = {{ flux = "{RADIATION.replace("300", "cold")}" }}
        "*" = {{ flux = 0 }}
    """
    path.write_text(text)
    assert adapt(path, levels=1).at([0.1, 0.005]) == pytest.approx(T2, abs=1e-9)
    path.write_text(text.replace("right = { flux", "right = { value"))
    with pytest.raises(InputError, match="only a flux on the boundary may depend"):
        load_case(path)
    path.write_text(text.replace("- cold", "- clod"))
    with pytest.raises(InputError, match="clod"):
        load_case(path)


@pytest.mark.parametrize(
    ("case", "error", "words"),
    [
        (slab("u2^2"), InputError, "u2"),
        (slab(lambda x, u: exp(u)), InputError, "failed on x and u"),
        (slab("sqrt(500 - u)"), SolveError, "flux on boundary 'right' is not finite"),
        (Case(user.Species(), SQUARE, boundary={"*": Flux("u^2")}), InputError, "u1, u2, u3"),
        (
            Case(user.Species(rate=0.0), SQUARE, boundary={"*": Flux(["u1", "u2", "-u1"])}),
            InputError,
            "nothing fixes the level of component 3",
        ),
    ],
)
def test_a_law_that_cannot_be_used_is_refused(case, error, words):
    with pytest.raises(error, match=words):
        adapt(case, levels=1)


def test_a_checkpoint_knows_a_law():
    def known(law):
        return fingerprint(problem_on(boundary={"*": Flux(law)}), Options(degree=1))

    saved = known("u^1.25 + (u > 5000)")
    assert differences(saved, known("u^1.25 + (u > 5000)")) == []
    assert differences(saved, known("u^1.25 + (u > 5001)"))
    assert differences(saved, known("u^1.25 - (u > 5000) * x"))
    assert differences(known("u^3"), known("u^5"))
    assert differences(known("u^3"), known(lambda x, u: ufl.exp(u)))


@dataclass(frozen=True)
class Radiating(Poisson):
    emissivity: Field = 0.0

    def form(self, q, u, p, v):
        return super().form(q, u, p, v) + self.emissivity * (u**4 - 300.0**4) * v * ufl.ds


def test_a_ds_term_that_picks_its_side_by_a_switch_is_sent_to_a_law():
    with pytest.raises(InputError, match=r"emissivity switches just inside.*Flux"):
        problem_on(SLAB, Radiating(55.6, "x > 0.0999999"))
    with pytest.warns(UserWarning, match="takes its mean on the cell"):
        problem_on(SLAB, Radiating(55.6, "x > 0.06"))


def test_a_radiating_body_may_be_heated_through_a_conductor():
    boundary = {"left": TotalFlux(-100), "right": Flux(RADIATION), "*": Flux(0)}
    result = adapt(Case(Poisson(55.6), SLAB, boundary=boundary), levels=1)
    assert result.at([0.1, 0.005]) == pytest.approx((300**4 + 1e4 / (0.98 * 5.67e-8)) ** 0.25)
