"""The output folder: one run at a time, and files that are replaced whole or not at all."""

import errno
import fcntl
import os
import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager, suppress
from pathlib import Path
from typing import IO

from ..backend.parallel import NO_ROOM
from ..case.exceptions import InputError
from .origin import write_origin

HISTORY = "history.csv"
CHECKPOINT = "checkpoint.h5"
SERIES = "solution.pvd"
FIELDS = "fields"
CONVERGENCE_PICTURE = "convergence.png"
SOLUTION_PICTURE = "solution.png"
REPORT = "report.html"
FACTS = "report.json"
LINES = "lines.csv"
TIME_TABLE = "series.csv"
TIME_PICTURE = "series.png"
MOMENTS_PICTURE = "times.png"
TIME_SERIES = "series.pvd"
DERIVATIVES = "derivatives.csv"
SWEEP_TABLE = "sweep.csv"
SWEEP_PICTURE = "sweep.png"
SWEEP_WORDS = "sweep.json"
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
    TIME_TABLE,
    TIME_PICTURE,
    MOMENTS_PICTURE,
    TIME_SERIES,
    DERIVATIVES,
    SWEEP_TABLE,
    SWEEP_PICTURE,
    SWEEP_WORDS,
    f"{FIELDS}/level_*vtu",
    f"{FIELDS}/time_*vtu",
)


def claim(folder: Path, resume: bool, overwrite: bool) -> IO[bytes]:
    """The lock on the folder. It lasts until the file is closed or the process ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / LOCK).open("ab")
    except OSError as error:
        raise unwritable(folder, error) from None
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
    if not results(folder):
        write_origin(folder)
    return lock


def unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(f"cannot write to {folder}: {error.strerror}. Choose another folder.")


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
        mounts = MOUNTS.read_text(errors="replace").splitlines()
    except OSError:
        return False
    options = {}
    for mount in mounts:
        words = mount.split()  # the device, the place, the type and the options
        if len(words) > 3:
            options[Path(words[1].replace(r"\040", " "))] = words[3].split(",")
    real = folder.resolve()
    for place in (real, *real.parents):
        if place in options:
            return not LOCAL_LOCKS.isdisjoint(options[place])
    return False


def results(folder: Path) -> list[Path]:
    """The files that a run wrote. No other file is ever touched."""
    return [path for pattern in OWN_FILES for path in folder.glob(pattern)]


def clear(folder: Path) -> None:
    """Remove the results, to make way for those of the running case."""
    for path in results(folder):
        path.unlink()
    write_origin(folder)


@contextmanager
def by_short_name(path: Path) -> Iterator[Path]:
    """The file's name, while its folder is the current one.

    PETSc expands ${HOME} and the like in a path, and Open MPI copies it into 256 bytes.
    """
    with chdir(path.parent):
        yield Path(path.name)


def draft_of(path: Path) -> Path:
    return path.with_name(path.name + ".partial")


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """The draft of `path`. If writing it fails, it is removed, and the error names `path`."""
    try:
        yield draft_of(path)
    except OSError as error:
        with suppress(OSError):
            draft_of(path).unlink()
        raise OSError(error.errno, error.strerror, str(path.absolute())) from None


def require_room(path: Path, size: int) -> None:
    """Raise the system's error if the disk or the user's limits leave no `size` bytes for it."""
    with drafting(path) as draft:
        with draft.open("wb") as file:
            try:
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, size)
            except OSError as error:
                if error.errno in NO_ROOM:  # any other means that the file system cannot tell
                    raise
        draft.unlink()


def publish(path: Path) -> None:
    """Put the finished draft in the place of `path`, in one step that outlasts a power cut."""
    with draft_of(path).open("rb") as draft:
        os.fsync(draft.fileno())
    draft_of(path).replace(path)


def write_atomically(path: Path, content: str | bytes) -> None:
    """For what --resume can restore, so it does not wait for the disk."""
    with drafting(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        draft.replace(path)
