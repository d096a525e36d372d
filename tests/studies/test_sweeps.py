"""Sweeps from Python and from the command."""

import numpy as np
import pandas as pd
import pytest

from adaptpp import InputError, adapt, load_case, sweep, sweeps
from adaptpp.case.sweep import values_in
from adaptpp.cli.main import main
from adaptpp.readers.cases import with_parameters
from helpers import command

# loss = 1 / (d / k + 1)
WALL = """
equation = "poisson"
probes = { face = [0, 0.5] }
parameters = { d = 1, k = 2 }
coefficients = { diffusion = "k" }
boundary = { in = { value = 1 }, out = { resistance = 1, ambient = 0 }, "*" = { flux = 0 } }
goals = { loss = { flow = "out", unit = "W/m" }, R = "1 / loss - d / k" }

[mesh]
draw = [
  { tag = "in", box = [[-1, 0], [0, 1]] },
  { tag = "out", box = [[0, 0], [3, 1]] },
  { material = "wall", box = [[0, 0], ["d", 1]] },
]
"""
HILL = """
equation = "poisson"
mesh = { shape = "square", n = 2 }
source = "f * (1 + x)"
parameters = { f = 1 }
goals = { mean = { mean = "*" } }
"""


@pytest.fixture
def written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(text):
        (tmp_path / "case.toml").write_text(text)
        return "case.toml"

    return write


def counted(monkeypatch, name):
    calls = []
    function = getattr(sweeps, name)
    monkeypatch.setattr(sweeps, name, lambda first: calls.append(first) or function(first))
    return calls


def test_a_grid_meshes_each_drawing_once_and_goes_on_past_a_failure(written, monkeypatch):
    meshed = counted(monkeypatch, "case_domain")
    with pytest.warns(UserWarning, match="Runs: 4 done, 2 failed"):
        table = sweep(written(WALL), {"k": [1, -1, 4], "d": np.array([0.5, 2])}, goal_rtol=1e-6)
    assert len(meshed) == 2
    assert table[["k", "d"]].to_numpy().tolist() == [[k, d] for k in (1, -1, 4) for d in (0.5, 2)]
    failed = table[table.k < 0]
    assert (failed.status == "failed").all() and failed.message.str.contains("diffusion").all()
    done = table[table.k > 0]
    truths = 1 / (done.d / done.k + 1)
    assert ((done.goal_loss_lower <= truths) & (truths <= done.goal_loss_upper)).all()
    assert ((done.goal_R_lower <= 1) & (done.goal_R_upper >= 1)).all()
    assert done.nu_at_face.to_numpy() == pytest.approx(1)


def test_each_row_is_that_of_a_single_run(written):
    case = load_case(written(HILL))
    row = sweep(case, {"f": [1, 30]}, goal_tol=1e-3, derivatives=True).iloc[-1]
    single = adapt(with_parameters(case, {"f": 30}), goal_tol=1e-3)
    assert row.cells == single.history.cells.iloc[-1]
    assert row.goal_mean == single.goals["mean"].value
    assert row["d(mean)/d(f)"] == pytest.approx(row.goal_mean / 30, rel=1e-3)


def test_the_command_resumes_with_the_runs_that_are_left(written, monkeypatch, tmp_path, capsys):
    runs = counted(monkeypatch, "run_to_end")
    line = ["run", written(HILL), "--sweep", "f=0:2:3", "--levels", "1", "--fields", "none"]
    assert main([*line, "--wall-time", "0.001"]) == 75
    folder = tmp_path / "runs/case"
    assert pd.read_csv(folder / "sweep.csv").status.tolist() == ["done", "waiting", "waiting"]
    assert main([*line, "--resume"]) == 0
    whole = (folder / "sweep.csv").read_text()
    assert (folder / "sweep.png").exists() and (folder / "f=2/report.html").exists()

    del runs[:]
    assert main([*line, "--resume"]) == 0
    assert not runs and (folder / "sweep.csv").read_text() == whole
    assert main([*line, "--output", str(folder)]) == 2
    written(HILL.replace("1 + x", "2 + x"))  # which leaves the run for f = 0 as it was
    assert main([*line, "--resume"]) == 2
    assert "What differs: source" in capsys.readouterr().err
    assert (folder / "sweep.csv").read_text() == whole


@pytest.mark.filterwarnings("ignore:at this degree")
def test_two_ranks_give_the_same_table(written, tmp_path):
    case = written(HILL.replace('"*" }', '"*" }, top = { max = "*" }, twice = "2 * top"'))
    flags = ["--sweep", "f=1,2", "--levels", 2, "--derivatives", "--fields", "none"]
    ended = command("run", case, *flags, ranks=2, cwd=tmp_path)
    assert ended.returncode == 0, ended.stderr
    table = pd.read_csv(tmp_path / "runs/case/sweep.csv")
    expected = sweep(case, {"f": [1, 2]}, levels=2, derivatives=True)
    for name in ("goal_top", "goal_twice_error", "d(mean)/d(f)", "d(twice)/d(f)"):
        assert table[name].to_numpy() == pytest.approx(expected[name].to_numpy(), rel=1e-6)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.08, 0.12", [0.08, 0.12]),
        ("0.08:0.24:5", [0.08, 0.12, 0.16, 0.2, 0.24]),
        ("-0.3:0.6:4", [-0.3, 0, 0.3, 0.6]),
        ("1e-9:1e-7:3:log", [1e-9, 1e-8, 1e-7]),
    ],
)
def test_values_are_those_that_a_person_would_type(text, values):
    assert values_in(text) == values


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"g": [1]}, "unknown parameter 'g'"),
        ({"f": []}, "Give a list of numbers"),
        ({"f": [1, np.nan]}, "Give a list of numbers"),
        ({"f": [1, 1.0]}, "a value twice"),
        ({"f": range(10_001)}, "the limit is"),
    ],
)
def test_bad_values_are_refused(written, values, cause):
    with pytest.raises(InputError, match=cause):
        sweep(written(HILL), values)


def test_a_fault_that_every_run_has_is_raised(written):
    with pytest.raises(InputError, match="unknown material 'clay'"):
        sweep(written(HILL.replace('"*"', '"clay"')), {"f": [1, 2]})
