"""C code of our own on PETSc's objects, for what petsc4py does not offer."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from petsctools import get_petsc_dirs
from pyop2.compilation import load

from .parallel import Comm


def call_petsc(source: str, name: str, comm: Comm, *arguments: Any) -> None:
    """Run a C function. It is compiled and cached like a kernel. Collective.

    Args:
        source: The text of a C file.
        name: A function in it that returns a PetscErrorCode.
        comm: The ranks that call it.
        arguments: PETSc objects and NumPy arrays, each of which is passed as a pointer.
    """
    library = load(source, "c", _compiler_flags(), _linker_flags(), comm)
    prototype = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * len(arguments))
    status = prototype((name, library))(*map(_pointer, arguments))
    if status:
        raise PETSc.Error(status)


def _pointer(argument: Any) -> int:
    return argument.ctypes.data if isinstance(argument, np.ndarray) else argument.handle


@cache
def _compiler_flags() -> tuple[str, ...]:
    return get_petsc_dirs(prefix="-I", subdir="include")


@cache
def _linker_flags() -> tuple[str, ...]:
    when_linking = get_petsc_dirs(prefix="-L", subdir="lib")
    when_running = get_petsc_dirs(prefix="-Wl,-rpath,", subdir="lib")
    return (*when_linking, *when_running, "-lpetsc", "-lm")
