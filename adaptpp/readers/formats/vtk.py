"""VTK's legacy files, mended for meshio, and the ghost cells of all VTK's files."""

import re
from math import prod
from pathlib import Path

from ...case.exceptions import InputError, warn
from ...case.text import decode, plain_text
from ..contents import Block, Contents, joined
from .library import by_meshio, contents_of, truncated

# In version 5.1, meshio takes int for 64 bits and knows none of the other plain types.
SIZED_TYPES = {
    b"char": b"vtktypeint8",
    b"short": b"vtktypeint16",
    b"int": b"vtktypeint32",
    b"long": b"vtktypeint64",
    b"unsigned_char": b"vtktypeuint8",
    b"unsigned_short": b"vtktypeuint16",
    b"unsigned_int": b"vtktypeuint32",
    b"unsigned_long": b"vtktypeuint64",
    b"vtkIdType": b"vtktypeint32",
}
ARRAY_OF_PLAIN_TYPE = re.compile(
    rb"(?m)^((?:SCALARS \S+|VECTORS \S+|[!-~]+ \d+ \d+) )(%s)(?=[ \d]*$)" % b"|".join(SIZED_TYPES)
)
ARRAY_OF_TEXT = re.compile(rb"(?m)^([!-~]+) (\d+) (\d+) (?:utf8_)?string *\n")
SINGLE_PRECISION_POINTS = re.compile(rb"(?im)^(\s*POINTS\s+\d+\s+)float\b")
OTHER_DATA_SET = re.compile(rb"(?im)^\s*DATASET\s+(POLYDATA|STRUCTURED_\w+|RECTILINEAR_GRID)")
COUNTS = re.compile(
    rb"(?m)^(?:(?:POINTS|CELL_TYPES|CELL_DATA|POINT_DATA|CELLS \d+) (\d+)|"
    rb"[!-~]+ (\d+) (\d+) [a-z])"
)
HEADER_BYTES = 1000

STAND_IN = "vtk_stand_in"
GHOST_BITS = {"vtkGhostType": 1, "vtkGhostLevels": 127}


def read(path: Path) -> Contents:
    import meshio

    content = _mended(path.read_bytes())
    mesh = by_meshio("legacy VTK", meshio.vtk.read, content)
    if not mesh.cell_data and re.search(rb"\nCELL_DATA[ \d]*\s*\Z", content[-100:]):
        raise truncated("it ends where its cell data begin")
    mesh.cell_data.pop(STAND_IN, None)
    return without_ghosts([contents_of(mesh)])


def _mended(content: bytes) -> bytes:
    is_binary = re.search(rb"(?im)^BINARY\s*$", content[:HEADER_BYTES]) is not None
    if not is_binary:
        content = plain_text(content).lstrip().encode()
        # Text may have more digits than the type that it declares, and map coordinates need them.
        content = SINGLE_PRECISION_POINTS.sub(rb"\1double", content, count=1)
    other = OTHER_DATA_SET.search(content[:HEADER_BYTES])
    if other:
        raise InputError(
            f"it is VTK's {other[1].decode()}, not an unstructured grid. In ParaView, apply "
            "Tetrahedralize and save it as .vtu."
        )
    _check_counts(content)
    content += b"\n"  # meshio needs it after the last array, and Gmsh does not write it
    content = _without_text_arrays(content, is_binary)
    if content.startswith(b"# vtk DataFile Version 5.1"):
        content = ARRAY_OF_PLAIN_TYPE.sub(lambda found: found[1] + SIZED_TYPES[found[2]], content)
    return content


def _check_counts(content: bytes) -> None:
    """meshio takes the memory for an array before it reads it. Each value needs a byte at least."""
    after_title = content.find(b"\nDATASET")
    for heading in COUNTS.finditer(content, after_title):
        count = prod(int(number) for number in heading.groups() if number)
        if count > len(content):
            raise truncated(f"it is too short for its line {decode(heading[0])[:40]!r}")


def _without_text_arrays(content: bytes, is_binary: bool) -> bytes:
    """meshio knows no text. Arrays of zeros stand in for it, so that the file's counts hold."""
    parts = []
    position = 0
    while array := ARRAY_OF_TEXT.search(content, position):
        parts.append(content[position : array.start()])
        before = content[: array.start()]
        if before.rfind(b"\nCELL_DATA") > before.rfind(b"\nPOINT_DATA"):
            warn(f"the cell data {decode(array[1])!r} hold no numbers, and are not read.")
        count = int(array[2]) * int(array[3])
        position = array.end()
        for _ in range(count):
            position = _end_of_text(content, position, is_binary)
        parts.append(b"%s %s %s unsigned_char\n" % (STAND_IN.encode(), array[2], array[3]))
        parts.append(bytes(count) if is_binary else b"0 " * count)
        if content[position : position + 1] != b"\n":
            parts.append(b"\n")
    return b"".join([*parts, content[position:]])


def _end_of_text(content: bytes, start: int, is_binary: bool) -> int:
    """A text is a line, or in binary follows its length. Two bits say how long that number is."""
    if not is_binary:
        return content.index(b"\n", start) + 1
    length_bytes = (8, 4, 2, 1)[content[start] >> 6]
    length = int.from_bytes(content[start : start + length_bytes], "big")
    return start + length_bytes + length % 2 ** (8 * length_bytes - 2)


def without_ghosts(pieces: list[Contents]) -> Contents:
    """The joined pieces, each without the cells that another one owns."""
    if not pieces:
        raise InputError("it has no cells. Export the mesh again.")
    for piece in pieces:
        for block in piece.blocks:
            _drop_ghosts(block)
    return joined(pieces)


def _drop_ghosts(block: Block) -> None:
    for name, bits in GHOST_BITS.items():
        if name in block.data:
            is_own = (block.data.pop(name) & bits) == 0
            block.nodes = block.nodes[is_own]
            block.groups = block.groups[is_own]
            block.data = {key: values[is_own] for key, values in block.data.items()}
