"""Neither a script's settings nor another job can spoil a kernel. Each test has a cold cache."""

import os
import subprocess
import sys

import pytest

AFTER_A_USERS_SETTINGS = """
import firedrake as fd, numpy as np
from firedrake.tsfc_interface import compile_form

mesh = fd.UnitSquareMesh(1, 1)
x, v = fd.SpatialCoordinate(mesh)[0], fd.TestFunction(fd.FunctionSpace(mesh, "DG", 0))
form = x**4 * v * fd.dx
fd.parameters["form_compiler"].update(quadrature_degree=0, max_quadrature_degree=1)
compile_form(form, "form", {"max_quadrature_degree": 8}, split=False)

from adaptpp.kernels.internals import assemble
from adaptpp.kernels.local import CellTensors

for expression in (form, fd.Tensor(form)):
    assert np.isclose(CellTensors(expression, mesh, 8)[:].sum(), 1 / 5)
assert np.isclose(assemble(form).dat.data_ro.sum(), 1 / 5)
assert np.isclose(fd.assemble(form).dat.data_ro.sum(), (1 + 16) / 81 / 2)
"""

AFTER_A_WRONG_LIBRARY = """
import shutil
import firedrake as fd
from pyop2.caching import clear_memory_cache
from pyop2.compilation import load

def library(number):
    clear_memory_cache(fd.COMM_WORLD)
    return load(f"int f(void) {{ return {number}; }}", "c", comm=fd.COMM_WORLD)

spoilt = library(1)._name
shutil.copy(library(2)._name, f"{spoilt}.new")
shutil.move(f"{spoilt}.new", spoilt)

from adaptpp.kernels import caches

own = library(1)._name
assert own != spoilt and library(1)._name == own and library(1).f() == 1
"""

ON_THIS_OR_ANOTHER_MACHINE = """
import platform, sys
if sys.argv.pop() == "other":
    platform.machine = lambda: "other"
import adaptpp.backend
from mpi4py import MPI
from pyop2.compilation import load

load("int f(void) { return 1; }", "c", comm=MPI.COMM_WORLD)
"""

RANKS_THAT_DISAGREE = """
import os
from mpi4py import MPI

world = MPI.COMM_WORLD
os.environ["FIREDRAKE_CACHE_DIR"] += f"/{world.rank}"
import adaptpp.backend
import firedrake as fd
from pyop2.compilation import load

sources = [f"int f(void) {{ return {number}; }}" for number in range(2)]
load(sources[world.rank], "c", comm=MPI.COMM_SELF)
assert [load(source, "c", comm=world).f() for source in sources] == [0, 1]
assert abs(fd.assemble(1 * fd.dx(fd.UnitSquareMesh(2, 2))) - 1) < 1e-12
"""


def run(script, cache, *arguments, launcher=()):
    inherited = {name: value for name, value in os.environ.items() if "CACHE_DIR" not in name}
    folders = dict.fromkeys(("FIREDRAKE_CACHE_DIR", "XDG_CACHE_HOME"), str(cache))
    line = [*launcher, sys.executable, "-c", script, *arguments]
    done = subprocess.run(
        line, env=inherited | folders, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr


def test_global_parameters_reach_a_users_kernels_and_no_others(tmp_path):
    run(AFTER_A_USERS_SETTINGS, tmp_path)


def test_a_library_stored_without_the_repairs_is_not_used(tmp_path):
    run(AFTER_A_WRONG_LIBRARY, tmp_path)


def test_only_equal_machines_share_a_library(tmp_path):
    for machine, libraries in (("this", 1), ("this", 1), ("other", 2)):
        run(ON_THIS_OR_ANOTHER_MACHINE, tmp_path, machine)
        assert len(list(tmp_path.rglob("*.so"))) == libraries


@pytest.mark.mpi
def test_a_library_that_only_some_ranks_find_is_built_again(tmp_path):
    """Nor does the cache get SQLite files, which need locks."""
    run(RANKS_THAT_DISAGREE, tmp_path, launcher=["mpiexec", "-n", "2"])
    assert not list(tmp_path.rglob("*.sqlite"))
