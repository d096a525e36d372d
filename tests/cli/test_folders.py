"""Which folder a run takes when it is given none."""

import subprocess
from pathlib import Path

import pytest

from adaptpp import adapt
from adaptpp.cli.main import main
from helpers import command_line, history_in

CASE = """equation = "poisson"
mesh = { shape = "square" }
source = "f"
[parameters]
f = %s
"""


@pytest.fixture(autouse=True)
def two_cases_of_one_name(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")
    for name, source in (("a", 1), ("b", 2)):
        Path(name).mkdir()
        Path(name, "case.toml").write_text(CASE % source)


def run(folder, *options, levels=1):
    case = f"{folder}/case.toml"
    return main(["run", case, "--fields", "none", "--levels", str(levels), *options])


def contents():
    """For each folder, its source, which is the total outflow, and its number of levels."""
    found = {}
    for folder in Path("runs").iterdir():
        history = history_in(folder)
        found[folder.name] = round(history["flux_total"].iloc[-1]), len(history)
    return found


def test_each_case_keeps_its_own_folder_when_it_is_edited_or_the_project_moves(
    tmp_path, monkeypatch
):
    run("a")
    run("b")
    Path("a/case.toml").write_text(CASE % 3)
    assert run("a", "--overwrite") == 0
    assert contents() == {"case": (3, 1), "case-2": (2, 1)}
    monkeypatch.chdir(Path.cwd().rename(tmp_path / "moved"))
    assert run("a", "--resume", levels=2) == 0
    assert run("b", "--overwrite", "--set", "f=4") == 0
    assert contents() == {"case": (3, 2), "case-2": (2, 1), "case-3": (4, 1)}


def test_a_folder_that_does_not_name_its_case_is_resumed_and_never_overwritten(capsys):
    """A program leaves no note of its case, and nor did the earlier releases."""
    run("a")
    adapt("b/case.toml", levels=1, fields="none", output="runs/case", overwrite=True)
    assert run("a", "--resume") == 2
    assert "different case" in capsys.readouterr().err
    assert run("a", "--overwrite") == 0
    assert "may hold another case" in capsys.readouterr().err
    assert run("b", "--resume", levels=2) == 0
    assert contents() == {"case": (2, 2), "case-2": (1, 1)}


def test_a_moved_case_file_resumes_its_folder():
    run("a")
    Path("a").rename("c")
    assert run("b", "--resume") == 0
    assert run("c", "--resume", levels=2) == 0
    assert contents() == {"case": (1, 2), "case-2": (2, 1)}


def test_a_run_that_is_refused_leaves_no_folder():
    assert run("a", "--line", "5,5:6,6") == 2
    assert contents() == {}


def test_runs_that_start_together_get_a_folder_each():
    line = command_line("run", "a/case.toml", "--levels", 1, "--fields", "none")
    jobs = [subprocess.Popen(line, stdout=subprocess.DEVNULL) for _ in range(2)]
    assert [job.wait() for job in jobs] == [0, 0]
    assert contents() == {"case": (1, 1), "case-2": (1, 1)}
