"""Tetrahedra that are stretched along singular edges."""

import firedrake as fd
import h5py
import numpy as np
import pytest

from adaptpp import Case, Dirichlet, Flux, Mean, Shape, adapt, each_level
from adaptpp.backend.local import space_of
from adaptpp.backend.numbering import Numbering
from adaptpp.certify.guide import Guide
from adaptpp.data import reference
from adaptpp.data.simplices import EDGE_CORNERS, Geometry, simplex_measures
from adaptpp.problems import Poisson
from adaptpp.strategy.stretched import remesher
from adaptpp.strategy.stretched.corners import singular_vertices
from adaptpp.strategy.stretched.gains import model_errors
from helpers import assert_same_history, command, history_in, problem_on

FICHERA = Shape("fichera", 1)
ENERGY = 0.39796885  # the integral of u for a unit load, to 4e-9
MEAN = Case(Poisson(), FICHERA, source=1, goals={"mean": Mean()})


def greatest_aspect(result):
    return Geometry(result.mesh).cells.aspects.max()


def test_the_model_is_the_distance_of_the_gradient_from_linear_fields():
    diffusion = np.array([[3, 1, 0], [1, 2, 0], [0, 0, 0.5]])
    problem = problem_on(Shape("cube", 1, size=(1, 0.1, 3)), Poisson(diffusion), source=0)
    x, y, z = fd.SpatialCoordinate(problem.mesh)
    s = fd.Function(space_of(problem.mesh, "CG", 3)).interpolate(x * y * z + y**3 + z**2)
    points, weights = reference.rule(3, 4)
    roots = np.sqrt(weights)[:, None]

    def error_on(vertices):
        x, y, z = (points @ vertices).T
        slopes = roots * np.column_stack([y * z, x * z + 3 * y**2, x * y + 2 * z])
        left = slopes - roots * points @ np.linalg.lstsq(roots * points, slopes)[0]
        return np.sum(left @ diffusion * left) * simplex_measures(vertices[None])[0]

    vertices = problem.geometry.vertices[2]
    expected = [error_on(vertices)]
    for edge in EDGE_CORNERS:
        halves = [vertices.copy(), vertices.copy()]
        for half, end in zip(halves, edge, strict=True):
            half[end] = vertices[edge].mean(axis=0)
        expected.append(sum(map(error_on, halves)))
    found = model_errors(Guide(problem, s, s, np.ones(6), np.zeros(6)))[2]
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def flagged_points(problem):
    edges = Numbering.of(space_of(problem.mesh, "N1curl", 1))
    return set(map(tuple, problem.geometry.vertices[singular_vertices(problem, edges)]))


def test_singular_edges_are_found_from_angles_materials_and_conditions():
    corner = flagged_points(problem_on(FICHERA, source=1))
    assert corner == {(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)}

    cube = Shape("cube", 4)
    sides = {"left": Dirichlet(0), "*": Flux(0)}
    assert not flagged_points(problem_on(cube, Poisson("1 + x / 4"), source=1, boundary=sides))

    bar = Poisson("1 + 99 * (x < 0.5) * (y < 0.5)")
    points = flagged_points(problem_on(cube, bar, source=1))
    assert {(0.5, 0.5, 0.5), (0.5, 0, 0.5)} <= points  # its edge, and where it meets a side
    assert (0.5, 0.25, 0.5) not in points  # on its flat face


@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_ficheras_corner_takes_few_cells_and_keeps_a_sharp_bound(solver):
    result = adapt("fichera", degree=2, tol=1e-2, solver=solver)
    history = result.history
    ratios = history["bound"] / np.sqrt(history["q_norm"] ** 2 - ENERGY)
    assert result.status == "done" and history["cells"].iloc[-1] < 3000
    assert (ratios >= 1).all() and ratios.iloc[-1] < 1.2
    assert greatest_aspect(result) > 100
    if solver == "iterative":
        assert history["iterations"].max() < 35


def test_without_a_bound_cells_are_stretched_and_the_estimate_holds():
    with pytest.warns(UserWarning, match="no guaranteed bound"):
        result = adapt(MEAN, family="HDG", goal_tol=6e-4)
    goal = result.goals["mean"]
    assert result.status == "done" and greatest_aspect(result) > 10
    assert goal.error / 4 < abs(goal.value - ENERGY / 7) < goal.error


def test_a_stalled_step_is_followed_by_an_isotropic_one(monkeypatch):
    """These weights split one useless edge, or its mirror images, again and again."""

    def farthest_edges(guide):
        middles = guide.problem.geometry.vertices[:, EDGE_CORNERS].mean(axis=2)
        return np.exp(-100 * middles.sum(axis=2)) * guide.squares[:, None]

    monkeypatch.setattr(remesher, "edge_weights", farthest_edges)
    assert adapt("fichera", degree=2, tol=6e-2, levels=12).status == "done"


def test_theta_keeps_the_shapes_of_the_cells():
    assert greatest_aspect(adapt("fichera", degree=2, tol=5e-2, theta=0.5)) < 6


def test_a_checkpoint_of_format_1_resumes_with_its_marked_cells(tmp_path):
    adapt("fichera", degree=2, levels=1, output=tmp_path, fields="none")
    with h5py.File(tmp_path / "checkpoint.h5", "r+") as file:
        file.attrs["adaptpp_format"] = 1
    cells = adapt("fichera", degree=2, tol=4e-2, output=tmp_path, resume=True).history["cells"]
    assert cells[:2].tolist() == adapt("fichera", degree=2, levels=2).history["cells"].tolist()


@pytest.mark.mpi
def test_three_ranks_resume_from_marked_edges_to_the_serial_meshes(tmp_path):
    levels = each_level("fichera", degree=2, tol=1e-2, output=tmp_path, fields="none")
    next(levels)
    next(levels)
    levels.close()
    arguments = "--degree", 2, "--tol", 1e-2, "--fields", "none", "--output", tmp_path, "--resume"
    rest = command("run", "fichera", *arguments, ranks=3)
    assert rest.returncode == 0, rest.stderr
    assert_same_history(history_in(tmp_path), adapt("fichera", degree=2, tol=1e-2).history)


@pytest.mark.mpi
@pytest.mark.parallel(2)
def test_a_users_distributed_mesh_is_stretched_like_a_serial_one():
    def history(comm):
        case = Case(Poisson(), fd.UnitCubeMesh(2, 2, 2, comm=comm), source=1)
        return adapt(case, degree=2, tol=1e-3).history

    assert_same_history(history(fd.COMM_WORLD), history(fd.COMM_SELF))
