"""The first import of Firedrake, and the refusal of a stack that adaptpp cannot run on."""

import os
from functools import cache
from importlib import import_module, metadata
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from ..case.exceptions import InputError

FIREDRAKE_RELEASE = "2026.10"
PETSC_RELEASE = (3, 26)  # bisection.py and point_queue.py rely on what is private to it
CURE = "Activate another environment, or none, and run `make clean setup` in a clone of adaptpp."
NO_FIREDRAKE = (
    "Firedrake is not installed in this Python environment. Activate one that has it (see "
    "https://www.firedrakeproject.org/install.html), or run `make setup` in a clone of adaptpp."
)


@cache
def start() -> None:
    """Check the stack, import it, and make its kernel caches, its compiler and its abs safe."""
    if find_spec("firedrake") is None:
        raise InputError(NO_FIREDRAKE)
    versions = [found.version for found in metadata.distributions(name="firedrake")]
    require_release(versions[0] if versions else "")
    _require_own_petsc()
    _import_loopy()
    petsc = import_module("firedrake.petsc").PETSc
    require_build(petsc.Sys.getVersion(), petsc.ScalarType, petsc.Sys.hasExternalPackage("mumps"))

    from .caches import guard_caches, keep_elements
    from .compiler import guard_compiler
    from .symbolic import guard_abs

    guard_compiler()
    guard_caches()
    keep_elements()
    guard_abs()


def require_release(version: str) -> None:
    if version.split(".")[:2] != FIREDRAKE_RELEASE.split("."):
        found = f"Firedrake {version}" if version else "a Firedrake of unknown version"
        raise InputError(
            f"adaptpp needs Firedrake {FIREDRAKE_RELEASE}, and this is {found}. {CURE}"
        )


def require_build(version: tuple[int, ...], scalar: type, has_mumps: bool) -> None:
    import numpy as np  # without Firedrake it may be missing too

    if version[:2] != PETSC_RELEASE:
        needed = ".".join(map(str, PETSC_RELEASE))
        found = ".".join(map(str, version))
        raise InputError(f"adaptpp needs PETSc {needed}, and this is {found}. {CURE}")
    if np.dtype(scalar) != np.float64:
        raise InputError(
            f"adaptpp needs a PETSc with real numbers in double precision, and this one is built "
            f"for {np.dtype(scalar)}. {CURE}"
        )
    if not has_mumps:
        raise InputError(f"adaptpp needs a PETSc with MUMPS, and this one has none. {CURE}")


def _require_own_petsc() -> None:
    """Firedrake refuses variables that name another PETSc than the one it was built with."""
    built_with = import_module("petsc4py").get_config()
    for name in ("PETSC_DIR", "PETSC_ARCH"):
        given = os.environ.get(name, built_with[name])
        if Path(given) != Path(built_with[name]):
            raise InputError(
                f"{name} is {given!r}, which is not the PETSc of this Firedrake. Run "
                "`unset PETSC_DIR PETSC_ARCH`, and try again."
            )


def _import_loopy() -> None:
    """Keep loopy's SQLite files, which it opens on import, off a file system without locks.

    They are not needed afterwards, as `guard_caches` turns that cache off.
    """
    home = os.environ.get("XDG_CACHE_HOME")
    in_memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    with TemporaryDirectory(prefix="adaptpp-", dir=in_memory, ignore_cleanup_errors=True) as folder:
        os.environ["XDG_CACHE_HOME"] = folder
        try:
            import_module("loopy")
        finally:
            if home is None:
                del os.environ["XDG_CACHE_HOME"]
            else:
                os.environ["XDG_CACHE_HOME"] = home
