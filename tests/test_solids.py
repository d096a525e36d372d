"""Plugins with a symmetric stress, against closed forms and published values."""

from dataclasses import dataclass, replace

import meshio
import numpy as np
import pytest
import ufl
from solid_cases import COOK, L_ENERGIES, cook, elastic_l, lame, roller
from ufl import Identity, div, dot, dx, inner, skew, sym, tr

from adaptpp import (
    Case,
    Dirichlet,
    Equation,
    Field,
    Flow,
    Flux,
    InputError,
    Mean,
    Pressure,
    Robin,
    Shape,
    Time,
    Traction,
    adapt,
    load_case,
)
from adaptpp.binding.solids import advise_on_symmetry
from adaptpp.cli.main import main
from adaptpp.problems import Darcy, Elasticity, Stokes
from adaptpp.solver import condensed
from helpers import command, history_in, problem_on, rate

pytestmark = pytest.mark.filterwarnings("error:there is no guaranteed bound")

SQUARE = Shape("square", 2)
STEEL = Elasticity(2e11, 0.3)
PULLED = {"left": Traction([-1e6, 0]), "right": Traction([1e6, 0]), "*": Traction()}
STRAINS = 1e6 / 2e11 * np.array([1 - 0.3**2, -0.3 * 1.3])  # of the pulled steel, in plane strain
BENT = """
equation = "elasticity"
mesh = { shape = "square", n = 2 }
probes = [[1, 1]]

[coefficients]
young = 2
poisson = 0.25
plane = "stress"

[boundary]
"*" = { traction = ["(2 * y - 1) * nx", 0] }
"""
WOOD = """
from ufl import as_matrix
from adaptpp.problems import Elasticity

class Wood(Elasticity):
    def gradient(self, q):
        along = (q[0, 0] - 0.3 * q[1, 1]) / 2
        return -as_matrix([[along, q[0, 1]], [q[0, 1], q[1, 1] - 0.3 * q[0, 0]]])
"""


class Book(Equation):
    """Hellinger and Reissner's form, for mu = lambda = 3 / 8."""

    vector = True

    def form(self, q, u, p, v):
        strain = (q - tr(q) / 4 * Identity(2)) / 0.75
        return (inner(strain, p) - dot(u, div(p)) + dot(div(q), v)) * dx


class SymmetricBook(Book):
    symmetric = True


@dataclass(frozen=True)
class Penalised(Equation):
    """The same solid without the flag: a penalty holds q nearly symmetric."""

    kappa: Field = 1e-6
    vector = True

    def gradient(self, q):
        return -(sym(q) - tr(q) / 4 * Identity(2)) / 0.75 - skew(q) / (0.375 * self.kappa)

    def form(self, q, u, p, v):
        return self.constitutive(q, u, p) + dot(div(q), v) * dx


class Softening(Elasticity):
    def gradient(self, q):
        return (1 + inner(q, q)) * super().gradient(q)


@pytest.mark.parametrize("material", COOK)
def test_cooks_membrane_is_inside_its_estimated_error(material):
    equation, force, deflection = COOK[material]
    result = adapt(cook(equation, force), degree=2, goal_rtol=1e-6, max_cells=3000)
    tip = result.goals["tip_y"]
    assert result.status == "done" and not tip.guaranteed
    assert abs(tip.value - deflection) <= tip.error <= 1e-6 * deflection
    assert result.history["bound"].isna().all()


def test_the_l_has_full_order_and_does_not_lock():
    ratios = []
    for poisson, energy in L_ENERGIES.items():
        history = adapt(elastic_l(poisson), degree=1, max_cells=1000, levels=40).history
        assert rate(history, "err_q_l2", last=6) == pytest.approx(2, abs=0.3)
        assert history["q_norm"].iloc[-1] ** 2 == pytest.approx(energy, rel=2e-3)
        ratios.append((history["eta"] / history["err_q_l2"]).tail(4).mean())
    assert ratios[0] == pytest.approx(ratios[1], rel=0.1)


def test_the_flag_is_all_that_the_form_of_the_books_needs():
    with pytest.warns(UserWarning, match="looks like elasticity.*symmetric = True"):
        advise_on_symmetry(problem_on(SQUARE, Book()))
    tips = [
        adapt(cook(equation), degree=2, levels=1).goals["tip_y"].value
        for equation in (SymmetricBook(), COOK["plane stress"][0])
    ]
    assert tips[0] == pytest.approx(tips[1], rel=1e-9)


