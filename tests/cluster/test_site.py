"""File systems without locks, and the PETSc options of the docs."""

import re
import subprocess

import pytest
from firedrake.petsc import PETSc

from adaptpp import adapt
from adaptpp.output import folder
from helpers import ROOT, assert_same_history, command, history_in

NO_LOCKS = r"""
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static int is_refused(int file) {
    char link[64], path[4096] = "";
    sprintf(link, "/proc/self/fd/%d", file);
    return readlink(link, path, sizeof path - 1) > 0 && strstr(path, "/lockless")
        && (errno = ENOLCK);
}

int flock(int file, int operation) {
    return is_refused(file) ? -1 : ((int (*)(int, int))dlsym(RTLD_NEXT, "flock"))(file, operation);
}

int fcntl(int file, int command, ...) {
    va_list rest;
    va_start(rest, command);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    if ((command == F_SETLK || command == F_SETLKW) && is_refused(file)) return -1;
    return ((int (*)(int, int, ...))dlsym(RTLD_NEXT, "fcntl"))(file, command, argument);
}

int fcntl64(int, int, ...) __attribute__((alias("fcntl")));
"""
EXAMPLES = re.findall(r"^\| `(-.*)` \| `(\w+)` \|", (ROOT / "docs/cluster.md").read_text(), re.M)


@pytest.mark.mpi
def test_a_run_resumes_with_one_warning_where_no_lock_can_be_had(tmp_path):
    (tmp_path / "no_locks.c").write_text(NO_LOCKS)
    library = tmp_path / "no_locks.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, tmp_path / "no_locks.c"], check=True)
    adapt("square-load", levels=2, output=tmp_path / "lockless")
    arguments = "run", "square-load", "--levels", 3, "--resume", "--output", tmp_path / "lockless"
    done = command(*arguments, ranks=2, LD_PRELOAD=str(library))
    assert done.returncode == 0 and done.stderr.count("cannot lock") == 1, done.stderr
    assert "Resuming" in done.stdout and len(history_in(tmp_path / "lockless")) == 3


@pytest.mark.parametrize(
    ("options", "warns"),
    [("rw,localflock", True), ("rw,flock", False), ("rw,local_lock=all", True)],
)
def test_locks_that_other_nodes_do_not_see_get_a_warning(
    tmp_path, monkeypatch, recwarn, options, warns
):
    mounts = f"a / nfs rw,nolock 0 0\nb {tmp_path}/my\\040scratch lustre {options} 0 0\n"
    (tmp_path / "mounts").write_text(mounts)
    monkeypatch.setattr(folder, "MOUNTS", tmp_path / "mounts")
    folder.claim(tmp_path / "my scratch/run", False, False).close()
    assert ["only on this node" in str(said.message) for said in recwarn] == [True] * warns


@pytest.mark.parametrize(("example", "solver"), [e for e in EXAMPLES if "-adaptpp_" in e[0]])
def test_each_example_of_solver_options_is_used(example, solver, recwarn):
    expected, options = adapt("square-load", levels=2).history, PETSc.Options()
    names = [word for word in example.split() if word.startswith("-")]
    options.insertString(example)
    try:
        history = adapt("square-load", levels=2, solver=solver).history
        assert all(map(options.used, names))
    finally:
        for name in names:
            options.delValue(name)
    assert_same_history(history, expected, rtol=1e-3)
    assert not [said for said in recwarn if "Falling back" in str(said.message)]


@pytest.mark.mpi
def test_the_examples_together_reach_two_ranks_through_the_environment(tmp_path):
    arguments = "run", "square-load", "--levels", 2, "--solver", "iterative", "--output", tmp_path
    done = command(*arguments, ranks=2, PETSC_OPTIONS=" ".join(text for text, _ in EXAMPLES))
    assert done.returncode == 0 and "Falling back" not in done.stderr, done.stderr
    assert "adaptpp_ solve converged" in done.stdout and "Performance Summary" in done.stdout
    assert "MatLUFactorNum" in done.stdout and "GAMG" not in done.stdout.partition("Event  ")[2]
