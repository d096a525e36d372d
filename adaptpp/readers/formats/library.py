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

from ...case.exceptions import InputError, warn
from ...case.text import decode, plain_text
from ..contents import Block, Contents, simplex_kind

CONVERT = "Export it again, or open it in Gmsh or ParaView and save it as .msh or .vtu."
LAGRANGE_DIMENSIONS = {
    "VTK_LAGRANGE_CURVE": 1,
    "VTK_LAGRANGE_TRIANGLE": 2,
    "VTK_LAGRANGE_TETRAHEDRON": 3,
}
TERMINAL_COLOUR = re.compile(r"\x1b\[[\d;]*m")


def truncated(reason: str) -> InputError:
    return InputError(f"it is truncated: {reason}. Copy or export it again.")


def unpacked(path: Path) -> bytes:
    """The file's content, also if it is compressed by gzip."""
    content = path.read_bytes()
    try:
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except EOFError:
        raise truncated("its compressed data do not end") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"its compressed data are damaged ({error}). Copy it again.") from None


def lines_of(path: Path, comment: str) -> list[str]:
    """The lines that say something, without the comments and the space around them."""
    text = plain_text(unpacked(path))
    lines = [line.partition(comment)[0].strip() for line in text.split("\n")]
    return [line for line in lines if line]


def padded_text(characters: np.ndarray) -> str:
    """A name that a binary format stores in a field of fixed length."""
    return decode(characters.tobytes().partition(b"\0")[0]).strip()


def hdf5_of(content: bytes) -> h5py.File:
    try:
        return h5py.File(io.BytesIO(content))
    except OSError as error:
        if "truncated" in str(error):
            raise truncated("it is shorter than its header says") from None
        raise InputError(f"it is damaged, or not HDF5 as its format requires. {CONVERT}") from None


def xml_of(path: Path) -> ElementTree.Element:
    return parse_xml(unpacked(path), path)


def parse_xml(content: bytes, path: Path) -> ElementTree.Element:
    try:
        return ElementTree.fromstring(plain_text(content).strip())
    except ElementTree.ParseError as error:
        if str(error).startswith(("no element found", "unclosed")):
            raise truncated(f"the XML of {path.name} does not end") from None
        raise InputError(f"{path.name} is not valid XML ({error}). Export it again.") from None


def by_meshio(title: str, reader: Callable[[Any], Any], source: Any) -> Any:
    """The result of one of meshio's readers. Bytes are handed to it as a file."""
    if isinstance(source, bytes):
        with TemporaryDirectory() as folder:
            path = Path(folder, "mesh")
            path.write_bytes(source)
            return by_meshio(title, reader, str(path))
    output = io.StringIO()
    try:
        with redirect_stdout(output), redirect_stderr(output), np.errstate(all="ignore"):
            mesh = reader(source)
    except MemoryError:
        raise InputError(f"its counts ask for more memory than there is. {CONVERT}") from None
    # meshio's readers fail in many ways, and some of them exit.
    except (Exception, SystemExit) as error:
        reason = _one_line(output.getvalue()) or _one_line(str(error)) or type(error).__name__
        raise InputError(f"meshio cannot read it as {title} ({reason[:200]}). {CONVERT}") from None
    _pass_on_warnings(output.getvalue())
    return mesh


def _one_line(text: str) -> str:
    return " ".join(TERMINAL_COLOUR.sub("", text).split())


def _pass_on_warnings(output: str) -> None:
    for part in _one_line(output).split("Warning:"):
        message = part.strip()
        if "cannot handle" in message:
            raise InputError(f"meshio would drop cells ({message}) Use triangles or tetrahedra.")
        if message:
            warn(f"meshio: {message[:300]}")


def contents_of(mesh: Any) -> Contents:
    """A meshio mesh, whose groups are still to be numbered by one of its arrays."""
    contents = Contents(np.asarray(mesh.points, float), [], numbered=True)
    for index, cells in enumerate(mesh.cells):
        block = Block.of(_kind_of(cells), cells.data)
        for name, arrays in mesh.cell_data.items():
            values = np.asarray(arrays[index])
            if len(values) and values.dtype.kind in "iuf":
                block.data[name] = as_rows(values, len(block.nodes), name)
        contents.blocks.append(block)
    if "gmsh:physical" in mesh.cell_data:
        for name, value in mesh.field_data.items():
            if np.shape(value) == (2,):
                group, dimension = value
                contents.name(int(dimension), name, int(group))
    return contents


def as_rows(values: np.ndarray, count: int, name: str) -> np.ndarray:
    """(cells,) for a scalar, and (cells, components) otherwise."""
    if len(values) != count:
        raise InputError(f"its array {name!r} has not one value for each cell. {CONVERT}")
    values = values.reshape(count, -1)
    return values[:, 0] if values.shape[1] == 1 else values


def _kind_of(cells: Any) -> str:
    if cells.type in LAGRANGE_DIMENSIONS:
        return simplex_kind(LAGRANGE_DIMENSIONS[cells.type], cells.data.shape[1])
    if cells.type.startswith(("VTK_LAGRANGE_", "polyhedron")):
        raise InputError(f"it has {cells.type} elements. Mesh it with triangles or tetrahedra.")
    return cells.type
