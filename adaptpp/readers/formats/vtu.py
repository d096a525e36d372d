"""VTK's XML files of unstructured grids.

meshio keeps only the last piece of a file, refuses arrays of text, and can exchange two arrays of
raw appended data.
"""

import base64
import lzma
import re
import zlib
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ...case.exceptions import InputError, listed, warn
from ..contents import Block, Contents, simplex_kind
from .library import CONVERT, as_rows, parse_xml, truncated, xml_of
from .vtk import without_ghosts

NUMBER_TYPES = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")
DECOMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    "vtkZLibDataCompressor": zlib.decompress,
    "vtkLZMADataCompressor": lzma.decompress,
}
RAW_DATA = re.compile(rb"""<AppendedData[^>]*["']raw["'][^>]*>\s*_""")
PADDING = re.compile(rb"(?<==)(?!=)")

# The dimension of each of VTK's types of simplex, straight or curved.
SIMPLEX_TYPES = {1: 0, 3: 1, 21: 1, 35: 1, 68: 1, 5: 2, 22: 2, 34: 2, 69: 2, 10: 3, 24: 3, 71: 3}
OTHER_TYPES = {7: "polygon", 8: "quad", 9: "quad", 12: "hexahedron", 13: "wedge", 14: "pyramid"}
EMPTY_CELL = 0


def read(path: Path) -> Contents:
    return without_ghosts(_pieces(path))


def read_parallel(path: Path) -> Contents:
    pieces = []
    for piece in xml_of(path).iter("Piece"):
        pieces += _pieces(path.parent / piece.attrib["Source"])
    return without_ghosts(pieces)


class _Decoder:
    """An array is text, base64 in its own element, or at an offset in the appended data.

    In binary, its size in bytes comes first. If it is compressed, the number of its blocks, two
    sizes before compression and the size of each block come first.
    """

    def __init__(self, root: Element, raw: bytes | None) -> None:
        self.order = ">" if root.get("byte_order") == "BigEndian" else "<"
        self.size_type = self._number_type(root.get("header_type", "UInt32"))
        self.compressor = root.get("compressor")
        if self.compressor and self.compressor not in DECOMPRESSORS:
            raise InputError(f"it is compressed by {self.compressor[:40]}. Save it with ZLib.")
        self.is_raw = raw is not None
        if raw is None:
            raw = root.findtext("AppendedData", "").strip().removeprefix("_").encode()
        self.appended = raw
        offsets = {int(part.attrib["offset"]) for part in root.iterfind(".//*[@offset]")}
        self.ends = dict(pairwise([*sorted(offsets), len(raw)]))

    def values(self, array: Element, text_type: type | None = None) -> np.ndarray:
        """(rows, components). Numbers in text get the `text_type`, or else the array's own."""
        number_type = self._number_type(array.attrib["type"])
        if array.get("format", "ascii") == "ascii":
            values = np.array(_own_text(array).split(), dtype=text_type or number_type)
        else:
            values = np.frombuffer(self._unpacked(self._stored(array)), number_type)
        native = values.astype(values.dtype.newbyteorder("="))
        return native.reshape(-1, int(array.get("NumberOfComponents") or 1))

    def _number_type(self, name: str) -> np.dtype:
        if not NUMBER_TYPES.fullmatch(name):
            raise ValueError(f"{name} is no type of number")
        return np.dtype(name.lower()).newbyteorder(self.order)  # type: ignore[arg-type]

    def _stored(self, array: Element) -> bytes:
        if array.attrib["format"] != "appended":
            return _from_base64(_own_text(array).encode())
        start = int(array.attrib["offset"])
        stored = self.appended[start : self.ends[start]]
        return stored if self.is_raw else _from_base64(stored)

    def _unpacked(self, stored: bytes) -> bytes:
        first_number = int(np.frombuffer(stored, self.size_type, 1)[0])
        if not self.compressor:
            return _part(stored, self.size_type.itemsize, first_number)
        start = (3 + first_number) * self.size_type.itemsize
        block_sizes = np.frombuffer(_part(stored, 0, start), self.size_type)[3:]
        blocks = []
        for size in block_sizes.tolist():
            try:
                blocks.append(DECOMPRESSORS[self.compressor](_part(stored, start, size)))
            except (zlib.error, lzma.LZMAError) as error:
                raise ValueError(error) from None
            start += size
        return b"".join(blocks)


