"""Exodus II, from its netCDF variables. meshio's reader drops the blocks' numbers and side sets."""

from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from ...case.exceptions import InputError, warn
from ..contents import SIMPLICES, Block, Contents, simplex_kind
from .library import CONVERT, hdf5_of, padded_text, truncated

# By the first three letters of an element's type.
SHAPES = {
    "SPH": "vertex",
    "BAR": "line",
    "BEA": "line",
    "EDG": "line",
    "ROD": "line",
    "TRU": "line",
    "TRI": "triangle",
    "TET": "tetra",
    "QUA": "quad",
    "SHE": "quad",
    "HEX": "hexahedron",
}
SIDES = {2: [(0, 1), (1, 2), (2, 0)], 3: [(0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1)]}


@dataclass(frozen=True)
class _Set:
    """A block, side set or node set. Its variables' names end in `index`, which counts from 1."""

    index: int
    number: int
    name: str


def read(path: Path) -> Contents:
    try:
        import netCDF4
    except ImportError:
        raise InputError("Exodus files need the package netCDF4. Run `make setup`.") from None

    content = path.read_bytes()
    if not content.startswith((b"CDF", b"\x89HDF")):
        raise InputError(f"it is no Exodus file, as it is not netCDF. {CONVERT}")
    try:
        # From a path, netCDF reads zeros past the end of a truncated file.
        with netCDF4.Dataset("mesh", memory=content) as file:
            file.set_auto_mask(False)
            file.set_auto_chartostring(False)
            if content.startswith(b"CDF"):  # HDF5 may be compressed
                _check_length(file, len(content))
            return _contents(file)
    except (OSError, RuntimeError) as error:
        if "not permitted" in str(error):
            raise truncated("it is shorter than its header says") from None
        if not content.startswith(b"CDF"):
            hdf5_of(content).close()  # it gives the cause, which netCDF does not
        raise InputError(f"netCDF cannot read it ({str(error)[:80]}). {CONVERT}") from None


def _check_length(file: Any, length: int) -> None:
    """netCDF takes the memory for a variable before it reads it. Each value needs a byte."""
    if any(prod(variable.shape) > length for variable in file.variables.values()):
        raise truncated("it is shorter than its header says")


def _contents(file: Any) -> Contents:
    if len(file.dimensions.get("num_processors", [])) > 1:
        raise InputError("it is one piece of a decomposed mesh. Join the pieces with epu.")
    arrays = file.variables
    axis_count = len(file.dimensions["num_dim"])
    if "coord" in arrays:
        columns = arrays["coord"][:]
    else:
        columns = [arrays[f"coord{axis}"][:] for axis in "xyz"[:axis_count]]
    contents = Contents(np.column_stack(columns).astype(float), [])
    for entry in _sets(arrays, "eb", "connect"):
        block = _block(arrays, entry)
        contents.blocks.append(block)
        if entry.name:
            contents.name(block.dimension, entry.name, entry.number)
    _add_side_sets(contents, arrays)
    for entry in _sets(arrays, "ns", "node_ns"):
        name = entry.name or f"nodeset_{entry.number}"
        contents.node_sets[name] = arrays[f"node_ns{entry.index}"][:] - 1
    return contents


def _sets(arrays: Any, prefix: str, members: str) -> list[_Set]:
    """Those of one kind that are not empty, and so have a variable of `members`."""
    if f"{prefix}_prop1" not in arrays:
        return []
    numbers = arrays[f"{prefix}_prop1"][:].tolist()
    names = _texts(arrays, f"{prefix}_names") or [""] * len(numbers)
    sets = [_Set(row + 1, number, names[row]) for row, number in enumerate(numbers)]
    return [entry for entry in sets if f"{members}{entry.index}" in arrays]


def _texts(arrays: Any, key: str) -> list[str]:
    return [padded_text(row) for row in arrays[key][:]] if key in arrays else []


def _block(arrays: Any, entry: _Set) -> Block:
    connectivity = arrays[f"connect{entry.index}"]
    nodes = connectivity[:] - 1
    block = Block.of(_kind(connectivity.elem_type, nodes.shape[1]), nodes, entry.number)
    for variable, name in enumerate(_texts(arrays, "name_elem_var"), start=1):
        times = arrays.get(f"vals_elem_var{variable}eb{entry.index}", [])
        if len(times) > 1:
            warn(f"the cell data have {len(times)} times, and the last is read.")
        if len(times):
            block.data[name] = times[-1]
    if f"attrib{entry.index}" in arrays:
        names = _texts(arrays, f"attrib_name{entry.index}")
        for column, values in enumerate(arrays[f"attrib{entry.index}"][:].T):
            name = names[column] if names else ""
            block.data[name or f"attribute_{column + 1}"] = values
    return block


def _kind(element_type: str, node_count: int) -> str:
    if element_type.upper() == "SHELL3":
        return "triangle"
    shape = SHAPES.get(element_type[:3].upper(), element_type)
    return simplex_kind(SIMPLICES[shape], node_count) if shape in SIMPLICES else shape


def _add_side_sets(contents: Contents, arrays: Any) -> None:
    sets = _sets(arrays, "ss", "elem_ss")
    dimension = contents.dimension
    if not sets or dimension < 2:
        return
    corners = np.concatenate([_cell_corners(block, dimension) for block in contents.blocks])
    first_side = _first_side(contents, [arrays[f"side_ss{entry.index}"][:] for entry in sets])
    for entry in sets:
        elements = arrays[f"elem_ss{entry.index}"][:] - 1
        side_numbers = arrays[f"side_ss{entry.index}"][:]
        if elements.min() < 0 or side_numbers.min() < 1:
            raise ValueError(f"side set {entry.number} has a side or element below 1")
        sides = side_numbers - first_side
        usable = (sides >= 0) & (corners[elements, 0] >= 0)
        if not usable.all():
            title = entry.name or entry.number
            warn(f"the side set {title} has sides that are no facets, and are dropped.")
        nodes = corners[elements[usable, None], np.array(SIDES[dimension])[sides[usable]]]
        contents.blocks.append(Block.of(simplex_kind(dimension - 1), nodes, entry.number))
        if entry.name:
            contents.name(dimension - 1, entry.name, entry.number)


def _cell_corners(block: Block, dimension: int) -> np.ndarray:
    """Side sets count the elements of all blocks, so those that are no cells get rows of -1."""
    if block.dimension == dimension:
        return block.corners
    return np.full((len(block.nodes), dimension + 1), -1)


def _first_side(contents: Contents, side_numbers: list[np.ndarray]) -> int:
    """With three coordinates, a triangle's sides 1 and 2 are its faces, and 3 to 5 its edges."""
    if not (contents.dimension == 2 and contents.points.shape[1] == 3):
        return 1
    every = np.concatenate(side_numbers)
    if every.min() < 3 and every.max() <= 3:
        warn("the sides 1 to 3 of its triangles in 3D are read as edges. See `adaptpp info`.")
        return 1
    return 3
