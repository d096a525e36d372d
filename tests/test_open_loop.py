"""A level at a time, one's own marking rule, and going on from a result."""

import subprocess
import sys
import weakref
from dataclasses import replace

import numpy as np
import pytest
import ufl
from firedrake import Function, FunctionSpace, MeshHierarchy, SpatialCoordinate

from adaptpp import (
    Case,
    CellData,
    Dirichlet,
    Flux,
    InputError,
    Mean,
    Shape,
    adapt,
    each_level,
    estimate,
    load_case,
)
from adaptpp.case.options import Options
from adaptpp.loop import run
from adaptpp.problems import Forchheimer, Poisson
from helpers import SQUARE, assert_same_history, gmsh_text, history_in

CASE = Case(Poisson(), SQUARE, source=1, boundary={"left": Dirichlet(0), "*": Flux(0.1)})
DISC = """SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1};
Physical Curve("rim") = {1};
Physical Surface("plate") = {1};
"""


def left_half(result):
    x = SpatialCoordinate(result.mesh)[0]
    return result.squares("eta").interpolate(ufl.conditional(x < 0.5, -2, 0))


def doerfler(result):
    """Half of the squares, by sorting, on one rank."""
    marks = result.squares("eta")
    squares = marks.dat.data_ro + result.squares("oscillation").dat.data_ro
    ordered = np.sort(squares)[::-1]
    threshold = ordered[np.searchsorted(ordered.cumsum(), squares.sum() / 2)]
    marks.dat.data_wo[:] = squares >= threshold * (1 - 1e-9)
    return marks


def disc_case(folder):
    """u = 1 - r^2, whose mean is 1/2."""
    if not (folder / "disc.geo").exists():
        (folder / "disc.geo").write_text(DISC)
    boundary = {"rim": Dirichlet(0)}
    goals = {"mean": Mean("plate")}
    return Case(Poisson(), folder / "disc.geo", source=4, boundary=boundary, goals=goals)


def test_each_level_gives_the_levels_of_adapt():
    results = list(each_level("lshape", tol=0.02))
    whole = adapt("lshape", tol=0.02)
    assert [result.status for result in results] == ["running"] * (len(results) - 1) + ["done"]
    assert len(results) > 1 and results[-1].message == whole.message
    for level, result in enumerate(results):
        assert_same_history(result.history, whole.history.head(level + 1))
        assert result.mesh.num_cells() == whole.history["cells"][level]
    assert not whole.history.columns.str.startswith("_").any()


def test_a_result_that_the_caller_drops_is_freed_before_the_next_level():
    meshes = []
    alive = []

    def rule(result):
        alive.append([mesh() is not None for mesh in meshes[1:]])
        meshes.append(weakref.ref(result.mesh))
        return left_half(result)

    for result in each_level(CASE, mark=rule, levels=4):
        del result
    assert alive[2:] == [[False], [False, False]]


def test_a_caller_that_breaks_out_leaves_a_run_to_resume(tmp_path):
    for result in each_level(CASE, output=tmp_path, fields="none"):
        if len(result.history) == 3:
            break
    assert len(history_in(tmp_path)) == 3
    resumed = each_level(CASE, levels=5, output=tmp_path, resume=True, fields="none")
    results = list(resumed)
    assert len(results) == 2 and (tmp_path / "report.html").exists()
    assert_same_history(results[-1].history, adapt(CASE, levels=5).history)


def test_doerflers_rule_as_ones_own_gives_the_built_in_meshes():
    own = adapt("lshape", mark=doerfler, levels=4)
    assert_same_history(own.history, adapt("lshape", levels=4).history)


def test_a_rule_that_marks_nothing_ends_the_run_and_confirms_no_estimate():
    with pytest.warns(UserWarning, match="marks no cell"):
        result = adapt(CASE, tol=1e-9, mark=lambda result: result.squares("eta").assign(0))
    assert result.status == "missed" and len(result.history) == 1