@pytest.mark.filterwarnings("error")
def test_a_fluid_is_not_taken_for_a_solid():
    advise_on_symmetry(problem_on(SQUARE, Stokes()))


def test_an_older_plugin_keeps_its_own_field_called_symmetric():
    @dataclass(frozen=True)
    class Own(Stokes):
        rate: Field = 0.0
        symmetric: bool = True

    assert Own(1, 2, 3, False).rate == 3
    assert not problem_on(SQUARE, Own()).layout.is_symmetric


@pytest.mark.filterwarnings("ignore:the flux law", "ignore:the traction")
def test_a_law_that_is_stiff_in_one_direction_does_not_hide_its_error():
    tip = adapt(cook(Penalised()), degree=2, levels=3).goals["tip_y"]
    assert abs(tip.value - 24.04139) <= tip.error


def test_a_law_with_an_offset_keeps_its_diffusion_as_the_weight():
    assert problem_on(SQUARE, Darcy("1 + x + y", density="1 + x")).tangent is None
    assert problem_on(SQUARE, Darcy([[2, "x"], ["x", 3]])).tangent is None


@pytest.mark.parametrize(
    ("supports", "origin"),
    [
        ({}, [0.5, 0.5]),
        ({"left": roller(0)}, [0, 0.5]),
        ({"left": roller(0), "bottom": roller(1)}, [0, 0]),
        ({"bottom": [Traction(0), Robin(1e9, 0)]}, [0.5, 0]),
    ],
)
def test_a_body_that_is_held_in_part_keeps_its_mean_place(supports, origin):
    goals = {"end": Mean(on="right"), "force": Flow("left")}
    result = adapt(Case(STEEL, SQUARE, boundary=PULLED | supports, goals=goals), levels=1)
    corners = np.array([[1, 1], [0, 1], [1, 0]])
    assert result.at(corners) == pytest.approx(STRAINS * (corners - origin), abs=1e-14)
    assert result.goals["end_x"].value == pytest.approx(STRAINS[0] * (1 - origin[0]), rel=1e-9)
    assert result.goals["force_x"].value == pytest.approx(1e6, rel=1e-9)


def test_the_goals_and_errors_of_a_free_body_leave_out_its_rigid_motion():
    exact = ["sin(x + 2 * y)", "exp(x) * y"]
    case = Case(STEEL, SQUARE, exact=exact, boundary={"*": Traction()}, goals={"a": Mean(on="top")})
    result = adapt(case, uniform=True, levels=3)
    assert rate(result.history, "err_nu_l2") == pytest.approx(3, abs=0.3)

    nodes, weights = np.polynomial.legendre.leggauss(12)
    x, y = np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2)
    shares = np.outer(weights, weights) / 4
    along = np.sin(x + 2 * y)
    angle = 6 * np.vdot(shares, (x - 0.5) * np.exp(x) * y - (y - 0.5) * along)
    mean = np.cos(2) - np.cos(3) - np.vdot(shares, along) + angle / 2
    goal = result.goals["a_x"]
    assert abs(goal.value - mean) <= goal.error < 1e-3


@pytest.mark.parametrize(
    ("boundary", "words"),
    [
        (PULLED | {"top": Pressure(3e3)}, "translation along y, .* net force of -3000"),
        ({"left": roller(0), "*": Traction([0, 2])}, "translation along y, .* force of 6"),
        (
            {"top": Traction([2, 0]), "bottom": Traction([-2, 0]), "*": Traction()},
            r"rotation about \(0.5, 0.5\), .* moment of 2",
        ),
        (
            {"left": roller(1), "bottom": roller(0), "top": Traction([3, 0]), "*": Traction()},
            r"rotation about \(0, 0\), .* moment of 3",
        ),
    ],
)
def test_loads_that_do_not_balance_are_refused_with_the_motion(boundary, words):
    with pytest.raises(InputError, match=words):
        adapt(Case(STEEL, SQUARE, boundary=boundary), levels=1)


