"""Reading with meshio, whose warnings are passed on, and the text that it is given."""

import gzip
import io
import re
import zlib
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree import ElementTree

import h5py
import numpy as np

from ...case.exceptions import InputError
from ...case.text import plain_text
from ...mesh.contents import Block, Contents, warn

CONVERT = "Export it again, or open it in Gmsh or ParaView and save it as .msh or .vtu."
LAGRANGE = {"CURVE": ("line", 2), "TRIANGLE": ("triangle", 3), "TETRAHEDRON": ("tetra", 4)}


def truncated(reason: str) -> InputError:
    return InputError(f"it is truncated: {reason}. Copy or export it again.")


def unpacked(path: Path) -> bytes:
    content = path.read_bytes()
    try:
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except EOFError:
        raise truncated("its compressed data do not end") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"its compressed data are damaged ({error}). Copy it again.") from None


def lines_of(path: Path, comment: str) -> list[str]:
    """The lines that say something, without the comments and the space around them."""
    lines = (line.partition(comment)[0].strip() for line in plain_text(unpacked(path)).split("\n"))
    return [line for line in lines if line]


def hdf5_of(content: bytes) -> h5py.File:
    try:
        return h5py.File(io.BytesIO(content))
    except OSError as error:
        if "truncated" in str(error):
            raise truncated("it is shorter than its header says") from None
        raise InputError(f"it is damaged, or not HDF5 as its format requires. {CONVERT}") from None


def xml_of(path: Path) -> ElementTree.Element:
    text = plain_text(unpacked(path)).strip()
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        if str(error).startswith(("no element found", "unclosed")):
            raise truncated(f"the XML of {path.name} does not end") from None
        raise InputError(f"{path.name} is not valid XML ({error}). Export it again.") from None


def by_meshio(title: str, reader: Callable[[Any], Any], source: Any) -> Any:
    """The result of one of meshio's readers. Bytes are handed to it as a file."""
    if isinstance(source, bytes):
        with TemporaryDirectory() as folder:
            (path := Path(folder, "mesh")).write_bytes(source)
            return by_meshio(title, reader, str(path))
    output = io.StringIO()

    def said() -> str:
        return " ".join(re.sub(r"\x1b\[[\d;]*m", "", output.getvalue()).split())

    try:
        with redirect_stdout(output), redirect_stderr(output), np.errstate(all="ignore"):
            mesh = reader(source)
    except MemoryError:
        raise InputError(f"its counts ask for more memory than there is. {CONVERT}") from None
    # meshio's readers fail in many ways, and some of them exit.
    except (Exception, SystemExit) as error:
        reason = (said() or " ".join(str(error).split()) or type(error).__name__)[:200]
        raise InputError(f"meshio cannot read it as {title} ({reason}). {CONVERT}") from None
    for message in filter(None, map(str.strip, said().split("Warning:"))):
        if "cannot handle" in message:
            raise InputError(f"meshio would drop cells ({message}) Use triangles or tetrahedra.")
        warn(f"meshio: {message[:300]}")
    return mesh


def contents_of(mesh: Any) -> Contents:
    """A meshio mesh, whose groups are still to be numbered by one of its arrays."""
    contents = Contents(np.asarray(mesh.points, float), [], numbered=True)
    for index, cells in enumerate(mesh.cells):
        kind = cells.type
        if kind.startswith(("VTK_LAGRANGE_", "polyhedron")):
            if kind.rpartition("_")[2] not in LAGRANGE:
                raise InputError(f"it has {kind} elements. Mesh it with triangles or tetrahedra.")
            kind, corners = LAGRANGE[kind.rpartition("_")[2]]
            kind += str(cells.data.shape[1]) * (cells.data.shape[1] > corners)
        block = Block.of(kind, cells.data)
        for name, arrays in mesh.cell_data.items():
            values = np.asarray(arrays[index])
            if len(values) and values.dtype.kind in "iuf":
                values = values.reshape(len(values), -1)
                block.data[name] = values[:, 0] if values.shape[1] == 1 else values
        contents.blocks.append(block)
    if "gmsh:physical" in mesh.cell_data:
        for name, value in mesh.field_data.items():
            if np.shape(value) == (2,):
                contents.name(int(value[1]), name, int(value[0]))
    return contents
