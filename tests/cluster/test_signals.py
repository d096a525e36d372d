"""What docs/cluster.md says of each signal, sent as a user sends it: to the launcher."""

import os
import signal
import subprocess
import time
from functools import partial
from pathlib import Path

import pytest

from adaptpp import adapt
from helpers import assert_same_history, command_line, history_in

pytestmark = pytest.mark.mpi

# On its second mesh, it starts a child as the kernels start the compiler, and waits for the test.
CASE = """
import os, subprocess, sys
from adaptpp import Case, Shape
from adaptpp.problems import Poisson

WAIT = "import os, time; open('waiting', 'w')\\nwhile not os.path.exists('go'): time.sleep(0.01)"

class Waiting(Poisson):
    def form(self, q, u, p, v):
        if os.path.exists("run/history.csv") and not os.path.exists("go"):
            subprocess.run([sys.executable, "-c", WAIT], check=True, timeout=200)
        return super().form(q, u, p, v)

case = Case(Waiting(), Shape("square"), source=1)
"""


@pytest.fixture
def start(tmp_path):
    """A job in a process group of its own, as a terminal would start it."""
    (tmp_path / "case.py").write_text(CASE)
    jobs = []

    def start(ranks):
        line = command_line("run", "case.py", "--levels", 5, "--output", "run", ranks=ranks)
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        # A shell's background job, which pytest may be, hands on an ignored SIGINT.
        usual = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
        terminal = {"env": os.environ, "process_group": 0, "preexec_fn": usual}
        jobs.append(subprocess.Popen(line, cwd=tmp_path, **terminal, **streams))
        return jobs[0]

    yield start
    (tmp_path / "go").touch()
    jobs[0].terminate()
    jobs[0].communicate(timeout=300)


def wait_until(job, condition):
    deadline = time.monotonic() + 600
    while not condition():
        assert job.poll() is None, job.stdout.read()
        assert time.monotonic() < deadline
        time.sleep(0.005)


def is_importing(job, ranks):
    """Every rank has loaded NumPy, which is early in the start-up."""
    children = Path(f"/proc/{job.pid}/task/{job.pid}/children").read_text().split()
    maps = [Path(f"/proc/{pid}/maps").read_text() for pid in (children if ranks > 1 else [job.pid])]
    return sum("numpy" in text for text in maps) == ranks


def assert_resumes_after(levels, folder, monkeypatch):
    assert len(history_in(folder / "run")) == levels
    (folder / "go").touch()
    monkeypatch.chdir(folder)
    resumed = adapt("case.py", levels=3, output="run", resume=True).history
    assert_same_history(resumed, adapt("case.py", levels=3).history)


@pytest.mark.parametrize(
    ("number", "ranks"), [(signal.SIGTERM, 1), (signal.SIGINT, 1), (signal.SIGUSR1, 2)]
)
def test_a_signal_spares_the_level_and_its_compiler(start, tmp_path, monkeypatch, number, ranks):
    job = start(ranks)
    wait_until(job, (tmp_path / "waiting").exists)
    os.killpg(job.pid, number)
    time.sleep(0.5)
    (tmp_path / "go").touch()
    said = job.communicate(timeout=300)[0]
    assert job.returncode == 75, said
    assert said.count("topping after this level") == said.count("Interrupted by a signal") == 1
    assert_resumes_after(2, tmp_path, monkeypatch)


@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGTERM, 1), (signal.SIGUSR1, 2)])
def test_a_signal_during_start_up_ends_the_run_after_one_level(start, tmp_path, number, ranks):
    job = start(ranks)
    wait_until(job, lambda: is_importing(job, ranks))
    assert not (tmp_path / "run").exists()
    job.send_signal(number)
    said = job.communicate(timeout=600)[0]
    assert job.returncode == 75 and len(history_in(tmp_path / "run")) == 1, said


def test_ctrl_c_during_start_up_ends_it_without_a_word(start, tmp_path):
    job = start(1)
    wait_until(job, lambda: is_importing(job, 1))
    job.send_signal(signal.SIGINT)
    assert job.communicate(timeout=60)[0] == "" and job.returncode == -signal.SIGINT
    assert not (tmp_path / "run").exists()


def test_a_second_ctrl_c_ends_the_level(start, tmp_path):
    job = start(1)
    wait_until(job, (tmp_path / "waiting").exists)
    job.send_signal(signal.SIGINT)
    assert any("Press Ctrl-C again" in line for line in job.stdout)
    job.send_signal(signal.SIGINT)
    assert job.wait(60) == -signal.SIGINT


def test_open_mpi_kills_the_level_on_sigterm_and_the_others_are_kept(start, tmp_path, monkeypatch):
    if b"open-mpi" not in subprocess.run(["mpiexec", "--version"], capture_output=True).stdout:
        pytest.skip("another launcher")
    job = start(2)
    wait_until(job, (tmp_path / "waiting").exists)
    job.terminate()
    job.communicate(timeout=60)
    assert job.returncode == 1
    assert_resumes_after(1, tmp_path, monkeypatch)
