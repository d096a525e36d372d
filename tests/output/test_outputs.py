import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np
import pytest

from adaptpp import Case, Dirichlet, Flux, InputError, Shape, SolveError, adapt, load_case
from adaptpp.case.options import Options
from adaptpp.loop import run
from adaptpp.output import recorder
from adaptpp.output.checkpoint import read_progress
from adaptpp.output.folder import claim
from adaptpp.problems import Poisson, Reaction
from helpers import ROOT, SQUARE, assert_same_history, history_in

CASE = Case(
    Poisson(), SQUARE, source=1, boundary={"left": Dirichlet(0), "top": Dirichlet(0), "*": Flux(0)}
)


def test_the_history_on_disk_has_full_precision(tmp_path):
    history = adapt("lshape", levels=3, output=tmp_path).history
    assert history_in(tmp_path).equals(history)
    assert history["seconds_refine"].notna().tolist() == [True, True, False]
    assert history["dofs"][0] == 2 * 160 + 96


def test_the_paraview_series_holds_nu_at_its_full_degree(tmp_path):
    case = Case(Poisson(), ROOT / "examples/plate.msh", exact=lambda x: x[0] ** 2 - 3 * x[0] * x[1])
    adapt(case, levels=2, output=tmp_path)
    files = [
        entry.get("file") for entry in ElementTree.parse(tmp_path / "solution.pvd").iter("DataSet")
    ]
    assert len(files) == 2
    piece = meshio.read(tmp_path / files[0].replace(".pvtu", "_0.vtu"))
    x, y, _ = piece.points.T
    assert piece.cells[0].data.shape == (392, 6)
    np.testing.assert_allclose(piece.point_data["nu"], x**2 - 3 * x * y, atol=1e-10)
    np.testing.assert_allclose(piece.point_data["q"].T, [3 * y - 2 * x, 3 * x, 0 * x], atol=1e-9)
    assert set(piece.cell_data["material"][0]) == {1, 2}
    assert {"eta", "eta_tilde", "oscillation", "bound"} < set(piece.cell_data)


def test_stokes_writes_the_pressure_of_poiseuille_flow(tmp_path):
    case = replace(load_case("cavity"), boundary={"*": Dirichlet(lambda x: (x[1] * (1 - x[1]), 0))})
    adapt(case, degree=2, levels=2, output=tmp_path, fields="last")
    (path,) = tmp_path.glob("fields/*.vtu")
    piece = meshio.read(path)
    np.testing.assert_allclose(piece.point_data["pressure"], 1 - 2 * piece.points[:, 0], atol=1e-8)


@pytest.mark.parametrize("name", ["a" * 250 + "/" + "b" * 250, "${HOME}", "ufs:a b,[c]*%s"])
def test_any_folder_takes_a_run_that_resumes(tmp_path, name):
    start = Path.cwd()
    adapt(CASE, levels=2, output=tmp_path / name)
    resumed = adapt(CASE, levels=3, output=tmp_path / name, resume=True).history
    assert_same_history(resumed, adapt(CASE, levels=3).history)
    assert Path.cwd() == start and (tmp_path / name / "solution.png").exists()


@pytest.mark.parametrize(
    ("output", "message"), [("a" * 300, "name too long"), ("a\0", "path of a"), (3, "path of a")]
)
def test_an_impossible_folder_is_refused(output, message):
    with pytest.raises(InputError, match=message):
        adapt(CASE, output=output)


def test_results_are_never_replaced_unasked(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    adapt(CASE, levels=3, output=tmp_path)
    with pytest.raises(InputError, match="already holds results"):
        adapt(CASE, levels=1, output=tmp_path)
    with pytest.raises(InputError, match="positive definite"):
        adapt(replace(CASE, equation=Poisson(-1)), output=tmp_path, overwrite=True)
    assert len(history_in(tmp_path)) == 3
    adapt(CASE, levels=1, output=tmp_path, overwrite=True)
    assert len(history_in(tmp_path)) == len(list(tmp_path.glob("fields/*.vtu"))) == 1
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_fields_that_were_skipped_are_written_on_resuming(tmp_path):
    history = adapt(CASE, levels=3, output=tmp_path, fields="none").history
    assert not list(tmp_path.glob("fields/*"))
    assert [path.name for path in tmp_path.glob("*.png")] == ["convergence.png"]
    adapt(CASE, levels=3, output=tmp_path, fields="last", resume=True)
    assert_same_history(history_in(tmp_path), history)
    piece = meshio.read(tmp_path / "fields/level_0002_0.vtu")
    assert len(piece.cells[0]) == history["cells"].iloc[-1]
    assert (tmp_path / "solution.png").exists()


def test_fields_that_are_ahead_of_the_checkpoint_leave_the_series(tmp_path):
    adapt(CASE, levels=1, output=tmp_path)
    early = (tmp_path / "checkpoint.h5").read_bytes()
    adapt(CASE, levels=4, output=tmp_path, resume=True)
    (tmp_path / "checkpoint.h5").write_bytes(early)
    adapt(CASE, levels=2, output=tmp_path, resume=True)
    series = ElementTree.parse(tmp_path / "solution.pvd").iter("DataSet")
    assert len(list(series)) == len(history_in(tmp_path)) == 2


def test_two_runs_cannot_share_a_folder(tmp_path):
    with claim(tmp_path, False, False), pytest.raises(InputError, match="another run"):
        adapt(CASE, output=tmp_path, resume=True)


@pytest.mark.parametrize(
    ("case", "options"), [(CASE, {}), ("cavity", {"degree": 2}), ("lshape", {"family": "HDG"})]
)
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, case, options):
    adapt(case, levels=2, output=tmp_path, resume=True, **options)
    resumed = adapt(case, levels=4, output=tmp_path, resume=True, **options).history
    assert_same_history(resumed, adapt(case, levels=4, **options).history)