def test_springs_along_the_normal_hold_only_what_they_feel():
    springs = Flux(["1e12 * (ux * nx + uy * ny) * nx", "1e12 * (ux * nx + uy * ny) * ny"])
    with pytest.raises(InputError, match="translation along y"):
        adapt(Case(STEEL, SQUARE, boundary=PULLED | {"left": springs}), levels=1)
    case = Case(STEEL, SQUARE, boundary=PULLED | {"left": springs, "bottom": springs})
    assert adapt(case, levels=1).at([1, 1]) == pytest.approx(
        STRAINS + np.array([1e-6, 0]), rel=1e-8
    )


def test_a_cube_on_one_roller_is_squeezed_evenly_and_a_twist_is_refused():
    cube = Shape("cube", 1)
    sides = {"bottom": roller(2, 3), "*": Pressure(2)}
    result = adapt(Case(Elasticity(4, 0.25), cube, boundary=sides), levels=1)
    assert result.at([1, 1, 1]) == pytest.approx([-0.125, -0.125, -0.25], rel=1e-9)
    sides["top"] = Traction(["0.5 - y", "x - 0.5", 0])
    with pytest.raises(InputError, match=r"along \(0, 0, 1\) through \(0.5, 0.5, 0.5\).* 0.166667"):
        adapt(Case(Elasticity(), cube, boundary=sides), levels=1)


@pytest.mark.parametrize(
    ("poisson", "mesh", "iterates"),
    [
        (0.3, Shape("cube", 2), True),
        (0.49, Shape("cube", 2), False),
        (0.3, Shape("cube", [12, 1, 1], size=[12, 1, 1]), False),
    ],
)
def test_auto_iterates_only_on_a_stocky_compressible_body(monkeypatch, poisson, mesh, iterates):
    monkeypatch.setitem(condensed.ITERATIVE_FROM, 3, 0)
    sides = {"left": Dirichlet(0), "*": Traction()}
    case = Case(Elasticity(2e11, poisson), mesh, source=[0, 0, -1e5], boundary=sides)
    result = adapt(case, levels=1)
    assert (result.history["iterations"].iloc[0] < 60) == iterates
    direct = adapt(case, levels=1, solver="direct")
    assert result.at([1, 1, 1]) == pytest.approx(direct.at([1, 1, 1]), rel=1e-6)


@pytest.mark.parametrize("poisson", [0.3, 0.5])
def test_a_free_ring_under_pressure_meets_lames_solution(tmp_path, poisson):
    case = lame(tmp_path, 2, poisson, size=0.4)
    history = adapt(case, uniform=True, levels=3).history
    assert rate(history, "err_q_l2") == pytest.approx(2, abs=0.25)
    assert rate(history, "err_nu_l2") == pytest.approx(3, abs=0.3)
    assert 0.5 < history["eta"].iloc[-1] / history["err_q_l2"].iloc[-1] < 2


def test_a_nonlinear_solid_has_its_own_strain_and_goals():
    sides = {"left": roller(0), "right": Traction([0.5, 0]), "*": Traction()}
    equation = Softening(2, 0.25, "stress")
    result = adapt(Case(equation, SQUARE, boundary=sides), levels=2)
    assert result.at([1, 1]) == pytest.approx([1.25 / 4, -1.25 / 32], rel=1e-8)
    sides["bottom"] = roller(1)
    result = adapt(Case(equation, SQUARE, boundary=sides, goals={"a": Mean(on="top")}), levels=1)
    assert result.goals["a_y"].value == pytest.approx(-1.25 / 16, rel=1e-8)


def test_a_jump_of_the_modulus_inside_cells_counts_in_the_error():
    sides = {"left": roller(0), "right": Traction([1, 0]), "*": Traction()}
    case = Case(Elasticity("1 + 9 * (x > 0.3)", 0), SQUARE, boundary=sides)
    row = adapt(case, levels=1).history.iloc[-1]
    missed_energy = 0.3 + 0.7 / 10 - row["q_norm"] ** 2
    assert 0 < missed_energy < 3 * (row["eta"] ** 2 + row["oscillation"] ** 2)


