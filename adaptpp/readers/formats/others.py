"""The formats that meshio reads without mending, and those that are refused."""

import re
from functools import partial
from pathlib import Path
from typing import Any

from ...case.exceptions import InputError, warn
from ..contents import Block, Contents
from .library import by_meshio, contents_of

BY_GMSH = "Open it in Gmsh, and save it as .msh."
BY_PARAVIEW = (
    "In ParaView, apply Tetrahedralize (after Merge Blocks, if it has any) and save as .vtu."
)
TO_GEOJSON = "Export it as GeoJSON, in a projected system."
TETGEN_INPUT = ("the input of TetGen or Triangle", "Give the .ele file.")
FACET_TABLE = ("a table of facets", "Give the .ele file beside it.")
# What a file is, and what to do about it.
REFUSED = dict.fromkeys(
    (".vtp", ".vti", ".vtr", ".vts", ".vtm", ".pvd"), ("VTK data", BY_PARAVIEW)
) | {
    ".iges": ("an IGES model", "Export it as STEP."),
    ".igs": ("an IGES model", "Export it as STEP."),
    ".dwg": ("an AutoCAD drawing", "Save it as DXF."),
    ".shp": ("a shapefile", TO_GEOJSON),
    ".gpkg": ("a GeoPackage", TO_GEOJSON),
    ".poly": TETGEN_INPUT,
    ".smesh": TETGEN_INPUT,
    ".face": FACET_TABLE,
    ".edge": FACET_TABLE,
    ".h5": ("HDF5 data", "Give the .xdmf file that describes it."),
    ".unv": ("an I-DEAS universal file", BY_GMSH),
    ".neu": ("a Gambit neutral file", BY_GMSH),
    ".cdb": ("an Ansys database", "Export it for Abaqus, as .inp."),
    ".mphtxt": ("a COMSOL mesh", "Export it for Nastran, as .nas."),
    ".2dm": ("an SMS mesh", "Export it as .vtu."),
}
# By the ending, and a pattern for the start of the file.
LOOKALIKES = {
    (".msh", rb"\s*\d+\s+\d+\s+\d+\s*[\r\n]"): ("a FreeFEM mesh", 'Use savemesh(Th, "name.mesh").'),
    (".msh", rb"\s*\$NOD\s"): ("in Gmsh's format 1", BY_GMSH),
    (".mesh", rb"MFEM "): ("an MFEM mesh", "Write it with PrintVTK."),
}
KEEP_THEIR_GROUPS = ("medit", "ugrid", "avsucd", "flac3d", "off", "ply", "stl", "wkt", "hmf")


def refuse_lookalikes(path: Path, start: bytes) -> None:
    for (suffix, pattern), (what, cure) in LOOKALIKES.items():
        if path.suffix.lower() == suffix and re.match(pattern, start):
            raise _not_read(what, cure)


def _not_read(what: str, cure: str) -> InputError:
    return InputError(f"it is {what}, which adaptpp does not read. {cure}")


def read(path: Path) -> Contents:
    import meshio

    if path.suffix.lower() in REFUSED:
        raise _not_read(*REFUSED[path.suffix.lower()])
    name = _format_of(path)
    if name == "tecplot" and len(re.findall(rb"(?im)^\s*ZONE\b", path.read_bytes())) > 1:
        raise InputError(f"it has several Tecplot zones, and meshio reads one. {BY_PARAVIEW}")
    mesh = by_meshio(name, partial(meshio.read, file_format=name), path)
    if name not in KEEP_THEIR_GROUPS:
        warn(f"the format {name} may lose its groups and names. See `adaptpp info`.")
    contents = contents_of(mesh)
    _add_cell_sets(contents, mesh.cell_sets)
    return contents


def _format_of(path: Path) -> str:
    import meshio

    for suffix, formats in meshio.extension_to_filetypes.items():
        if path.name.lower().endswith(suffix):
            return formats[0]
    raise InputError(
        f"its ending {path.suffix!r} names no mesh format that adaptpp reads. Convert it to "
        "Gmsh's .msh or to .vtu."
    )


def _add_cell_sets(contents: Contents, cell_sets: dict[str, Any]) -> None:
    """Each of meshio's sets has the rows that it takes of each block."""
    blocks = list(contents.blocks)
    for number, (name, members) in enumerate(cell_sets.items(), start=1):
        contents.numbered = False
        for block, rows in zip(blocks, members, strict=False):
            if rows is not None and len(rows):
                contents.blocks.append(Block.of(block.kind, block.nodes[rows], number))
                contents.name(block.dimension, name, number)