def test_a_wrong_rule_is_refused_with_the_cure():
    first = adapt(CASE, levels=1)
    for rule, message in [
        (lambda result: None, "returned NoneType"),
        (lambda result: result.indicators.dat.data_ro > 0, "returned ndarray"),
        (lambda result: first.indicators, "not on this level's mesh"),
        (lambda result: Function(FunctionSpace(result.mesh, "CG", 1)), "no piecewise constant"),
        (lambda result: result.squares("eta").assign(np.nan), "NaN"),
        (first.indicators, "Give a Python function"),
    ]:
        with pytest.raises(InputError, match=message):
            adapt(CASE, mark=rule)
    with pytest.raises(InputError, match="Leave out uniform"):
        adapt(CASE, mark=doerfler, theta=0.3)


def test_the_squares_sum_to_their_columns():
    result = adapt(replace(load_case("hidden-peak"), goals={"mean": Mean()}), levels=1)
    row = result.history.iloc[-1]
    for name in ("eta", "eta_tilde", "oscillation", "bound", "err_q_l2", "err_full"):
        assert result.squares(name).dat.data_ro.sum() == pytest.approx(row[name] ** 2)
    shares = result.squares("goal_mean_error").dat.data_ro
    assert shares.sum() == pytest.approx(row["goal_mean_error"])
    assert result.indicators.dat.data_ro**2 == pytest.approx(result.squares("eta").dat.data_ro)
    with pytest.raises(InputError, match="Did you mean 'oscillation'"):
        result.squares("oscilation")
    with pytest.raises(InputError, match="needs the exact solution"):
        adapt(CASE, levels=1).squares("err_q_l2")


def test_a_table_has_the_rates():
    result = adapt(CASE, uniform=True, levels=2)
    result.history["a|b_%"] = [0.08, 0.01]
    assert result.table("cells", "a|b_%").splitlines() == [
        r"| cells |  a\|b\_% | rate |",
        r"|  ---: |     ---: | ---: |",
        r"|    32 | 8.00e-02 |    - |",
        r"|   128 | 1.00e-02 | 3.00 |",
    ]
    latex = [" ".join(line.split()) for line in result.table("a|b_%", format="latex").split("\n")]
    assert latex[1] == r"a\textbar{}b\_\% & rate \\"
    assert latex[4] == r"$1.00 \cdot 10^{-2}$ & $3.00$ \\"
    with pytest.raises(InputError, match="Did you mean 'dofs'"):
        result.table("dof")


def test_a_run_goes_on_from_a_result_and_can_be_resumed(tmp_path):
    whole = adapt(CASE, levels=6).history
    start = adapt(CASE, levels=3)
    adapt(CASE, start=start, levels=2, output=tmp_path, fields="none")
    for options in ({"levels": 3}, {"levels": 4, "start": start}):
        resumed = adapt(CASE, output=tmp_path, resume=True, fields="none", **options).history
    assert_same_history(resumed, whole.tail(4).assign(level=range(4)))


def test_newtons_method_begins_at_the_solution_of_the_start():
    case = Case(Forchheimer(), SQUARE, source=30)
    steps = []
    cold = run(case, Options(levels=1), lambda level: steps.append(level.solution.steps))
    run(case, Options(levels=1), lambda level: steps.append(level.solution.steps), start=cold)
    assert steps[1] <= 2 < steps[0]


def test_a_start_for_another_domain_is_refused():
    start = adapt(CASE, levels=2)
    with pytest.raises(InputError, match="another first mesh"):
        adapt(replace(CASE, mesh=Shape("square", 4, (1, 1 + 1e-9))), start=start)
    with pytest.raises(InputError, match="must be a Result"):
        adapt(CASE, start=start.mesh)
    with pytest.raises(InputError, match="the mesh of start has"):
        adapt(CASE, start=start, max_cells=32)


