"""A piece as a VTK XML file. meshio reads these, but writes them ten times slower."""

from math import prod
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
from isal import isal_zlib

from ..data.simplices import determinants
from .piece import Piece, lattice

CELL_TYPES = {2: 69, 3: 71}  # Lagrange triangles and tetrahedra
BLOCK = 2**20
Arrays = dict[str, dict[str, np.ndarray]]


def arrays_of(piece: Piece) -> Arrays:
    """By section and name. Each cell has its own points."""
    cells, nodes, dimension = piece.points.shape
    fields = {name: _in_3d(values) for name, values in piece.fields.items()}
    if "u" not in fields:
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
    kind = values.dtype.name.title().replace("Ui", "UI")
    shape = {"NumberOfComponents": str(values.shape[1])} if values.ndim > 1 else {}
    return SubElement(parent, tag, {"type": kind, "Name": name, **shape})


def write_piece(path: Path, arrays: Arrays) -> None:
    format_ = {"byte_order": "LittleEndian" if np.little_endian else "BigEndian"}
    format_ |= {"header_type": "UInt64", "compressor": "vtkZLibDataCompressor"}
    root = Element("VTKFile", format_, type="UnstructuredGrid", version="0.1")
    points, cells = len(arrays["Points"]["Points"]), len(arrays["Cells"]["types"])
    grid = SubElement(root, "UnstructuredGrid")
    piece = SubElement(grid, "Piece", NumberOfPoints=str(points), NumberOfCells=str(cells))
    entries = []
    for section, named in arrays.items():
        group = SubElement(piece, section)
        entries += [(declare(group, "DataArray", *item), item[1]) for item in named.items()]
    blocks: list[bytes] = []
    for entry, values in reversed(entries):  # in the other order, meshio can confuse two offsets
        entry.attrib |= {"format": "appended", "offset": str(sum(map(len, blocks)))}
        blocks += _compressed(values)
    with path.open("wb") as file:
        file.write(tostring(root).removesuffix(b"</VTKFile>"))
        file.writelines(
            [b'\n<AppendedData encoding="raw">_', *blocks, b"\n</AppendedData></VTKFile>"]
        )


def read_piece(path: Path) -> Piece:
    import zlib

    import meshio

    try:
        mesh = meshio.vtu.read(path)
    except (meshio.ReadError, zlib.error, AssertionError, IndexError) as error:
        raise ValueError(error) from None
    shape, dimension = mesh.cells[0].data.shape, 2 if "TRIANGLE" in mesh.cells[0].type else 3
    fields = {name: v.reshape(*shape, *v.shape[1:]) for name, v in mesh.point_data.items()}
    cell_data = {name: blocks[0] for name, blocks in mesh.cell_data.items()}
    return Piece(mesh.points.reshape(*shape, 3)[..., :dimension], fields, cell_data)


def _compressed(values: np.ndarray) -> list[bytes]:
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
    count, shape = prod(values.shape[:2]), values.shape[2:]
    padded = np.zeros((count, *(max(extent, 3) for extent in shape)))
    padded[:, *map(slice, shape)] = values.reshape(count, *shape)
    return padded.reshape(count, prod(padded.shape[1:])) if shape else padded
