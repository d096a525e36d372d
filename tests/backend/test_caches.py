"""Neither a script's settings nor another job can spoil a kernel. Each test has a cold cache."""

import os
import platform
import subprocess
import sys

import pytest
from mpi4py import MPI
from pyop2.compilation import LinuxGnuCompiler, sniff_compiler

AFTER_A_USERS_SETTINGS = """
import firedrake as fd, numpy as np
from firedrake.tsfc_interface import compile_form

mesh = fd.UnitSquareMesh(1, 1)
x, v = fd.SpatialCoordinate(mesh)[0], fd.TestFunction(fd.FunctionSpace(mesh, "DG", 0))
form = x**4 * v * fd.dx
fd.parameters["form_compiler"].update(quadrature_degree=0, max_quadrature_degree=1)
compile_form(form, "form", {"max_quadrature_degree": 8}, split=False)

from adaptpp.backend.startup import start

start()

from adaptpp.backend.kernels import assemble
from adaptpp.backend.local import CellTensors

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

from adaptpp.backend.startup import start

start()
own = library(1)._name
assert own != spoilt and library(1)._name == own and library(1).f() == 1
"""

ON_THIS_OR_ANOTHER_MACHINE = """
import platform, sys
if sys.argv.pop() == "other":
    platform.machine = lambda: "other"
from adaptpp.backend.startup import start
start()
from mpi4py import MPI
from pyop2.compilation import load

load("int f(void) { return 1; }", "c", comm=MPI.COMM_WORLD)
"""

RANKS_THAT_DISAGREE = """
import os
from mpi4py import MPI

world = MPI.COMM_WORLD
os.environ["FIREDRAKE_CACHE_DIR"] += f"/{world.rank}"
from adaptpp.backend.startup import start
start()
import firedrake as fd
from pyop2.compilation import load

sources = [f"int f(void) {{ return {number}; }}" for number in range(2)]
load(sources[world.rank], "c", comm=MPI.COMM_SELF)
assert [load(source, "c", comm=world).f() for source in sources] == [0, 1]
assert abs(fd.assemble(1 * fd.dx(fd.UnitSquareMesh(2, 2))) - 1) < 1e-12
"""

WITH_EACH_REPAIR = """
import subprocess
from adaptpp.backend.startup import start
start()
import firedrake as fd
from pyop2.caching import clear_memory_cache
from pyop2.compilation import load
from adaptpp.backend import compiler
from adaptpp.backend.local import cell_integrals

commands = []
usual = subprocess.check_call
subprocess.check_call = lambda line, **options: commands.append(line) or usual(line, **options)
mesh = fd.UnitSquareMesh(1, 1)
assert abs(cell_integrals([fd.SpatialCoordinate(mesh)[0]], mesh, 1).sum() - 0.5) < 1e-14
repair = compiler.safe_flag(commands[0][0])
assert repair in compiler.REPAIRS and all(repair in line for line in commands)

def library():
    clear_memory_cache(fd.COMM_WORLD)
    return load("int f(void) { return 1; }", "c", comm=fd.COMM_WORLD)._name

first = library()
compiler.safe_flag = lambda command: "-DANOTHER_REPAIR"
assert library() != first and "-DANOTHER_REPAIR" in commands[-1]
compiler.safe_flag = lambda command: repair
assert library() == first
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


def test_the_compilers_repair_is_in_a_kernels_command_and_in_its_key(tmp_path):
    is_gcc = sniff_compiler("mpicc", MPI.COMM_SELF).func is LinuxGnuCompiler
    if platform.machine() != "x86_64" or not is_gcc:
        pytest.skip("the repair is for GCC on x86-64")
    run(WITH_EACH_REPAIR, tmp_path)


@pytest.mark.mpi
def test_a_library_that_only_some_ranks_find_is_built_again(tmp_path):
    """Nor does the cache get SQLite files, which need locks."""
    run(RANKS_THAT_DISAGREE, tmp_path, launcher=["mpiexec", "-n", "2"])
    assert not list(tmp_path.rglob("*.sqlite"))
