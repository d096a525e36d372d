"""The outward normal in boundary formulas, and conditions on one component of a velocity."""

import pytest
from round_cases import script
from solid_cases import roller

from adaptpp import Case, Dirichlet, Flux, InputError, Mean, Pressure, Robin, Shape, Time, adapt
from adaptpp.problems import Poisson, Stokes

SQUARE = Shape("square", 2)


def test_a_flux_and_a_transfer_may_use_the_normal():
    """u = x + 2 y."""
    sides = {"left": Robin("2 + nx", "2 * y - 1"), "*": Flux("-nx - 2 * ny")}
    result = adapt(Case(Poisson(), SQUARE, boundary=sides, goals={"a": Mean("*")}), levels=1)
    goal = result.goals["a"]
    assert goal.guaranteed and abs(goal.value - 1.5) <= goal.error < 1e-9


def test_a_value_with_the_normal_is_only_estimated():
    sides = {"left": Dirichlet("nx"), "right": Dirichlet("nx"), "*": Flux(0)}
    goals = {"a": Mean(on="right")}
    goal = adapt(Case(Poisson(), SQUARE, boundary=sides, goals=goals), levels=1).goals["a"]
    assert goal.value == pytest.approx(1) and "uses the normal" in goal.reason
    time = Time(capacity=1, initial="2 * x - 1", report=[0.1])
    case = Case(Poisson(), SQUARE, boundary=sides, goals=goals, time=time)
    goal = adapt(case, levels=1).goals["a"]
    assert goal.value == pytest.approx(1) and not goal.guaranteed


@pytest.mark.parametrize(
    ("flux", "is_proved"), [("-2 * (x * nx + y * ny)", True), ("-2 * (nx^2 + ny^2)", False)]
)
def test_on_a_drawing_the_normal_is_that_of_the_curve(tmp_path, flux, is_proved):
    """u = x^2 + y^2."""
    sides = {"bore": Dirichlet(0.25), "skin": Flux(flux)}
    goals = {"a": Mean(on="skin")}
    case = Case(Poisson(), script(tmp_path, "annulus"), source=-4, boundary=sides, goals=goals)
    goal = adapt(case, degree=2, levels=1).goals["a"]
    assert goal.guaranteed == is_proved
    assert abs(goal.value - 1) <= goal.error < 1e-2


def test_a_parameter_called_nx_keeps_its_meaning():
    case = Case(Poisson(), SQUARE, boundary={"*": Dirichlet("nx")}, parameters={"nx": 7})
    assert adapt(case, levels=1).at([0.5, 0.5]) == pytest.approx(7)


@pytest.mark.parametrize(
    ("data", "words"),
    [({"source": "nx"}, "only in boundary conditions"), ({"boundary": {"*": Flux("nz")}}, "no nz")],
)
def test_a_normal_that_does_not_exist_is_refused(data, words):
    with pytest.raises(InputError, match=words):
        adapt(Case(Poisson(), SQUARE, **data), levels=1)


def test_a_pressure_drives_half_a_channel_along_a_roller():
    sides = {"left": Pressure(2), "right": Pressure(0), "bottom": roller(1), "top": Dirichlet(0)}
    result = adapt(Case(Stokes(), SQUARE, boundary=sides), degree=2, levels=1)
    assert result.at([0.3, 0.4]) == pytest.approx([1 - 0.4**2, 0], abs=1e-8)


def test_rollers_can_enclose_a_flow():
    sides = {"left": Dirichlet([1, 0]), "right": Dirichlet([2, 0]), "*": roller(1)}
    with pytest.raises(InputError, match="net outflow of 1"):
        adapt(Case(Stokes(), SQUARE, boundary=sides), degree=2, levels=1)
    sides["right"] = Dirichlet([1, 0])
    result = adapt(Case(Stokes(), SQUARE, boundary=sides, source=[2, 0]), degree=2, levels=1)
    assert result.at([0.3, 0.4]) == pytest.approx([1, 0], abs=1e-8)
    assert result.history["flux_2_x"].iloc[0] == pytest.approx(1)  # the pressure is 2 x - 1
