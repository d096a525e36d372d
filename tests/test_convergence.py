"""Rates from both sides, each with a limit on the error itself."""

from dataclasses import replace

import numpy as np
import pytest
import ufl
from firedrake import UnitSquareMesh

from adaptpp import Case, Dirichlet, Flux, Robin, adapt, load_case
from adaptpp.problems import AdvectionDiffusion, Poisson, Stokes
from helpers import ROOT, SQUARE, gmsh_text, rate


def wave(x):
    return ufl.sin(2 * x[0] + x[1]) + x[0] * x[1]


def assert_rates(history, flux, nu, largest_error, dimension=2, slack=0.15, has_bound=True):
    for column, expected in (("eta", flux), ("err_q_l2", flux), ("err_nu_l2", nu)):
        assert rate(history, column, dimension) == pytest.approx(expected, abs=slack), column
    assert history["err_q_l2"].iloc[-1] < largest_error
    if has_bound:
        assert (history["bound"] >= history["err_q_l2"]).all()
    else:
        assert history["bound"].isna().all()


def test_rotated_tensor_with_three_kinds_of_boundary_on_slanted_edges():
    mesh = UnitSquareMesh(4, 4)
    mesh.coordinates.dat.data[:] = mesh.coordinates.dat.data_ro @ [[1, 0.3], [0.4, 0.9]]
    turn = np.array([[0.8, -0.6], [0.6, 0.8]])
    boundary = {1: Dirichlet(), 2: Flux(), 3: Robin(2.0), 4: Robin(lambda x: 1 + x[0])}
    case = Case(Poisson(turn @ np.diag([10, 1]) @ turn.T), mesh, exact=wave, boundary=boundary)
    history = adapt(case, degree=2, uniform=True, levels=4).history
    assert_rates(history, 3, 4, 1e-4)


def test_material_jump(tmp_path):
    points = [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1)]
    cells = [(2, 1, 1, 2, 5), (2, 1, 1, 5, 4), (2, 2, 2, 3, 6), (2, 2, 2, 6, 5)]
    (tmp_path / "two.msh").write_text(gmsh_text(points, cells, [(2, 1, "clay"), (2, 2, "sand")]))

    def exact(x):
        return ufl.sin(x[0] - 1) * ufl.exp(x[1] / 2) / ufl.conditional(x[0] < 1, 1, 1000)

    case = Case(Poisson({"clay": 1, "sand": 1000}), tmp_path / "two.msh", exact=exact)
    assert_rates(adapt(case, degree=2, uniform=True, levels=5).history, 3, 4, 1e-5)


def test_variable_diffusion_with_advection():
    case = Case(AdvectionDiffusion(lambda x: 1 + x[0] ** 2, velocity=(3, 1)), SQUARE, exact=wave)
    assert_rates(adapt(case, degree=1, uniform=True, levels=4).history, 2, 2, 2e-3)


def test_smooth_solution_in_3d():
    history = adapt("cube", uniform=True, levels=4).history
    assert_rates(history, 2, 2, 4e-3, dimension=3)
    assert history["iterations"].iloc[-1] < 50


def test_nonlinear_example():
    """The example's rate of 500 makes layers that these meshes are too coarse for."""
    case = Case(
        replace(load_case(ROOT / "examples/cubic.toml").equation, rate=5), SQUARE, exact=wave
    )
    history = adapt(case, degree=2, uniform=True, levels=5).history
    assert_rates(history, 3, 4, 1e-5)


def test_the_error_of_a_thin_front_on_a_coarse_mesh():
    """Across the front, |grad u|^2 integrates to 500 pi. The coarse flux holds little of that."""
    row = adapt("wavefront-steep", levels=1).history.iloc[0]
    norm = np.sqrt(500 * np.pi * 0.7 * (np.pi / 2 - 2 * np.arcsin(0.05 / 0.7)))
    assert norm - row["q_norm"] < row["err_q_l2"] < min(norm + row["q_norm"], row["bound"])
    assert row["err_q_l2"] == pytest.approx(norm, rel=0.05)


def test_adaptivity_beats_uniform_refinement_on_the_fichera_corner():
    """Uniform refinement is on its way down to the 2/3 of the re-entrant edges."""
    uniform = adapt("fichera", uniform=True, levels=4).history
    adaptive = adapt("fichera", levels=5).history
    assert 2 / 3 < rate(uniform, "eta", 3) < 1 < 4 / 3 < rate(adaptive, "eta", 3, last=3) < 2
    assert adaptive["bound"].iloc[-1] < uniform["bound"].iloc[-1]
    assert adaptive["cells"].iloc[-1] < uniform["cells"].iloc[-1] / 2


@pytest.mark.parametrize(("degree", "cells"), [(1, 5000), (2, 3000)])
def test_kellogg_reaches_the_optimal_rate(degree, cells):
    with pytest.warns(UserWarning, match="err_q_0h.*stay empty"):
        history = adapt("kellogg", degree=degree, max_cells=cells).history
    assert rate(history, "err_q_l2", last=8) == pytest.approx(degree + 1, abs=0.3)
    assert (history["bound"] >= history["err_q_l2"]).all()
    assert history["q_norm"].iloc[-1] ** 2 == pytest.approx(0.7992721119757895, rel=1e-3)
    assert history["err_q_0h"].isna().all(), "q.n is not square integrable on the axes"


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_hdg_on_the_smooth_case(degree):
    history = adapt("smooth", family="HDG", degree=degree, uniform=True, levels=3).history
    assert_rates(history, degree + 1, degree + 2, 0.04 ** (degree + 1) * 2, has_bound=False)
    assert history["flux_total"].to_numpy() == pytest.approx(4 / np.pi + np.pi / 3)


@pytest.mark.parametrize(
    ("name", "degree", "cells"), [("lshape", 2, 3000), ("advection", 1, 40_000)]
)
def test_hdg_adapts_at_the_optimal_rate(name, degree, cells):
    history = adapt(name, family="HDG", degree=degree, max_cells=cells).history
    assert rate(history, "err_full", last=4) == pytest.approx(degree + 1, abs=0.3)
    effectivity = history["effectivity"].tail(4)
    assert 0.1 < effectivity.min() <= effectivity.max() < 1.25 * effectivity.min()


def test_stokes_velocity_superconverges():
    history = adapt("stokes", degree=2, uniform=True, levels=4).history
    assert_rates(history, 3, 4, 1e-4, has_bound=False)
    assert rate(history, "err_u_l2") == pytest.approx(2, abs=0.1)


def test_brinkman_with_an_open_boundary():
    smooth = load_case("stokes")
    case = Case(
        Stokes(drag=50),
        SQUARE,
        exact=smooth.exact,
        exact_flux=smooth.exact_flux,
        boundary={"right": Flux()},
    )
    assert_rates(adapt(case, degree=2, uniform=True, levels=4).history, 3, 4, 1e-4, has_bound=False)


def test_stokes_corner_at_the_optimal_rate():
    history = adapt("stokes-corner", degree=2, max_cells=2500).history
    assert rate(history, "err_q_l2", last=6) == pytest.approx(3, abs=0.3)
    assert history["err_q_l2"].iloc[-1] < 3e-3
