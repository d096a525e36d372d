"""VTK's unstructured grids. meshio keeps only the last piece of a file, so it gets each alone."""

import re
from pathlib import Path

from ...case.exceptions import InputError
from ...case.text import plain_text
from ...mesh.contents import Contents, joined
from .library import by_meshio, contents_of, truncated, xml_of

# In version 5.1, meshio takes int for 64 bits and knows none of the other plain types.
SIZED = {
    (b"unsigned_" * unsigned + name): b"vtktype%sint%d" % (b"u" * unsigned, bits)
    for name, bits in ((b"char", 8), (b"short", 16), (b"int", 32), (b"long", 64))
    for unsigned in (0, 1)
} | {b"vtkIdType": b"vtktypeint32"}
ARRAY = rb"(?m)^((?:SCALARS \S+|VECTORS \S+|[!-~]+ \d+ \d+) )(%s)(?=[ \d]*$)" % b"|".join(SIZED)
GHOST_ARRAYS = ("vtkGhostType", "vtkGhostLevels")


def read_xml(path: Path) -> Contents:
    return _joined(_pieces(path))


def read_parallel(path: Path) -> Contents:
    sources = [path.parent / piece.attrib["Source"] for piece in xml_of(path).iter("Piece")]
    return _joined([piece for source in sources for piece in _pieces(source)])


def read_legacy(path: Path) -> Contents:
    import meshio

    content = path.read_bytes()
    if not re.search(rb"(?im)^BINARY\s*$", content[:1000]):
        content = plain_text(content).lstrip().encode()
    if content.startswith(b"# vtk DataFile Version 5.1"):
        content = re.sub(ARRAY, lambda found: found[1] + SIZED[found[2]], content)
    content += b"\n"  # meshio needs it after the last array, and Gmsh does not write it
    kind = re.search(
        rb"(?im)^\s*DATASET\s+(POLYDATA|STRUCTURED_\w+|RECTILINEAR_GRID)", content[:1000]
    )
    if kind:
        raise InputError(
            f"it is VTK's {kind[1].decode()}, not an unstructured grid. In ParaView, apply "
            "Tetrahedralize and save it as .vtu."
        )
    mesh = by_meshio("legacy VTK", meshio.vtk.read, content)
    if not mesh.cell_data and re.search(rb"\nCELL_DATA[ \d]*\s*\Z", content[-100:]):
        raise truncated("it ends where its cell data begin")
    return _joined([contents_of(mesh)])


def _pieces(path: Path) -> list[Contents]:
    import meshio

    content = path.read_bytes()
    raw = re.search(rb"<AppendedData[^>]*raw", content)
    if not raw:
        content = re.sub(r"^\s*<\?xml[^>]*>", "", plain_text(content)).encode()
    if b"<VTKFile" in content and b"</VTKFile>" not in content:
        raise truncated(f"the XML of {path.name} does not end")
    if b"vtkLZ4DataCompressor" in content[:1000]:
        raise InputError("it is compressed by LZ4, which meshio cannot read. Save it with ZLib.")
    # Later versions differ only in the order of a curved hexahedron's nodes.
    content = re.sub(rb"(<VTKFile[^>]*\sversion=.)2\.\d", rb"\g<1>1.0", content, count=1)
    head = content[: raw.start()] if raw else content
    found = list(re.finditer(rb"(?s)<Piece\s.*?</Piece>", head))
    if not found:
        return [contents_of(by_meshio("VTU", meshio.vtu.read, content))]
    pieces = []
    for piece in found:
        if re.match(rb"<Piece[^>]*NumberOfCells=.\s*0\s*[\"']", piece[0]):
            continue
        # Raw data can be read only with the offsets of all the pieces.
        rest = [other[0] for other in found if raw and other is not piece]
        alone = b"".join([content[: found[0].start()], *rest, piece[0], content[found[-1].end() :]])
        pieces.append(contents_of(by_meshio("VTU", meshio.vtu.read, alone)))
    return pieces


def _joined(pieces: list[Contents]) -> Contents:
    """Without the ghost cells, which another piece owns."""
    if not pieces:
        raise InputError("it has no cells. Export the mesh again.")
    for block in (block for piece in pieces for block in piece.blocks):
        for name in set(GHOST_ARRAYS) & set(block.data):
            own = block.data.pop(name) & (1 if name == "vtkGhostType" else 127) == 0
            block.nodes, block.groups = block.nodes[own], block.groups[own]
            block.data = {key: values[own] for key, values in block.data.items()}
    return joined(pieces)
