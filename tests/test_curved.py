"""Solves on round domains. benchmarks/curved.py has the other degrees, 3D, and more plugins."""

import shutil
from dataclasses import replace
from math import log, pi

import firedrake as fd
import numpy as np
import pytest
from round_cases import plugin_cases, round_case, script
from scipy.integrate import quad

from adaptpp import Case, Dirichlet, Flow, InputError, Mean, Raster, TotalFlux, adapt
from adaptpp.backend.kernels import assemble
from adaptpp.binding.bind import bind
from adaptpp.data import reference
from adaptpp.data.enclosed import enclose_moments
from adaptpp.data.enclosure import Enclosure
from adaptpp.data.pointwise import Pointwise
from adaptpp.output.vtu import read_piece
from adaptpp.problems import Poisson
from adaptpp.readers.domains import load_domain
from helpers import ROOT, assert_same_history, command, gmsh_text, history_in, problem_on, rate

FLOW = 2 * pi / log(2)
PIPE = """equation = "poisson"
mesh = { file = "annulus.geo", size = 2 }
boundary = { bore = { value = 1 }, skin = { value = 0 } }
"""


def pipe(folder, **settings):
    boundary = {"bore": Dirichlet(1), "skin": Dirichlet(0)}
    return Case(Poisson(), script(folder, "annulus", **settings), boundary=boundary)


@pytest.mark.parametrize("name", ["annulus", "fibre"])
def test_rates_and_effectivity(tmp_path, name):
    history = adapt(round_case(tmp_path, name), degree=2, uniform=True, levels=3).history
    assert rate(history, "err_q_l2") == pytest.approx(3, abs=0.15)
    assert rate(history, "err_nu_l2") == pytest.approx(4, abs=0.15)
    ratios = history["bound"] / history["err_q_l2"]
    assert (ratios >= 1).all() and ratios.iloc[-1] < 1.5


def test_enclosed_stokes_flow(tmp_path):
    history = adapt(plugin_cases(tmp_path)["enclosed"][0], degree=2, uniform=True, levels=2).history
    assert rate(history, "err_q_l2") == pytest.approx(3, abs=0.3)


def test_a_pipe_in_its_history_its_result_and_its_files(tmp_path):
    """A probe on the skin lies outside the polygon, and one in the bore inside it."""
    angles = np.linspace(0, 6, 7)
    around = np.column_stack([np.cos(angles), np.sin(angles)])
    case = replace(pipe(tmp_path), probes=[around[1]])
    result = adapt(case, degree=2, rtol=1e-3, output=tmp_path / "run")
    last = result.history.iloc[-1]
    assert "guaranteed" in result.message and result.distance < 1e-13
    assert last["flux_skin"] <= FLOW <= last["flux_skin"] + last["bound"] ** 2
    assert last["nu_at_1"] == pytest.approx(0, abs=1e-4)
    assert result.at(0.51 * around) == pytest.approx(-log(0.51) / log(2), abs=1e-4)
    with pytest.raises(InputError, match="outside"):
        result.at(0.499 * around[1])

    x = fd.SpatialCoordinate(result.mesh)
    error = result.q - x / fd.dot(x, x) / log(2)
    assert 0.7 * last["bound"] < assemble(error**2 * fd.dx(degree=12)) ** 0.5 <= last["bound"]
    moved = problem_on(case.mesh, source=result)
    points = reference.centroid(2)
    radii = np.linalg.norm(moved.domain.positions(points), axis=2)
    source = Pointwise(moved.physical.loads.volume, moved.geometry)
    values = source.sample(moved.geometry.cells, points)
    np.testing.assert_allclose(values[..., 0], -np.log2(radii), atol=2e-3)

    piece = read_piece(max((tmp_path / "run").glob("fields/*.vtu")))
    squares = (piece.points**2).sum(axis=2, keepdims=True)
    assert (squares.min(), squares.max()) == pytest.approx((0.25, 1))
    np.testing.assert_allclose(
        piece.fields["q"][..., :2], piece.points / squares / log(2), atol=0.02
    )