def _part(stored: bytes, start: int, size: int) -> bytes:
    if start + size > len(stored):
        raise ValueError("an array is shorter than its header says")
    return stored[start : start + size]


def _own_text(array: Element) -> str:
    """Without that of the notes which VTK puts inside an array's element."""
    return " ".join([array.text or "", *[note.tail or "" for note in array]])


def _from_base64(text: bytes) -> bytes:
    """The header and the data may each be encoded by itself, with padding between them."""
    return b"".join(base64.b64decode(part) for part in PADDING.split(b"".join(text.split())))


def _pieces(path: Path) -> list[Contents]:
    content = path.read_bytes()
    raw = None
    raw_start = RAW_DATA.search(content)
    if raw_start:
        raw_end = content.rfind(b"</AppendedData>")
        if raw_end < raw_start.end():
            raise truncated(f"the data of {path.name} do not end")
        raw = content[raw_start.end() : raw_end]
        content = content[: raw_start.end()] + content[raw_end:]
    root = parse_xml(content, path)
    if root.tag != "VTKFile" or root.get("type") != "UnstructuredGrid":
        raise InputError(f"it is not one of VTK's unstructured grids. {CONVERT}")
    decoder = _Decoder(root, raw)
    pieces = root.findall("UnstructuredGrid/Piece")
    return [_contents(piece, decoder) for piece in pieces if int(piece.attrib["NumberOfCells"])]


def _contents(piece: Element, decoder: _Decoder) -> Contents:
    # Text may have more digits than the type that it declares, and map coordinates need them.
    points = decoder.values(piece.findall("Points/DataArray")[0], text_type=float)
    lists = {array.attrib["Name"]: array for array in piece.findall("Cells/DataArray")}
    types = decoder.values(lists["types"]).ravel()
    ends = decoder.values(lists["offsets"]).ravel().astype(int)
    nodes = decoder.values(lists["connectivity"]).ravel()
    if len(points) != int(piece.attrib["NumberOfPoints"]):
        raise InputError(f"the number of its points is not what it says. {CONVERT}")
    if {len(types), len(ends)} != {int(piece.attrib["NumberOfCells"])}:
        raise InputError(f"the number of its cells is not what it says. {CONVERT}")
    sizes = np.diff(ends, prepend=0)
    if (sizes < 0).any() or ends[-1] > len(nodes):
        raise ValueError("its offsets do not fit its cells")

    data = _cell_data(piece, decoder, len(types))
    contents = Contents(points.astype(float), [], numbered=True)
    kinds = np.unique(np.column_stack([types.astype(int), sizes]), axis=0)
    for cell_type, size in kinds.tolist():
        if cell_type == EMPTY_CELL:
            continue
        rows = np.flatnonzero((types == cell_type) & (sizes == size))
        block = Block.of(_kind(cell_type, size), nodes[ends[rows, None] + np.arange(-size, 0)])
        block.data = {name: values[rows] for name, values in data.items()}
        contents.blocks.append(block)
    return contents


def _cell_data(piece: Element, decoder: _Decoder, cell_count: int) -> dict[str, np.ndarray]:
    data = {}
    unread = []
    for array in piece.findall("CellData/*"):
        name = array.get("Name", "")
        if NUMBER_TYPES.fullmatch(array.get("type", "")):
            data[name] = as_rows(decoder.values(array), cell_count, name)
        else:
            unread.append(name)
    if unread:
        warn(f"the cell data {listed(unread)} hold no numbers, and are not read.")
    return data


def _kind(cell_type: int, node_count: int) -> str:
    if cell_type in SIMPLEX_TYPES:
        return simplex_kind(SIMPLEX_TYPES[cell_type], node_count)
    if cell_type in OTHER_TYPES:
        return OTHER_TYPES[cell_type]
    raise InputError(f"it has cells of VTK's type {cell_type}. Use triangles or tetrahedra.")
