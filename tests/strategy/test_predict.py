"""Meshes that are sized for a tolerance."""

import numpy as np
import pytest

from adaptpp import Case, Mean, Shape, adapt
from adaptpp.problems import Poisson
from adaptpp.readers.domains import load_domain
from adaptpp.strategy.forecast import Forecast
from helpers import assert_same_history, command, history_in


@pytest.mark.parametrize("order", [2, 3])
def test_halving_every_cell_is_forecast_to_gain_the_order(order):
    domain = load_domain(Shape("square", 2))
    cells, corners = domain.geometry.vertices.shape[:2]
    start = Forecast.of(domain, np.ones(cells), np.full((cells, corners), np.inf), order)
    finer = start.refined(np.ones(cells, dtype=bool))
    assert finer.squares.sum() == pytest.approx(cells / 4**order)


def sized_history(name, degree, tol):
    """It has half the levels of Doerfler's, and not twice the cells."""
    sized = adapt(name, degree=degree, tol=tol).history
    stepped = adapt(name, degree=degree, tol=tol, theta=0.5).history
    assert len(sized) <= len(stepped) / 2
    assert sized["cells"].iloc[-1] < 2 * stepped["cells"].iloc[-1]
    return sized


@pytest.mark.parametrize(("name", "degree"), [("smooth", 1), ("lshape", 2)])
def test_a_tolerance_takes_half_the_solves_and_ends_near_it(name, degree):
    assert 0.5e-4 < sized_history(name, degree, 1e-4)["bound"].iloc[-1] <= 1e-4


def test_a_strong_corner_takes_many_layers_in_a_step():
    history = sized_history("kellogg", 1, 3e-2)
    assert len(history) <= 5 and history["bound"].iloc[-1] <= 3e-2


@pytest.mark.parametrize("tol", [4e-2, 5e-2, 6e-2])
def test_the_last_step_in_3d_ends_near_the_tolerance(tol):
    assert 0.72 * tol < adapt("fichera", tol=tol).history["bound"].iloc[-1] <= tol


def test_the_limit_on_cells_holds_and_is_nearly_used():
    with pytest.warns(UserWarning, match="max-cells"):
        cells = adapt("lshape", tol=1e-7, max_cells=3000).history["cells"]
    assert 1500 < cells.max() <= 3000
    assert cells.iloc[-1] > 1.1 * cells.iloc[-2]


def test_a_goal_and_the_flux_are_sized_for_together():
    case = Case(
        Poisson(), Shape("lshape", 2), source=1, goals={"end": Mean(near=(0.7, 0.7), radius=0.1)}
    )
    result = adapt(case, degree=2, tol=1e-3, goal_rtol=1e-6)
    assert result.status == "done" and len(result.history) <= 6


def test_the_degree_follows_the_tolerance_and_stays_on_a_resume(tmp_path):
    def degree(**options):
        return adapt("smooth", degree="auto", **options).q.ufl_element().degree()

    assert degree(rtol=1e-4) == 3
    assert degree(rtol=0.1, output=tmp_path) == 1
    assert degree(rtol=1e-3, output=tmp_path, resume=True) == 1


@pytest.mark.mpi
@pytest.mark.parametrize(("name", "tol"), [("lshape", 3e-4), ("fichera", 6e-2)])
def test_three_ranks_and_a_resume_give_the_serial_meshes(tmp_path, name, tol):
    run = "run", name, "--tol", tol, "--solver", "direct", "--fields", "none", "--output", tmp_path
    assert command(*run, "--levels", 2, ranks=2).returncode == 3
    rest = command(*run, "--resume", ranks=3)
    assert rest.returncode == 0, rest.stderr
    assert_same_history(history_in(tmp_path), adapt(name, tol=tol, solver="direct").history)
