"""Mesh files: Gmsh's by our reader, and all others by meshio."""

import io
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from ..definitions.exceptions import InputError
from . import gmsh
from .arrays import SIMPLICES, Block, MeshArrays, from_blocks

# The cell data in which each format keeps its groups, in order of preference.
GROUP_DATA = (
    *("gmsh:physical", "medit:ref", "cell_tags", "tetgen:ref", "netgen:index", "nastran:ref"),
    *("su2:tag", "ugrid:ref", "avsucd:material", "CellEntityIds", "MaterialIDs", "tags"),
)


def read(path: Path) -> MeshArrays:
    try:
        with path.open("rb") as file:
            is_ansys = file.read(1) == b"("
        if path.suffix.lower() == ".msh" and not is_ansys:
            return gmsh.read(path.read_bytes())
        return _convert(_read_with_meshio(path))
    except OSError as error:
        raise InputError(
            f"cannot read the mesh {path}: {error.strerror}. Check the path."
        ) from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_with_meshio(path: Path) -> Any:
    import meshio

    messages = io.StringIO()
    try:
        with redirect_stdout(messages), redirect_stderr(messages), np.errstate(all="ignore"):
            return meshio.read(path)
    # meshio's readers fail in many ways, and some of them exit.
    except (Exception, SystemExit) as error:
        reason = " ".join((messages.getvalue() or str(error)).split())[:200]
        raise InputError(
            f"meshio cannot read it ({reason}). It is truncated or in another format; export it "
            "again, best as a Gmsh file."
        ) from None


def _convert(mesh: Any) -> MeshArrays:
    key = next((key for key in GROUP_DATA if key in mesh.cell_data), None)
    blocks: list[Block] = []
    for index, block in enumerate(mesh.cells):
        groups = np.abs(np.ravel(mesh.cell_data[key][index])) if key else np.zeros(len(block))
        blocks.append((block.type, block.data, np.where(groups == 0, -1, groups).astype(int)))

    names: dict[int, dict[str, int]] = {}
    if key == "gmsh:physical":
        for name, value in mesh.field_data.items():
            if np.shape(value) == (2,):
                names.setdefault(int(value[1]), {})[name] = int(value[0])
    number = max((groups.max(initial=0) for _, _, groups in blocks), default=0)
    for name, members in mesh.cell_sets.items():
        number += 1
        for block, rows in zip(mesh.cells, members, strict=False):
            if rows is not None and len(rows) and not name.startswith("gmsh:"):
                blocks.append((block.type, block.data[rows], np.full(len(rows), number)))
                dimension = SIMPLICES.get(block.type.rstrip("0123456789"), 0)
                names.setdefault(dimension, {})[name] = int(number)
    return from_blocks(mesh.points, blocks, names)
