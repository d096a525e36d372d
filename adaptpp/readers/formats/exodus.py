"""Exodus II, from its netCDF variables. meshio's reader drops the blocks' numbers and side sets."""

from pathlib import Path
from typing import Any

import numpy as np

from ...case.exceptions import InputError
from ...case.text import decode
from ...mesh.contents import Block, Contents, warn
from .library import CONVERT, hdf5_of, truncated

KINDS = {"TRI": "triangle", "TET": "tetra", "QUA": "quad", "SHE": "quad", "HEX": "hexahedron"}
KINDS |= dict.fromkeys(("BAR", "BEA", "TRU", "EDG", "ROD"), "line") | {"SPH": "vertex"}
CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "tetra": 4}
SIDES = {2: [(0, 1), (1, 2), (2, 0)], 3: [(0, 1, 3), (1, 2, 3), (0, 3, 2), (0, 2, 1)]}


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
            return _contents(file)
    except (OSError, RuntimeError) as error:
        if "not permitted" in str(error):
            raise truncated("it is shorter than its header says") from None
        if not content.startswith(b"CDF"):
            hdf5_of(content).close()  # it gives the cause, which netCDF does not
        raise InputError(f"netCDF cannot read it ({str(error)[:80]}). {CONVERT}") from None


def _contents(file: Any) -> Contents:
    arrays, axes = file.variables, len(file.dimensions["num_dim"])
    if "num_processors" in file.dimensions and len(file.dimensions["num_processors"]) > 1:
        raise InputError("it is one piece of a decomposed mesh. Join the pieces with epu.")
    columns = (
        arrays["coord"][:] if "coord" in arrays else [arrays[f"coord{x}"][:] for x in "xyz"[:axes]]
    )
    contents = Contents(np.column_stack(columns).astype(float), [])
    for index, number, name in _sets(arrays, "eb"):
        if f"connect{index}" in arrays:
            contents.blocks.append(block := _block(arrays, index, number))
            if name:
                contents.name(block.dimension, name, number)
    _add_side_sets(contents, arrays, shell=axes == 3)
    for index, number, name in _sets(arrays, "ns"):
        if f"node_ns{index}" in arrays:
            contents.node_sets[name or f"nodeset_{number}"] = arrays[f"node_ns{index}"][:] - 1
    return contents


def _sets(arrays: Any, prefix: str) -> list[tuple[int, int, str]]:
    """The position from 1, number and name of each block, side set or node set."""
    numbers = arrays[f"{prefix}_prop1"][:].tolist() if f"{prefix}_prop1" in arrays else []
    names = _texts(arrays, f"{prefix}_names") or [""] * len(numbers)
    return [(index + 1, number, names[index]) for index, number in enumerate(numbers)]


def _texts(arrays: Any, key: str) -> list[str]:
    rows = arrays[key][:] if key in arrays else []
    return [decode(row.tobytes().partition(b"\0")[0]).strip() for row in rows]


def _block(arrays: Any, index: int, number: int) -> Block:
    nodes, title = arrays[f"connect{index}"][:], arrays[f"connect{index}"].elem_type
    kind = "triangle" if title.upper() == "SHELL3" else KINDS.get(title[:3].upper(), title)
    curved = nodes.shape[1] > CORNERS.get(kind, np.inf)
    block = Block.of(f"{kind}{nodes.shape[1]}" if curved else kind, nodes - 1, number)
    for variable, name in enumerate(_texts(arrays, "name_elem_var"), start=1):
        if len(steps := arrays.get(f"vals_elem_var{variable}eb{index}", [])):
            block.data[name] = steps[-1]
            if len(steps) > 1:
                warn(f"the cell data have {len(steps)} times, and the last is read.")
    if f"attrib{index}" in arrays:
        names = _texts(arrays, f"attrib_name{index}")
        for column, values in enumerate(arrays[f"attrib{index}"][:].T):
            block.data[(names and names[column]) or f"attribute_{column + 1}"] = values
    return block


def _add_side_sets(contents: Contents, arrays: Any, shell: bool) -> None:
    """With three coordinates, a triangle's sides 1 and 2 are its faces, and 3 to 5 its edges."""
    sets = [entry for entry in _sets(arrays, "ss") if f"elem_ss{entry[0]}" in arrays]
    dimension = contents.dimension
    if not sets or dimension < 2:
        return
    corners = np.concatenate(
        [
            b.corners if b.dimension == dimension else np.full((len(b.nodes), dimension + 1), -1)
            for b in contents.blocks
        ]
    )
    first = 3 if shell and dimension == 2 else 1
    every = np.concatenate([arrays[f"side_ss{index}"][:] for index, _, _ in sets])
    if every.min() < first == 3 and every.max() <= 3:
        warn("the sides 1 to 3 of its triangles in 3D are read as edges. See `adaptpp info`.")
        first = 1
    for index, number, name in sets:
        elements, sides = arrays[f"elem_ss{index}"][:] - 1, arrays[f"side_ss{index}"][:] - first
        if elements.min() < 0 or sides.min() < 1 - first:
            raise ValueError(f"side set {number} has a side or element below 1")
        usable = (sides >= 0) & (corners[elements, 0] >= 0)
        if not usable.all():
            warn(f"the side set {name or number} has sides that are no facets, and are dropped.")
        nodes = corners[elements[usable, None], np.array(SIDES[dimension])[sides[usable]]]
        contents.blocks.append(Block.of("line" if dimension == 2 else "triangle", nodes, number))
        if name:
            contents.name(dimension - 1, name, number)
