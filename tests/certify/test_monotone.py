"""The bound for terms that rise with u, against solutions that are known."""

from dataclasses import dataclass
from math import log

import numpy as np
import pytest
import ufl
from round_cases import script
from scipy.optimize import brentq
from ufl import div, dx
from ufl.domain import extract_unique_domain

from adaptpp import Case, Dirichlet, Equation, Field, Flux, Mean, Robin, Shape, Well, adapt
from adaptpp.backend.local import space_of
from adaptpp.backend.symbolic import Symbol
from adaptpp.certify.failure import NoBoundError
from adaptpp.certify.monotone.proof import MonotoneProof
from adaptpp.data.slopes import Slopes
from adaptpp.forms.expressions import parse
from adaptpp.problems import Forchheimer, Poisson
from helpers import problem_on

COARSE = Shape("square", 2)
HOT_LEFT = {"left": Dirichlet(1000), "*": Flux(0)}


def reacting(formula):
    """-div grad u + the formula in x, y and u."""

    @dataclass(frozen=True)
    class Reacting(Equation):
        def form(self, q, u, p, v):
            term = parse(formula, "g", symbols={"u": u})(
                ufl.SpatialCoordinate(extract_unique_domain(u))
            )
            return self.constitutive(q, u, p) + (div(q) + term) * v * dx

    return Reacting()


@dataclass(frozen=True)
class Steepening(Equation):
    speed: Field = 1.0

    def form(self, q, u, p, v):
        return self.constitutive(q, u, p) + (div(q) + self.speed * u * u.dx(0)) * v * dx


def assert_bounded(history, greatest_ratio):
    ratios = history["bound"] / history["err_q_l2"]
    assert (ratios >= 1).all() and ratios.iloc[-1] < greatest_ratio, list(ratios)


@pytest.mark.parametrize(
    ("formula", "low", "high", "least"),
    [
        ("u^3", -np.inf, np.inf, 0),
        ("u * abs(u)", -np.inf, np.inf, 0),
        ("abs(u - 20 - x)^0.25 * (u - 20 - x)", -np.inf, np.inf, 0),
        ("max(u - 3, 0) + min(u, 1)", -np.inf, np.inf, 0),
        ("exp(u) + 2 * u", -np.inf, np.inf, 2),
        ("tanh(u)", -np.inf, np.inf, 0),
        ("u^3 - u", -np.inf, np.inf, -1),
        ("u^4", 300, np.inf, 4 * 300**3),
        ("u^4", -1, 1, -4),
        ("u / (1 + u)", 0, 3, 1 / 16),
        ("sqrt(u)", 0, 4, 1 / 4),
        ("u - 1e-6 * erf(1e7 * (u - 7.3))", 0, 10, 1 - 20 / np.sqrt(np.pi)),  # a narrow dip
        ("u^4", -np.inf, np.inf, -np.inf),
        ("u^1.5", -1, 1, -np.inf),  # it is not defined
        ("-1 / u", -1, 1, -np.inf),  # it rises on both sides of its pole
        ("u - 5 * (u > 1)", -np.inf, np.inf, -np.inf),  # and this on both sides of its jump
    ],
)
def test_the_least_slope_is_true_and_close(formula, low, high, least):
    cells = problem_on(COARSE).geometry.cells
    mesh = cells.geometry.mesh
    u = Symbol(space_of(mesh, "DG", 0))
    term = parse(formula, "g", symbols={"u": u})(ufl.SpatialCoordinate(mesh))
    found = Slopes(term, u, cells).least(low, high, small=1e-3, hopeless=1e3)
    assert (found <= least + 1e-12).all()
    assert (found >= (1.5 * least if least < 0 else max(least / 2 - 1e-3, 0))).all()


