"""The picture of a mesh's materials and tags that `info` can write."""

from os import PathLike
from pathlib import Path

from ..backend.parallel import on_first_rank
from ..case.exceptions import InputError
from ..mesh.domain import Domain
from .folder import write_atomically
from .painting.groups import Groups, paint_groups


def picture_path(given: str | PathLike[str]) -> Path:
    path = Path(given)
    if path.suffix.lower() != ".png":
        raise InputError(f"the picture is a PNG file. Give {path.name!r} the ending .png.")
    return path


def write_picture(path: Path, domain: Domain, tag_sizes: dict[str, float]) -> None:
    """Collective. `tag_sizes` has the measure of each tag by its title."""
    groups = paint_groups(domain, tag_sizes)
    on_first_rank(domain.mesh.comm, lambda: _write(path, groups))


def _write(path: Path, groups: Groups) -> None:
    from .charts.groups import groups_page
    from .charts.panel import own_style

    with own_style():
        png = groups_page(groups).png()
    try:
        write_atomically(path, png)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Check its folder.") from None
