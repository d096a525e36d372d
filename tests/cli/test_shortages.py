"""A full disk or too little memory ends a run in one line, and leaves it fit to resume."""

import subprocess
import sys

import numpy as np
import pytest
from firedrake.petsc import PETSc

from adaptpp import adapt
from adaptpp.backend.parallel import describe
from adaptpp.cli.main import main
from adaptpp.output import checkpoint
from helpers import assert_same_history, command

WITH_SMALL_FILES = """
import resource, sys
import adaptpp.loop
from adaptpp.cli.main import main

resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
sys.exit(main(sys.argv[1:]))
"""
GREEDY_ON_ONE_RANK = """
import numpy as np
from mpi4py import MPI
from adaptpp import Case, Shape
from adaptpp.problems import Poisson

def source(x):
    np.empty(2**58 if MPI.COMM_WORLD.rank == 1 else 1)
    return 1 + x[0]

case = Case(Poisson(), Shape("square"), source=source)
"""


def resuming(folder, levels):
    return ["run", "square-load", "--levels", str(levels), "--resume", "--output", str(folder)]


def test_no_room_for_the_checkpoint(tmp_path):
    adapt("square-load", levels=2, output=tmp_path)
    before = (tmp_path / "checkpoint.h5").read_bytes()
    line = [sys.executable, "-c", WITH_SMALL_FILES, *resuming(tmp_path, 3)]
    done = subprocess.run(line, capture_output=True, text=True)
    (message,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert f"cannot write {tmp_path}/checkpoint.h5" in message and "--resume" in message
    assert (tmp_path / "checkpoint.h5").read_bytes() == before
    assert not list(tmp_path.glob("*.partial"))


@pytest.mark.parametrize("name", ["fields/level_0001_0.vtu", "history.csv", "solution.png"])
def test_no_room_for_another_file(tmp_path, capsys, name):
    adapt("square-load", levels=1, output=tmp_path)
    (tmp_path / f"{name}.partial").symlink_to("/dev/full")
    assert main(resuming(tmp_path, 2)) == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert f"cannot write {tmp_path / name}: No space left" in message
    resumed = adapt("square-load", levels=3, output=tmp_path, resume=True, fields="none")
    assert_same_history(resumed.history, adapt("square-load", levels=3).history)


def test_the_room_that_is_asked_for_holds_the_checkpoint(tmp_path, monkeypatch):
    sizes = []
    monkeypatch.setattr(checkpoint, "require_room", lambda path, size: sizes.append(size))
    adapt("square-load", levels=5, uniform=True, output=tmp_path, fields="none")
    assert 1 < sizes[-1] / (tmp_path / "checkpoint.h5").stat().st_size < 1.5


def test_numpy_and_petsc_get_the_same_line_when_memory_runs_out():
    with pytest.raises(MemoryError) as of_numpy:
        np.empty(2**58)
    assert describe(of_numpy.value) == describe(PETSc.Error(55))
    (message,) = describe(of_numpy.value).splitlines()
    assert "memory ran out" in message
    assert "memory" not in describe(PETSc.Error(63))


@pytest.mark.mpi
def test_memory_runs_out_on_one_rank_only(tmp_path):
    (tmp_path / "greedy.py").write_text(GREEDY_ON_ONE_RANK)
    done = command("run", "greedy.py", ranks=2, cwd=tmp_path)
    assert done.returncode == 1
    assert done.stderr.count("memory ran out") == 1 and "Traceback" not in done.stderr
