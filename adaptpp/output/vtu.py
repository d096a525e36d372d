"""A piece as a VTK XML file. meshio reads these, but writes them ten times slower."""

import zlib
from math import prod
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from isal import isal_zlib

from ..data.simplices import determinants
from .folder import drafting
from .piece import Piece, lattice

CELL_TYPES = {2: 69, 3: 71}  # Lagrange triangles and tetrahedra
ENCODING = {
    "byte_order": "LittleEndian" if np.little_endian else "BigEndian",
    "header_type": "UInt64",
    "compressor": "vtkZLibDataCompressor",
}
BLOCK = 2**20  # bytes that are compressed together
Arrays = dict[str, dict[str, np.ndarray]]  # by the section of the file, and then by name


def arrays_of(piece: Piece) -> Arrays:
    """What the piece's file holds. Each cell has its own points."""
    cells, nodes, dimension = piece.points.shape
    fields = {name: _in_3d(values) for name, values in piece.fields.items()}
    if piece.has_species:
        fields["nu"] = piece.fields["nu"].reshape(-1, piece.fields["nu"].shape[2])
    index = np.int32 if cells * nodes < 2**31 else np.int64
    return {
        "Points": {"Points": _in_3d(piece.points)},
        "Cells": {
            "connectivity": _connectivity(piece).astype(index).ravel(),
            "offsets": nodes * np.arange(1, cells + 1, dtype=index),
            "types": np.full(cells, CELL_TYPES[dimension], np.uint8),
        },
        "PointData": fields,
        "CellData": piece.cell_data,
    }


def declare(parent: Element, tag: str, name: str, values: np.ndarray) -> Element:
    """Add the element that gives an array's name, type and number of components."""
    kind = values.dtype.name.title().replace("Ui", "UI")  # uint8 is VTK's UInt8
    element = SubElement(parent, tag, type=kind, Name=name)
    if values.ndim > 1:
        element.set("NumberOfComponents", str(values.shape[1]))
    return element


def write_piece(path: Path, arrays: Arrays) -> None:
    root = Element("VTKFile", ENCODING, type="UnstructuredGrid", version="0.1")
    piece = SubElement(SubElement(root, "UnstructuredGrid"), "Piece")
    piece.set("NumberOfPoints", str(len(arrays["Points"]["Points"])))
    piece.set("NumberOfCells", str(len(arrays["Cells"]["types"])))
    entries = []
    for section, named in arrays.items():
        group = SubElement(piece, section)
        for name, values in named.items():
            entries.append((declare(group, "DataArray", name, values), values))
    blocks: list[bytes] = []
    for entry, values in reversed(entries):  # in the other order, meshio can confuse two offsets
        entry.set("format", "appended")
        entry.set("offset", str(sum(map(len, blocks))))
        blocks += _compressed(values)
    with drafting(path) as draft:
        with draft.open("wb") as file:
            file.write(tostring(root).removesuffix(b"</VTKFile>"))
            file.write(b'\n<AppendedData encoding="raw">_')
            file.writelines(blocks)
            file.write(b"\n</AppendedData></VTKFile>")
        draft.replace(path)


def read_piece(path: Path) -> Piece:
    """Raise a ValueError if the file is damaged."""
    import meshio  # it is slow to import, and a run only writes

    try:
        mesh = meshio.vtu.read(path)
    except (meshio.ReadError, zlib.error, AssertionError, IndexError) as error:
        raise ValueError(error) from None
    shape = mesh.cells[0].data.shape  # (cells, nodes)
    dimension = 2 if "TRIANGLE" in mesh.cells[0].type else 3
    fields = {}
    for name, values in mesh.point_data.items():
        fields[name] = values.reshape(*shape, *values.shape[1:])
    cell_data = {name: blocks[0] for name, blocks in mesh.cell_data.items()}
    return Piece(mesh.points.reshape(*shape, 3)[..., :dimension], fields, cell_data)


def _compressed(values: np.ndarray) -> list[bytes]:
    """VTK's header, and then the blocks."""
    raw = np.ascontiguousarray(values).data.cast("B")
    blocks = [
        isal_zlib.compress(raw[start : start + BLOCK], 1) for start in range(0, len(raw), BLOCK)
    ]
    header = np.array([len(blocks), BLOCK, len(raw) % BLOCK, *map(len, blocks)], np.uint64)
    return [header.tobytes(), *blocks]


def _connectivity(piece: Piece) -> np.ndarray:
    """VTK's volumes have a sign, so a mirrored cell is turned."""
    nodes = lattice(piece.dimension, piece.degree)
    swapped = nodes[:, [1, 0, *range(2, nodes.shape[1])]]
    mirror = (swapped[:, None] == nodes).all(axis=2).argmax(axis=1)
    mirrored = determinants(piece.vertices[:, 1:] - piece.vertices[:, :1]) < 0
    first = len(nodes) * np.arange(len(mirrored))
    return first[:, None] + np.where(mirrored[:, None], mirror, np.arange(len(nodes)))


def _in_3d(values: np.ndarray) -> np.ndarray:
    """A row for each point. ParaView's vectors have three components and its tensors nine."""
    count = prod(values.shape[:2])
    shape = values.shape[2:]
    padded = np.zeros((count, *(max(extent, 3) for extent in shape)))
    padded[:, *map(slice, shape)] = values.reshape(count, *shape)
    return padded.reshape(count, prod(padded.shape[1:])) if shape else padded