@pytest.mark.parametrize(
    ("formula", "data", "scope"),
    [
        ("u^3", {"source": "x - 0.5"}, ""),
        ("u^3 - u", {"source": 1}, ""),
        ("u^2", {"source": "sin(pi * x)"}, "u >= 0"),
        ("u / (1 + u)", {"boundary": {"*": Dirichlet(3)}}, "0 <= u <= 3"),
        ("u - 1e-6 * u^3", {"source": "x", "boundary": {"*": Flux(0)}}, "0 <= u <= 1.1"),
        ("-u^2", {"source": -1}, "u <= 0"),
        ("0 * u", {"boundary": HOT_LEFT | {"top": Flux("1e-8 * (u^4 - 300^4)")}}, "u >= 300"),
        ("0 * u", {"boundary": {"*": Flux("(u + 273)^4 - 263^4")}, "source": 1}, "u >= -10"),
        ("0 * u", {"boundary": {"*": Robin(2, 25), "top": Flux("(u - 20)^1.25")}}, "u >= 20"),
    ],
)
def test_the_span_is_no_narrower_than_the_terms_need(formula, data, scope):
    proof = MonotoneProof.of(problem_on(COARSE, reacting(formula), **data), "BDM")
    assert proof.scope.removeprefix(", for the solution with ") == scope


@pytest.mark.parametrize(
    ("equation", "data", "reason"),
    [
        (reacting("u^2"), {"source": "x - 0.5"}, "for u <= 0.71, the closest limits"),
        (reacting("u^2"), {"source": "1 - 1e6 * (abs(x - 0.3) < 1e-7)"}, "not proved to rise"),
        (reacting("u^2"), {"wells": {"w": Well((0.5, 0.5), 0.1, -1)}}, "not proved to rise"),
        (reacting("-exp(u)"), {}, "the reaction is not proved to rise"),
        (reacting("u^3 - 50 * u"), {}, "the reaction is not proved to rise"),
        (reacting("u^3 + sign(u)"), {}, "may jump"),
        (reacting("u^3"), {"boundary": {"*": Flux(0)}, "source": "x - 0.5"}, "to hold u"),
        (
            Poisson(),
            {"boundary": HOT_LEFT | {"top": Flux("u^4"), "right": Flux(1)}},
            "the flux on boundary 'top' is not proved to rise",
        ),
        (Steepening(), {}, "terms in q or grad u are nonlinear"),
        (Forchheimer(), {}, "flux law is nonlinear"),
    ],
)
def test_what_is_not_proved_has_its_reason(equation, data, reason):
    with pytest.raises(NoBoundError, match=reason):
        MonotoneProof.of(problem_on(COARSE, equation, **data), "BDM")


@pytest.mark.mpi
@pytest.mark.parallel([1, 2])
def test_a_cubic_reaction_has_a_close_bound_and_its_goals_stay_estimates():
    exact = "3 * sin(4 * x + 1) * exp(y)"
    case = Case(reacting("u^3"), COARSE, exact=exact, goals={"mean": Mean()})
    result = adapt(case, degree=2, uniform=True, levels=4)
    assert_bounded(result.history, 1.5)
    assert result.message.endswith("(guaranteed).")
    assert not result.goals["mean"].guaranteed
    assert "no interval as it is not proved for Reacting, which is nonlinear" in result.message


def test_a_reaction_that_rises_only_above_zero_is_bounded_there():
    """u = 6 / (x + 0.3)^2 solves u'' = u^2."""
    boundary = {"left": Dirichlet(), "right": Dirichlet(), "*": Flux(0)}
    strip = Shape("square", (40, 1), size=(10, 0.25))
    case = Case(reacting("u^2"), strip, exact="6 / (x + 0.3)^2", source=0, boundary=boundary)
    result = adapt(case, levels=6)
    assert_bounded(result.history, 3)
    assert result.message.endswith("(guaranteed), for the solution with u >= 0.")


def test_radiation_alone_holds_u_on_a_drawn_ring(tmp_path):
    """A unit flux enters at the radius 1/2, and so half of that leaves at the radius 1."""
    skin = brentq(lambda u: u**4 - 1 - 0.5, 1, 2)
    exact = f"{skin} - 0.25 * ln(x^2 + y^2)"
    boundary = {"bore": Flux(-1), "skin": Flux("u^4 - 1")}
    case = Case(Poisson(), script(tmp_path, "annulus"), exact=exact, source=0, boundary=boundary)
    result = adapt(case, degree=2, uniform=True, levels=2)
    assert result.at([0.5, 0]) == pytest.approx(skin + log(2) / 2, rel=1e-4)
    assert_bounded(result.history, 2)
    assert (result.history["drawing"] < 1e-6).all()
    assert result.message.endswith("(guaranteed), for the solution with u >= 1.")