@pytest.mark.parametrize("bore", [Dirichlet(1), TotalFlux(-FLOW)])
def test_the_goals_of_a_pipe_are_in_their_intervals(tmp_path, bore):
    goals = {"loss": Flow("skin"), "mean": Mean(), "wall": Mean(on="bore")}
    case = replace(pipe(tmp_path), boundary={"bore": bore, "skin": Dirichlet(0)}, goals=goals)
    found = adapt(case, degree=2, levels=2).goals
    for name, exact in {"loss": FLOW, "mean": 1 / log(4) - 1 / 3, "wall": 1}.items():
        assert found[name].guaranteed and abs(found[name].value - exact) <= found[name].error < 1e-4


def test_a_pipe_reaches_a_guaranteed_1e_8(tmp_path):
    case = replace(pipe(tmp_path), goals={"loss": Flow("skin")})
    loss = adapt(case, degree=4, goal_rtol=1e-8).goals["loss"]
    assert loss.guaranteed and abs(loss.value - FLOW) <= loss.error <= 1e-8 * FLOW


@pytest.mark.mpi
def test_two_ranks_resume_a_curved_run(tmp_path):
    whole = adapt(pipe(tmp_path), degree=2, levels=4).history
    (tmp_path / "pipe.toml").write_text(PIPE)
    adapt(tmp_path / "pipe.toml", degree=2, levels=2, output=tmp_path / "run", fields="none")
    arguments = "run", "pipe.toml", "--degree", 2, "--levels", 4, "--output", "run", "--resume"
    done = command(*arguments, "--fields", "none", ranks=2, cwd=tmp_path)
    assert done.returncode == 0 and "of the CAD model" in done.stdout, done.stderr
    assert_same_history(history_in(tmp_path / "run"), whole)


def test_a_checkpoint_of_straightened_cells_resumes_on_them(tmp_path):
    points = [(0, 0), (1, 0), (0, 1), (0.5, -0.1), (0.5, 0.5), (0, 0.5)]
    case = Case(Poisson(), tmp_path / "a.msh", source=1)
    case.mesh.write_text(gmsh_text(points[:3], [(2, 0, 1, 2, 3)]))
    straight = adapt(case, levels=3).history
    case.mesh.write_text(gmsh_text(points, [(9, 0, 1, 2, 3, 4, 5, 6)]))
    shutil.copy(ROOT / "tests/output/straightened.h5", tmp_path / "checkpoint.h5")
    with pytest.warns(UserWarning, match="made with straight cells"):
        resumed = adapt(case, levels=3, output=tmp_path, resume=True, fields="none").history
    assert_same_history(resumed.tail(1), straight.tail(1))


def test_the_bounds_on_the_diffusion_hold_at_every_point(tmp_path):
    problem = bind(
        Case(Poisson([[3, 1], [1, 1]]), (mesh := pipe(tmp_path).mesh)), load_domain(mesh)
    )
    cells, diffusion = problem.geometry.cells, problem.diffusion
    data = Pointwise(diffusion.given, problem.geometry)
    values = data.sample(cells, reference.lattice(2, 20))
    enclosure = Enclosure(data.formula, data.nodal_values(cells, slice(None)))
    low, high = enclosure.ranges()
    assert (low - 1e-12 <= values.min(axis=1)).all() and (values.max(axis=1) <= high + 1e-12).all()
    values = values.reshape(len(cells), -1, 2, 2)
    eigenvalues = np.linalg.eigvalsh(values)
    least, greatest = eigenvalues.min(axis=(1, 2)), eigenvalues.max(axis=(1, 2))
    assert (diffusion.least <= least + 1e-12).all() and (diffusion.least > least / 2).all()
    assert (diffusion.greatest >= greatest - 1e-12).all()
    assert np.linalg.eigvalsh(values - diffusion.floor[:, None]).min() > -1e-12


def test_a_raster_is_read_at_the_curved_position(tmp_path):
    """It is 1 beyond x = 0.95, in a cap of which the polygon has less than half."""
    raster = Raster((np.arange(40) == 39)[None] * 1.0, [(-1, -1), (1, 1)])
    problem = problem_on(pipe(tmp_path).mesh, source=raster)
    source = Pointwise(problem.loads.volume, problem.geometry)
    found = enclose_moments(source, problem.geometry.cells, 4, reference.lagrange(2, 0), 1e-3)
    area = quad(lambda x: 2 * (1 - x * x) ** 0.5, 0.95, 1)[0]
    assert abs(found.values.sum() - area) <= found.errors.sum() < area / 5
