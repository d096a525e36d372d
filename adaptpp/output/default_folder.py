"""The folder of a run that is given none: runs/NAME, runs/NAME-2, and so on."""

import re
import warnings
from contextlib import suppress
from itertools import count
from pathlib import Path

from .folder import CHECKPOINT, LOCK, results, unwritable
from .origin import ORIGIN, Origin, read_origin, write_origin

RUNS = Path("runs")


def folder_to_reuse(origin: Origin, resume: bool) -> Path | None:
    """The case's latest folder, to resume or else to overwrite.

    A folder that does not say whose it is, or whose case file has moved, is never overwritten.
    It may be resumed, because the checkpoint refuses every case but its own.
    """
    folders = _numbered_folders(origin)
    if own := _own_numbers(origin):
        return folders[max(own)]
    doubtful = [folder for folder in folders.values() if _may_belong_to(origin, folder)]
    if not doubtful:
        return None
    if resume:
        return doubtful[-1]
    warnings.warn(
        f"{doubtful[-1]} may hold another case, so it is kept. To replace it, give it as --output.",
        stacklevel=1,
    )
    return None


def new_folder(origin: Origin) -> Path:
    """Make the case's next folder. Of runs that start together, only one can make each."""
    name = Path(origin.case).stem
    numbers = count(max(_own_numbers(origin), default=0) + 1)
    try:
        RUNS.mkdir(exist_ok=True)
        while True:
            number = next(numbers)
            folder = RUNS / (name if number == 1 else f"{name}-{number}")
            with suppress(FileExistsError):
                folder.mkdir()
                write_origin(folder)
                return folder
    except OSError as error:
        raise unwritable(RUNS, error) from None


def remove_if_unused(folder: Path) -> None:
    """Give back a new folder whose run failed before it had any results."""
    if results(folder):
        return
    with suppress(OSError):
        (folder / ORIGIN).unlink(missing_ok=True)
        (folder / LOCK).unlink(missing_ok=True)
        folder.rmdir()


def _numbered_folders(origin: Origin) -> dict[int, Path]:
    """Those with the case's name, in the order of their numbers."""
    pattern = re.escape(Path(origin.case).stem) + r"(?:-([1-9]\d*))?"
    found = {}
    for folder in RUNS.glob("*"):
        if match := re.fullmatch(pattern, folder.name):
            found[int(match[1] or 1)] = folder
    return dict(sorted(found.items()))


def _own_numbers(origin: Origin) -> list[int]:
    numbers = []
    for number, folder in _numbered_folders(origin).items():
        noted = read_origin(folder)
        if noted is not None and noted.is_same_case(origin):
            numbers.append(number)
    return numbers


def _may_belong_to(origin: Origin, folder: Path) -> bool:
    if not (folder / CHECKPOINT).exists():
        return False
    noted = read_origin(folder)
    return noted is None or noted.may_have_moved_to(origin)