def test_a_case_file_bends_a_beam_and_writes_its_stress(tmp_path):
    path = tmp_path / "bent.toml"
    path.write_text(BENT)
    result = adapt(path, levels=1, output=tmp_path / "out")
    assert result.at([1, 1]) == pytest.approx([0.25, -0.125 * (1 + 0.25) * 2 / 3], rel=1e-9)
    piece = meshio.read(tmp_path / "out/fields/level_0000_0.vtu")
    bending = 2 * piece.points[:, 1] - 1
    assert piece.point_data["stress"][:, 0] == pytest.approx(bending, abs=1e-6)
    assert piece.point_data["von_mises"].ravel() == pytest.approx(np.abs(bending), abs=1e-6)

    path.write_text(BENT.replace('"stress"', '"strain"'))
    with pytest.raises(InputError, match="plane"):
        adapt(path, levels=2, output=tmp_path / "out", resume=True)
    path.write_text(BENT.replace('"stress"', '"stres"'))
    with pytest.raises(InputError, match="Did you mean 'stress'"):
        load_case(path)


@pytest.mark.mpi
def test_two_ranks_hold_a_free_body_as_one_does(tmp_path):
    path = tmp_path / "bent.toml"
    path.write_text(BENT.replace("2 * y - 1", "exp(y)") + '[goals]\ntop = { mean_on = "top" }\n')
    done = command("run", path, "--levels", 2, "--uniform", "--output", tmp_path / "out", ranks=2)
    assert done.returncode == 0, done.stderr
    columns = ["eta", "nu_at_1_x", "nu_at_1_y", "goal_top_y"]
    serial = adapt(path, levels=2, uniform=True).history[columns]
    np.testing.assert_allclose(history_in(tmp_path / "out")[columns], serial, rtol=1e-7)


def test_check_passes_the_plugin_and_fails_a_wrong_compliance(tmp_path, capsys):
    assert main(["check", "elasticity"]) == 0
    path = tmp_path / "case.toml"
    text = """
        equation = "elasticity"
        mesh = { shape = "square", n = 2 }
        exact = ["x^2", 0]
        source = [-2.4, 0]  # -2 (lambda + 2 mu), in plane strain
        coefficients = { poisson = 0.25, plane = "PLANE" }
        """
    path.write_text(text.replace("PLANE", "strain"))
    assert main(["check", str(path)]) == 0
    path.write_text(text.replace("PLANE", "stress"))
    assert main(["check", str(path)]) == 1
    assert "FAILED" in capsys.readouterr().out


def test_check_fails_a_compliance_that_has_no_energy(tmp_path, capsys):
    path = tmp_path / "wood.py"
    path.write_text(WOOD)
    assert main(["check", f"{path}:Wood"]) == 1
    assert "no strain energy" in capsys.readouterr().out


class Reversed(Elasticity):
    def gradient(self, q):
        return -super().gradient(q)


class Prestressed(Elasticity):
    def form(self, q, u, p, v):
        return super().form(q, u, p, v) + dot(ufl.grad(u)[:, 0], v) * dx


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({}, {"family": "RT"}, "Use the family BDM"),
        ({}, {"family": "HDG"}, "Use the family BDM"),
        ({"boundary": {"*": Pressure(1)}}, {"solver": "iterative"}, "use the direct solver"),
        ({"mesh": Shape("cube", 1)}, {"degree": 5}, "at most 4"),
        ({"time": Time(capacity=1, initial=0, report=[1])}, {}, "no inertia"),
        ({"equation": Elasticity(1, 0.6)}, {}, "not positive.*poisson <= 0.5"),
        ({"equation": Elasticity(0)}, {}, "not finite.*young > 0"),
        ({"equation": Elasticity(1, "0.5 - 0.1 * (x > 0.5)")}, {}, "incompressible in part"),
        ({"equation": Reversed()}, {}, "q is minus the stress"),
        ({"equation": Prestressed()}, {}, "only its symmetric part"),
        ({"mesh": Shape("cube", 1), "equation": Elasticity(plane="stress")}, {}, "for 2D"),
        ({"equation": Darcy(), "boundary": {"*": Pressure(1)}}, {}, "give it as a value"),
        ({"boundary": {"*": [Dirichlet(0)]}}, {}, "each of the 2 components"),
    ],
)
def test_what_cannot_be_solved_is_refused(change, options, words):
    with pytest.raises(InputError, match=words):
        adapt(replace(Case(Elasticity(), SQUARE), **change), levels=1, **options)
