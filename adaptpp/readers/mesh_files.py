"""Mesh files: which reader takes which, and what to do with the formats that none takes."""

from collections.abc import Callable, Collection
from pathlib import Path

from ..case.exceptions import InputError
from ..case.meshfile import CAD_ENDINGS, DXF, GEOJSON, MeshFile
from ..mesh.arrays import MeshArrays
from .assembly import assemble
from .cad.models import mesh_model
from .contents import Contents
from .damage import refusing_damage
from .drawn.files import mesh_sketch
from .formats import (
    abaqus,
    dolfin,
    exodus,
    gmsh,
    med,
    medit,
    nastran,
    netgen,
    others,
    su2,
    tetgen,
    vtk,
    vtu,
    xdmf,
)
from .tag_arrays import number_groups

Reader = Callable[[Path], Contents]

ENDINGS: dict[Reader, tuple[str, ...]] = {
    abaqus.read: (".inp",),
    dolfin.read: (".xml", ".xml.gz"),
    exodus.read: (".e", ".exo", ".ex2", ".exii", ".g", ".gen"),
    gmsh.read: (".msh", ".msh2", ".msh22", ".msh4", ".msh41", ".gmsh"),
    med.read: (".med", ".rmed", ".mmed"),
    medit.read: (".mesh",),
    nastran.read: (".bdf", ".nas", ".fem"),
    netgen.read: (".vol", ".vol.gz"),
    su2.read: (".su2",),
    tetgen.read: (".node", ".ele"),
    vtk.read: (".vtk",),
    vtu.read: (".vtu",),
    vtu.read_parallel: (".pvtu",),
    xdmf.read: (".xdmf", ".xmf"),
}


def read(
    source: MeshFile,
    straighten: bool = False,
    as_released: bool = False,
    constants: dict[str, float] | None = None,
    conditions: Collection[str] = (),
) -> MeshArrays:
    path = Path(source.path)
    try:
        with path.open("rb") as file:
            start = file.read(200)
        if path.suffix.lower() in CAD_ENDINGS:
            return mesh_model(source, as_released, constants)
        if path.suffix.lower() in DXF + GEOJSON:
            return mesh_sketch(source, conditions)
        contents = _contents(_reader_for(path, start), path)
        number_groups(contents, source)
        return assemble(contents, straighten)
    except OSError as error:
        raise InputError(
            f"cannot read the mesh {error.filename or path}: {error.strerror or error}. Check the "
            "path."
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _reader_for(path: Path, start: bytes) -> Reader:
    """By the file's ending, unless its first bytes say otherwise."""
    others.refuse_lookalikes(path, start)
    if start.lstrip().startswith(b"$MeshFormat"):
        return gmsh.read
    name = path.name.lower()
    readers = [reader for reader, endings in ENDINGS.items() if name.endswith(endings)]
    reader = readers[0] if readers else others.read
    if reader is gmsh.read:
        is_fluent = start.startswith(b"(")  # its meshes end in .msh too
        return others.read if is_fluent else reader
    if not start:
        raise InputError("it is empty. Export the mesh again.")
    return reader


def _contents(reader: Reader, path: Path) -> Contents:
    with refusing_damage("not in the format that its name says"):
        contents = reader(path)
        contents.check_shapes()
    return contents
