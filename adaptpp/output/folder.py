"""The output folder: one run at a time, and files that are replaced whole or not at all."""

import errno
import fcntl
import os
import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import IO

from ..case.exceptions import InputError

HISTORY = "history.csv"
CHECKPOINT = "checkpoint.h5"
SERIES = "solution.pvd"
FIELDS = "fields"
CONVERGENCE_PICTURE = "convergence.png"
SOLUTION_PICTURE = "solution.png"
REPORT = "report.html"
FACTS = "report.json"
LINES = "lines.csv"
LOCK = ".lock"
MOUNTS = Path("/proc/self/mounts")
LOCAL_LOCKS = {"localflock", "nolock", "local_lock=all", "local_lock=flock"}
OWN_FILES = (
    CHECKPOINT,
    HISTORY,
    SERIES,
    CONVERGENCE_PICTURE,
    SOLUTION_PICTURE,
    REPORT,
    FACTS,
    LINES,
    f"{FIELDS}/level_*vtu",
)


def claim(folder: Path, resume: bool, overwrite: bool) -> IO[bytes]:
    """The lock on the folder. It lasts until the file is closed or the process ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / LOCK).open("ab")
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}. Choose another folder."
        ) from None
    try:
        _acquire(lock, folder)
        if resume and (folder / HISTORY).exists() and not (folder / CHECKPOINT).exists():
            raise InputError(
                f"{folder} has results but no {CHECKPOINT}. Use another folder, or --overwrite."
            )
        if results(folder) and not (resume or overwrite):
            raise InputError(
                f"{folder} already holds results. Continue them with --resume, replace them with "
                "--overwrite, or choose another folder."
            )
    except InputError:
        lock.close()
        raise
    return lock


def _acquire(lock: IO[bytes], folder: Path) -> None:
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise InputError(
                f"another run is writing to {folder}. Wait, or choose another folder."
            ) from None
        warnings.warn(
            f"the file system cannot lock {folder}. Start only one run there.", stacklevel=1
        )
    else:
        if _locks_are_local(folder):
            warnings.warn(
                f"the file system locks {folder} only on this node. Start only one run there.",
                stacklevel=1,
            )


def _locks_are_local(folder: Path) -> bool:
    """Lustre and NFS can be mounted to grant a lock that other nodes do not see."""
    try:
        mounts = [line.split() for line in MOUNTS.read_text(errors="replace").splitlines()]
    except OSError:
        return False
    options = {Path(m[1].replace(r"\040", " ")): m[3].split(",") for m in mounts if len(m) > 3}
    real = folder.resolve()
    own = next((options[place] for place in (real, *real.parents) if place in options), [])
    return not LOCAL_LOCKS.isdisjoint(own)


def results(folder: Path) -> list[Path]:
    """The files that a run wrote. No other file is ever touched."""
    return [path for pattern in OWN_FILES for path in folder.glob(pattern)]


def clear(folder: Path) -> None:
    for path in results(folder):
        path.unlink()


@contextmanager
def by_short_name(path: Path) -> Iterator[Path]:
    """The file's name, while its folder is the current one.

    PETSc expands ${HOME} and the like in a path, and Open MPI copies it into 256 bytes.
    """
    with chdir(path.parent):
        yield Path(path.name)


def draft_of(path: Path) -> Path:
    return path.with_name(path.name + ".partial")


def publish(path: Path) -> None:
    """Put the finished draft in the place of `path`, in one step that outlasts a power cut."""
    with draft_of(path).open("rb") as draft:
        os.fsync(draft.fileno())
    draft_of(path).replace(path)


def write_atomically(path: Path, content: str | bytes) -> None:
    """For what --resume can restore, so it does not wait for the disk."""
    try:
        draft_of(path).write_bytes(content.encode() if isinstance(content, str) else content)
        draft_of(path).replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