def test_resuming_to_the_same_and_to_a_tighter_tolerance(tmp_path):
    first = adapt(CASE, tol=3e-3, output=tmp_path)
    again = adapt(CASE, tol=3e-3, output=tmp_path, resume=True)
    assert again.history.equals(first.history)
    assert again.nu.dat.data_ro.max() == pytest.approx(first.nu.dat.data_ro.max())
    tighter = adapt(CASE, tol=1e-3, output=tmp_path, resume=True).history
    assert_same_history(tighter.head(len(first.history)), first.history)
    assert tighter["bound"].iloc[-1] <= 1e-3


def test_with_theta_the_meshes_do_not_depend_on_the_tolerance(tmp_path):
    adapt(CASE, tol=3e-3, theta=0.5, output=tmp_path)
    tighter = adapt(CASE, tol=1e-3, theta=0.5, output=tmp_path, resume=True).history
    assert_same_history(tighter, adapt(CASE, levels=len(tighter)).history)


def test_the_wall_time_interrupts(tmp_path):
    with pytest.warns(UserWarning, match="wall time"):
        assert adapt(CASE, levels=3, output=tmp_path, wall_time=1e-3).status == "interrupted"
    assert len(history_in(tmp_path)) == 1


def test_the_checkpoint_of_another_case_is_refused(tmp_path):
    adapt(CASE, levels=1, output=tmp_path)
    for changes, options, difference in [
        ({}, {"degree": 2}, r"degree \(was 1, is 2\)"),
        ({"source": 1.0001}, {}, "differs: source\\."),
        ({"equation": Poisson(2)}, {}, "diffusion"),
        ({"equation": Reaction()}, {}, "equation"),
        ({"mesh": Shape("square", 4, (1, 1.1))}, {}, "mesh"),
        ({"boundary": {**CASE.boundary, "*": Flux(1)}}, {}, r"flux data on boundary '\*'"),
    ]:
        with pytest.raises(InputError, match=difference):
            adapt(replace(CASE, **changes), output=tmp_path, resume=True, **options)


def test_a_damaged_or_later_checkpoint_is_refused(tmp_path):
    adapt(CASE, levels=1, output=tmp_path)
    with h5py.File(tmp_path / "checkpoint.h5", "r+") as file:
        file.attrs["adaptpp_format"] = 99
    with pytest.raises(InputError, match="format 99"):
        adapt(CASE, output=tmp_path, resume=True)
    (tmp_path / "checkpoint.h5").write_bytes(b"\x89HDF")
    with pytest.raises(InputError, match="damaged"):
        adapt(CASE, output=tmp_path, resume=True)


def test_a_checkpoint_of_format_1_still_resumes(tmp_path):
    """The file holds two levels of CASE. It stays as it is for as long as the project lives."""
    shutil.copy(Path(__file__).parent / "format_1.h5", tmp_path / "checkpoint.h5")
    with pytest.warns(UserWarning, match="only sampled the data"):
        resumed = adapt(CASE, levels=4, output=tmp_path, resume=True).history
    assert_same_history(resumed, adapt(CASE, levels=4).history)


def test_data_that_are_all_round_off_do_not_keep_a_run_from_resuming(tmp_path):
    def case(ends):
        return Case(Poisson(), SQUARE, source=1, boundary={"*": Dirichlet(ends)})

    adapt(case("sin(pi * x) * sin(pi * y)"), levels=1, output=tmp_path)
    with pytest.raises(InputError, match="Dirichlet data"):
        adapt(case("sin(pi * x) * sin(pi * y) + 1e-9"), levels=2, output=tmp_path, resume=True)
    same = case("sin(pi * (1 - x)) * sin(pi * y)")
    assert len(adapt(same, levels=2, output=tmp_path, resume=True).history) == 2


def test_a_failure_keeps_the_levels_that_shared_a_checkpoint(tmp_path, monkeypatch):
    def fail_after_the_second(level):
        if level.row["level"] == 1:
            assert len(read_progress(tmp_path / "checkpoint.h5").rows) == 1
            raise SolveError("singular")

    monkeypatch.setattr(recorder, "SECONDS_AT_RISK", 1e9)
    with pytest.raises(SolveError):
        run(CASE, Options(output=tmp_path), fail_after_the_second)
    assert len(read_progress(tmp_path / "checkpoint.h5").rows) == len(history_in(tmp_path)) == 2
    adapt(CASE, max_cells=100, output=tmp_path, resume=True)
    assert len(read_progress(tmp_path / "checkpoint.h5").rows) == len(history_in(tmp_path)) > 2
    resumed = adapt(CASE, levels=8, output=tmp_path, resume=True).history
    assert_same_history(resumed, adapt(CASE, levels=8).history)
