"""Two repairs to PyOP2's caches on disk, so that any jobs may share them, and one to FInAT's.

PyOP2's keys hold neither the versions that generated a kernel nor the processor behind
-march=native. And each rank looks for a library by itself: if another job stores it meanwhile, the
ranks fall out of step, and hang or store a wrong library for good. The repairs hold for the whole
process, and so its entries are apart from those of any process without them.
"""

import platform
import subprocess
import sys
from collections.abc import Hashable, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import loopy
from finat import element_factory
from firedrake.petsc import PETSc
from mpi4py import MPI
from pyop2 import caching
from pyop2.compilation import CompilerDiskAccess

from .compiler import REPAIRS
from .parallel import Comm

GENERATORS = ("firedrake", "firedrake-fiat", "fenics-ufl", "loopy", "pymbolic", "islpy", "numpy")
X86_LINES = {"vendor_id", "cpu family", "model", "flags"}
PROCESSOR_LINES = X86_LINES | {"CPU part", "Features", "cpu", "isa"}  # ARM, POWER and RISC-V


def guard_caches() -> None:
    """Put the stack into every key, and count a library as cached only if all ranks find it."""
    digest = caching.as_hexdigest
    look_up = caching.get_cache_entry
    salt = digest(repr(stack_identity()))

    def agreed_entry(comm: Comm, cache: Mapping, key: Hashable) -> Any:
        entry = look_up(comm, cache, key)
        is_library = isinstance(cache, CompilerDiskAccess)
        if is_library and comm.allreduce(entry is caching.CACHE_MISS, MPI.LOR):
            return caching.CACHE_MISS
        return entry

    caching.as_hexdigest = lambda *key: digest(salt, *key)
    caching.get_cache_entry = agreed_entry
    loopy.set_caching_enabled(False)  # it needs file locks, and PyOP2 keeps loopy's code anyway


def keep_elements() -> None:
    """FInAT drops an element with the last space that has it, and builds it again for each mesh."""
    element_factory._cache = dict(element_factory._cache)


def stack_identity() -> tuple[Any, ...]:
    """All that a kernel depends on besides its own key."""
    versions = [_versions(name)[:1] for name in GENERATORS]
    petsc = (PETSc.Sys.getVersion(), PETSc.IntType.__name__)
    return sys.version_info[:2], versions, petsc, platform.machine(), processor(), REPAIRS


def _versions(name: str) -> list[str]:
    """Those of the installed packages of that name, the one that is imported first."""
    return [found.version for found in metadata.distributions(name=name)]


def processor() -> list[str]:
    """The model and the instruction sets, without what differs between cores, such as the clock."""
    if sys.platform == "darwin":
        query = ["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"]
        return [subprocess.run(query, capture_output=True, text=True, check=True).stdout]
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    return sorted({line for line in lines if line.partition(":")[0].strip() in PROCESSOR_LINES})