def test_a_start_keeps_its_walls_and_its_cell_data(tmp_path):
    points = [(0, 0), (1, 0), (1, 1), (0, 1)]
    elements = [(2, 1, 1, 2, 3), (2, 1, 1, 3, 4), (1, 2, 1, 3), (1, 3, 1, 2)]
    data = '$ElementData\n1\n"k"\n1\n0\n3\n0\n1\n2\n1 1\n2 5\n$EndElementData\n'
    path = tmp_path / "two.msh"
    path.write_text(gmsh_text(points, elements, [(1, 2, "wall"), (1, 3, "floor")], data))
    boundary = {"floor": Dirichlet(0), "*": Dirichlet(1)}
    closed = Case(Poisson(), path, source=CellData("k"), boundary=boundary)
    cut = replace(closed, boundary={**boundary, "wall": Flux(0)})
    start = adapt(cut, start=adapt(closed, levels=2), levels=2)
    finer = start.mesh.refine_marked_elements(start.squares("eta").assign(1))
    for mesh in (start.mesh, finer):
        history = adapt(replace(cut, mesh=mesh), levels=2).history
        assert history["flux_total"].tolist() == pytest.approx([3, 3])
        assert history["flux_wall"].tolist() == pytest.approx([0, 0], abs=1e-12)
    with pytest.raises(InputError, match="cut open"):
        adapt(closed, start=start)


def test_the_mesh_of_a_result_keeps_its_names_also_when_it_is_moved():
    result = adapt(CASE, levels=2)
    again = adapt(replace(CASE, mesh=result.mesh), levels=1)
    assert again.history["eta"][0] == pytest.approx(result.history["eta"][1])
    assert estimate(result.q, result.u, boundary=CASE.boundary).eta > 0
    result.mesh.coordinates.dat.data[:] *= 2
    moved = adapt(replace(CASE, mesh=result.mesh), levels=2)
    assert moved.history["flux_total"].tolist() == pytest.approx([4, 4])


def test_a_drawing_stays_curved_or_is_refused(tmp_path):
    case = disc_case(tmp_path)
    first = adapt(case, mark=left_half, levels=2)
    finer = first.mesh.refine_marked_elements(first.squares("eta").assign(1))
    for result in (
        adapt(case, start=first, levels=1),
        adapt(replace(case, mesh=first.mesh), levels=1),
        adapt(replace(case, mesh=finer), levels=2),
    ):
        mean = result.goals["mean"]
        assert mean.guaranteed and abs(mean.value - 0.5) <= mean.error < 1e-4
        assert result.history["flux_rim"].iloc[-1] == pytest.approx(4 * np.pi, rel=1e-6)
        assert result.distance == first.distance
    with pytest.raises(InputError, match="lost its curves"):
        adapt(replace(case, mesh=MeshHierarchy(finer, 1)[-1]))


ON_RANKS = """
import sys
from pathlib import Path
sys.path.insert(0, sys.argv[1])
from test_open_loop import adapt, disc_case, each_level, left_half, replace

case = disc_case(Path(sys.argv[2]))
for result in each_level(case, mark=left_half, levels=2):
    pass
result = adapt(case, start=result, mark=left_half, levels=2)
result = adapt(replace(case, mesh=result.mesh), mark=left_half, levels=1)
if result.mesh.comm.rank == 0:
    print(result.history["cells"][0], result.history["bound"][0])
"""


@pytest.mark.mpi
def test_two_ranks_give_the_serial_result(tmp_path, request):
    serial = adapt(disc_case(tmp_path), mark=left_half, levels=3).history.iloc[-1]
    script = [sys.executable, "-c", ON_RANKS, request.path.parent, tmp_path]
    done = subprocess.run(["mpiexec", "-n", "2", *script], capture_output=True, timeout=600)
    assert done.returncode == 0, done.stderr
    cells, bound = map(float, done.stdout.split())
    assert cells == serial["cells"] and bound == pytest.approx(serial["bound"], rel=1e-3)


@pytest.mark.parametrize(("given", "meant"), [("tolerance", "tol"), ("level", "levels")])
def test_a_misspelt_option_names_the_nearest(given, meant):
    for entry in (adapt, each_level):
        with pytest.raises(InputError, match=f"Did you mean '{meant}'") as raised:
            entry("lshape", **{given: 1})
        assert isinstance(raised.value, TypeError)
