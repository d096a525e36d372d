"""The checkpoint: the last solved mesh with its marks, and the history so far.

It is one HDF5 file. PETSc writes the DMPlex in parallel, and the dataset "adaptpp" holds the rest
as JSON.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
from firedrake.petsc import PETSc
from petsctools import inserted_options

from ..backend.parallel import Comm, on_first_rank
from ..backend.types import Plex
from ..case.exceptions import InputError
from ..mesh import plexes
from .folder import draft_of, publish

FORMAT = 1
PLEX_NAME = "mesh"
PLEX_STORAGE = {"dm_plex_view_hdf5_storage_version": "3.0.0"}


@dataclass(frozen=True)
class Progress:
    """`blocked` says why the marked cells must not be refined, if so."""

    fingerprint: dict[str, Any]
    rows: list[dict[str, float]]
    blocked: str | None


def save(path: Path, plex: Plex, progress: Progress, comm: Comm) -> None:
    plex.setName(PLEX_NAME)
    try:
        viewer = PETSc.ViewerHDF5().create(str(draft_of(path)), "w", comm=comm)
        viewer.pushFormat(PETSc.Viewer.Format.HDF5_PETSC)
        with inserted_options(parameters=PLEX_STORAGE, options_prefix=""):
            plex.view(viewer)
        viewer.destroy()
    except PETSc.Error:
        raise OSError(
            f"cannot write {path}. Free some disk space, and continue with --resume."
        ) from None
    comm.Barrier()

    def complete() -> None:
        with h5py.File(draft_of(path), "r+", locking=False) as file:
            file.attrs["adaptpp_format"] = FORMAT
            file["adaptpp"] = json.dumps(vars(progress))
        publish(path)

    on_first_rank(comm, complete)


def read_progress(path: Path) -> Progress | None:
    if not path.exists():
        return None
    try:
        with h5py.File(path, "r", locking=False) as file:
            version = file.attrs["adaptpp_format"]
            if version == FORMAT:
                return Progress(**json.loads(file["adaptpp"][()]))
    except (OSError, KeyError, ValueError, TypeError):
        raise InputError(
            f"{path} is damaged or no checkpoint. Start again with --overwrite."
        ) from None
    raise InputError(
        f"{path} has format {version}, and this adaptpp reads up to {FORMAT}. Upgrade it."
    )


def load_plex(path: Path, comm: Comm) -> Plex:
    plex = PETSc.DMPlex().create(comm)
    plex.setName(PLEX_NAME)
    viewer = PETSc.ViewerHDF5().create(str(path), "r", comm=comm)
    viewer.pushFormat(PETSc.Viewer.Format.HDF5_PETSC)
    plex.load(viewer)
    viewer.destroy()
    plex.createLabel(plexes.REFINE_LABEL)
    plexes.partition(plex)
    return plex
