"""The formats that meshio reads without mending, and those that are refused."""

import re
from functools import partial
from pathlib import Path

from ...case.exceptions import InputError
from ...mesh.contents import Block, Contents, warn
from .library import by_meshio, contents_of

BY_GMSH = "Open it in Gmsh, and save it as .msh."
BY_PARAVIEW = (
    "In ParaView, apply Tetrahedralize (after Merge Blocks, if it has any) and save as .vtu."
)
REFUSED = {
    **dict.fromkeys((".iges", ".igs"), ("an IGES model", "Export it as STEP.")),
    **dict.fromkeys(
        (".poly", ".smesh"), ("the input of TetGen or Triangle", "Give the .ele file.")
    ),
    **dict.fromkeys((".face", ".edge"), ("a table of facets", "Give the .ele file beside it.")),
    **dict.fromkeys((".vtp", ".vti", ".vtr", ".vts", ".vtm", ".pvd"), ("VTK data", BY_PARAVIEW)),
    ".h5": ("HDF5 data", "Give the .xdmf file that describes it."),
    ".unv": ("an I-DEAS universal file", BY_GMSH),
    ".neu": ("a Gambit neutral file", BY_GMSH),
    ".cdb": ("an Ansys database", "Export it for Abaqus, as .inp."),
    ".mphtxt": ("a COMSOL mesh", "Export it for Nastran, as .nas."),
    ".2dm": ("an SMS mesh", "Export it as .vtu."),
}
LOOKALIKES = {
    (".msh", rb"\s*\d+\s+\d+\s+\d+\s*[\r\n]"): ("a FreeFEM mesh", 'Use savemesh(Th, "name.mesh").'),
    (".msh", rb"\s*\$NOD\s"): ("in Gmsh's format 1", BY_GMSH),
    (".mesh", rb"MFEM "): ("an MFEM mesh", "Write it with PrintVTK."),
}
WHOLE = ("medit", "nastran", "ugrid", "avsucd", "flac3d", "off", "ply", "stl", "wkt", "hmf")


def refuse_lookalikes(path: Path, start: bytes) -> None:
    for (suffix, pattern), (what, cure) in LOOKALIKES.items():
        if path.suffix.lower() == suffix and re.match(pattern, start):
            raise InputError(f"it is {what}, which adaptpp does not read. {cure}")


def read(path: Path) -> Contents:
    import meshio

    if path.suffix.lower() in REFUSED:
        what, cure = REFUSED[path.suffix.lower()]
        raise InputError(f"it is {what}, which adaptpp does not read. {cure}")
    known = meshio.extension_to_filetypes
    formats = [known[suffix][0] for suffix in known if path.name.lower().endswith(suffix)]
    if not formats:
        raise InputError(
            f"its ending {path.suffix!r} names no mesh format that adaptpp reads. Convert it to "
            "Gmsh's .msh or to .vtu."
        )
    _refuse_losses(formats[0], path)
    mesh = by_meshio(formats[0], partial(meshio.read, file_format=formats[0]), path)
    if formats[0] == "nastran" and any(mesh.point_data.get("nastran:ref", [])):
        raise InputError(
            "its GRID points are given in local coordinate frames, which meshio ignores. Export "
            "them in the basic frame."
        )
    if formats[0] not in WHOLE:
        warn(f"the format {formats[0]} may lose its groups and names. See `adaptpp info`.")
    contents = contents_of(mesh)
    for number, (name, members) in enumerate(mesh.cell_sets.items(), start=1):
        contents.numbered = False
        for block, rows in zip(contents.blocks[: len(mesh.cells)], members, strict=False):
            if rows is not None and len(rows):
                contents.blocks.append(Block.of(block.kind, block.nodes[rows], number))
                contents.name(block.dimension, name, number)
    return contents


def _refuse_losses(name: str, path: Path) -> None:
    """What meshio would pass over in silence, although it changes the domain."""
    if name == "nastran":
        if b"ENDDATA" not in (content := path.read_bytes()):  # meshio would wait for it forever
            raise InputError("it has no ENDDATA, so its end may be missing. Export it again.")
        cards = rb"(?im)^(INCLUDE|GRDSET,[^,]*,\s*[1-9]|GRDSET.{10} {0,7}[1-9]|BEGIN +SUPER|CTRIAX)"
        if card := re.search(cards, content):
            raise InputError(
                f"meshio ignores its Nastran card {card[1][:11].decode(errors='replace')}. Export "
                "one flat file in the basic frame."
            )
    if name == "tecplot" and len(re.findall(rb"(?im)^\s*ZONE\b", path.read_bytes())) > 1:
        raise InputError(f"it has several Tecplot zones, and meshio reads one. {BY_PARAVIEW}")
