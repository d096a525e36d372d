"""Mesh files: which reader takes which, and what to do with the formats that none takes."""

from collections.abc import Callable
from pathlib import Path

from ..case.exceptions import InputError
from ..case.meshfile import CAD_ENDINGS, MeshFile
from ..mesh.arrays import MeshArrays
from ..mesh.contents import Contents
from .assembly import assemble
from .cad.models import mesh_model
from .formats import (
    abaqus,
    dolfin,
    exodus,
    gmsh,
    med,
    medit,
    netgen,
    others,
    su2,
    tetgen,
    vtk,
    xdmf,
)
from .tag_arrays import number_groups

READERS: dict[str, Callable[[Path], Contents]] = {
    **dict.fromkeys((".msh", ".msh2", ".msh22", ".msh4", ".msh41", ".gmsh"), gmsh.read),
    **dict.fromkeys((".xdmf", ".xmf"), xdmf.read),
    **dict.fromkeys((".med", ".rmed", ".mmed"), med.read),
    **dict.fromkeys((".e", ".exo", ".ex2", ".exii", ".g", ".gen"), exodus.read),
    **dict.fromkeys((".node", ".ele"), tetgen.read),
    **dict.fromkeys((".xml", ".xml.gz"), dolfin.read),
    **dict.fromkeys((".vol", ".vol.gz"), netgen.read),
    ".vtu": vtk.read_xml,
    ".pvtu": vtk.read_parallel,
    ".vtk": vtk.read_legacy,
    ".inp": abaqus.read,
    ".mesh": medit.read,
    ".su2": su2.read,
}


def read(source: MeshFile, straighten: bool = False, as_released: bool = False) -> MeshArrays:
    path = Path(source.path)
    try:
        with path.open("rb") as file:
            start = file.read(200)
        if path.suffix.lower() in CAD_ENDINGS:
            return mesh_model(source, as_released)
        others.refuse_lookalikes(path, start)
        suffix = "".join(path.suffixes[-2 if path.suffix.lower() == ".gz" else -1 :]).lower()
        reader = READERS.get(suffix, others.read)
        if start.lstrip().startswith(b"$MeshFormat"):
            reader = gmsh.read
        elif reader is gmsh.read and start.startswith(b"("):
            reader = others.read
        if not start and reader is not gmsh.read:
            raise InputError("it is empty. Export the mesh again.")
        contents = _contents(reader, path)
        number_groups(contents, source)
        return assemble(contents, straighten)
    except OSError as error:
        raise InputError(
            f"cannot read the mesh {error.filename or path}: {error.strerror or error}. Check the "
            "path."
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _contents(reader: Callable[[Path], Contents], path: Path) -> Contents:
    try:
        return reader(path)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"it is damaged, or not in the format that its name says ({reason[:120]}). Export it "
            "again."
        ) from None
