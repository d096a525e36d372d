"""The note in an output folder that says which case the command ran to make its results."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import asdict, dataclass, replace
from pathlib import Path

ORIGIN = ".origin"


@dataclass(frozen=True)
class Origin:
    """A case as the command was given it.

    Attributes:
        case: The name of a built-in case, or the absolute path of a case file.
        digest: Of the file's content, to know it again once it has moved. Empty without a file.
        settings: The parameters that `--set` changed.
    """

    case: str
    digest: str
    settings: dict[str, str]

    @classmethod
    def of(cls, target: str, settings: Mapping[str, str]) -> "Origin":
        path = Path(target)
        if not (path.suffix and path.is_file()):
            return cls(target, "", dict(settings))
        # A link to a shared case file reads the meshes beside the link, so it is its own case.
        place = path.parent.resolve() / path.name
        return cls(str(place), hashlib.sha256(path.read_bytes()).hexdigest(), dict(settings))

    def is_same_case(self, other: "Origin") -> bool:
        """A file that has been edited is still the same case."""
        return self.case == other.case and self.settings == other.settings

    def may_have_moved_to(self, other: "Origin") -> bool:
        is_gone = bool(self.digest) and not Path(self.case).exists()
        return is_gone and self.digest == other.digest and self.settings == other.settings


_RUNNING: ContextVar[Origin | None] = ContextVar("origin", default=None)


@contextmanager
def running(origin: Origin) -> Iterator[None]:
    """Within this, `write_origin` notes the given case."""
    token = _RUNNING.set(origin)
    try:
        yield
    finally:
        _RUNNING.reset(token)


def write_origin(folder: Path) -> None:
    """Note the running case as the folder's. A case from a Python program leaves no note.

    A file's path is kept relative to the folder, so that a project can be moved as a whole.
    """
    origin = _RUNNING.get()
    if origin is not None and origin == read_origin(folder):
        return
    (folder / ORIGIN).unlink(missing_ok=True)
    if origin is None:
        return
    if origin.digest:
        origin = replace(origin, case=os.path.relpath(origin.case, folder.resolve()))
    with suppress(OSError):  # without its note, a folder is only never chosen for --overwrite
        (folder / ORIGIN).write_text(json.dumps(asdict(origin)))


def read_origin(folder: Path) -> Origin | None:
    """None if the folder does not say, as those of earlier releases do not."""
    try:
        origin = Origin(**json.loads((folder / ORIGIN).read_bytes()))
        if origin.digest:
            return replace(origin, case=os.path.normpath(folder.resolve() / origin.case))
    except (OSError, ValueError, TypeError):
        return None
    return origin
