"""MED. An element is in one family, and a family in any number of named groups.

meshio fails on a family without groups and on a field that leaves out a kind of element, so it
reads one kind at a time, without the families.
"""

import io
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...case.exceptions import InputError
from ...mesh.arrays import NO_GROUP
from ..contents import Block, Contents
from .library import by_meshio, contents_of, hdf5_of, padded_text


def read(path: Path) -> Contents:
    content = path.read_bytes()
    try:
        return _contents(content)
    except (RuntimeError, OSError) as error:  # HDF5 finds damage only when it gets there
        raise InputError(f"it is damaged ({str(error)[:120]}). Export it again.") from None


def _contents(content: bytes) -> Contents:
    import meshio

    with hdf5_of(content) as file:
        step, families = _layout(file)
        kinds = list(step["MAI"])
        cell_groups = _families_by_group(families.get("ELEME", {}))
        node_groups = _families_by_group(families.get("NOEUD", {}))
    meshes = [by_meshio("MED", meshio.med.read, _with_only(content, kind)) for kind in kinds]
    contents = Contents(meshes[0].points, [contents_of(mesh).blocks[0] for mesh in meshes])
    node_families = meshes[0].point_data.get("point_tags", np.zeros(0))
    for name, members in node_groups.items():
        contents.node_sets[name] = np.flatnonzero(np.isin(node_families, members))
    cell_families = [_take_families(block) for block in contents.blocks]
    if cell_groups:
        _add_groups(contents, cell_families, cell_groups)
    else:
        _group_by_family(contents, cell_families)
    return contents


def _layout(file: Any) -> tuple[Any, Any]:
    """The HDF5 groups with the nodes and elements, and with the families."""
    names = list(file["ENS_MAA"])
    if len(names) != 1:
        raise InputError(f"it holds the meshes {names}. Export only one of them.")
    mesh = file["ENS_MAA"][names[0]]
    if mesh.attrs.get("REP", 0) in (1, 2):
        raise InputError("its coordinates are cylindrical or spherical. Export Cartesian ones.")
    step = mesh if "NOE" in mesh else mesh[min(mesh)]
    families = step["FAS"] if "FAS" in step else file["FAS"][names[0]]
    return step, families


def _families_by_group(families: Any) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for family in families.values():
        if "GRO" in family:
            for name in family["GRO/NOM"][()]:
                groups.setdefault(padded_text(name), []).append(int(family.attrs["NUM"]))
    return groups


def _with_only(content: bytes, kind: str) -> io.BytesIO:
    """A copy of the file with one kind of element, its fields, and no families."""
    copy = io.BytesIO(content)
    with h5py.File(copy, "r+") as file:
        step, families = _layout(file)
        for key in ("ELEME", "NOEUD"):
            if key in families:
                del families[key]
        _keep_only(step["MAI"], kind)
        for field in file.get("CHA", {}).values():
            for time in field.values():
                _keep_only(time, f"MAI.{kind}")
    return copy


def _keep_only(parent: Any, wanted: str) -> None:
    for key in list(parent):
        if key != wanted:
            del parent[key]


def _take_families(block: Block) -> np.ndarray:
    """The family of each element, which is taken out of the block's data. 0 is none."""
    return block.data.pop("cell_tags", np.zeros(len(block.nodes))).astype(int)


def _group_by_family(contents: Contents, families: list[np.ndarray]) -> None:
    """For want of named groups. Families of elements are negative by rule, and lose that sign."""
    every = np.concatenate(families)
    keeps_sign = (every > 0).any() and (every < 0).any()
    for block, own in zip(contents.blocks, families, strict=True):
        numbers = own if keeps_sign else np.abs(own)
        block.groups = np.where(own == 0, NO_GROUP, numbers)


def _add_groups(
    contents: Contents, families: list[np.ndarray], groups: dict[str, list[int]]
) -> None:
    """A group of one family has that family's number, if it is free."""
    blocks = list(contents.blocks)
    highest = max(max(map(abs, members)) for members in groups.values())
    taken: set[int] = set()
    for name, members in groups.items():
        number = abs(members[0])
        if len(members) > 1 or number in taken:
            highest += 1
            number = highest
        taken.add(number)
        for block, own in zip(blocks, families, strict=True):
            chosen = np.isin(own, members)
            if chosen.any():
                contents.blocks.append(Block.of(block.kind, block.nodes[chosen], number))
                contents.name(block.dimension, name, number)
