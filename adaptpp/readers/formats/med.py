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
from ...case.text import decode
from ...mesh.contents import NO_GROUP, Block, Contents
from .library import by_meshio, contents_of, hdf5_of


def read(path: Path) -> Contents:
    import meshio

    content = path.read_bytes()
    with hdf5_of(content) as file:
        step, families = _layout(file)
        kinds = list(step["MAI"])
        cell_groups, node_groups = (_groups(families.get(key, {})) for key in ("ELEME", "NOEUD"))
    meshes = [by_meshio("MED", meshio.med.read, _with_only(content, kind)) for kind in kinds]
    contents = Contents(meshes[0].points, [contents_of(mesh).blocks[0] for mesh in meshes])
    of_nodes = meshes[0].point_data.get("point_tags", np.zeros(0))
    for name, members in node_groups.items():
        contents.node_sets[name] = np.flatnonzero(np.isin(of_nodes, members))
    _group(contents, cell_groups)
    return contents


def _layout(file: Any) -> tuple[Any, Any]:
    """The HDF5 groups with the nodes and elements, and with the families."""
    if len(names := list(file["ENS_MAA"])) != 1:
        raise InputError(f"it holds the meshes {names}. Export only one of them.")
    mesh = file["ENS_MAA"][names[0]]
    if mesh.attrs.get("REP", 0) in (1, 2):
        raise InputError("its coordinates are cylindrical or spherical. Export Cartesian ones.")
    step = mesh if "NOE" in mesh else next(iter(mesh.values()))
    return step, step["FAS"] if "FAS" in step else file["FAS"][names[0]]


def _groups(families: Any) -> dict[str, list[int]]:
    """The families in each group."""
    groups: dict[str, list[int]] = {}
    for family in families.values():
        for name in family["GRO/NOM"][()] if "GRO" in family else []:
            text = decode(name.tobytes().partition(b"\0")[0]).strip()
            groups.setdefault(text, []).append(int(family.attrs["NUM"]))
    return groups


def _with_only(content: bytes, kind: str) -> io.BytesIO:
    with h5py.File(copy := io.BytesIO(content), "r+") as file:
        step, families = _layout(file)
        unwanted = [(families, key) for key in ("ELEME", "NOEUD") if key in families]
        unwanted += [(step["MAI"], other) for other in step["MAI"] if other != kind]
        for time in (time for field in file.get("CHA", {}).values() for time in field.values()):
            unwanted += [(time, support) for support in time if support != f"MAI.{kind}"]
        for parent, key in unwanted:
            del parent[key]
    return copy


def _group(contents: Contents, groups: dict[str, list[int]]) -> None:
    """Without any named group, the families are the groups. Their numbers are negative by rule."""
    blocks = list(contents.blocks)
    families = [b.data.pop("cell_tags", np.zeros(len(b.nodes))).astype(int) for b in blocks]
    if not groups:
        signed = any((own > 0).any() for own in families) and any((f < 0).any() for f in families)
        for block, own in zip(blocks, families, strict=True):
            block.groups = np.where(own, own if signed else np.abs(own), NO_GROUP)
    taken: set[int] = set()
    highest = max((abs(family) for members in groups.values() for family in members), default=0)
    for name, members in groups.items():
        number = abs(members[0])
        if len(members) > 1 or number in taken:
            number = max(highest, *taken, 0) + 1
        taken.add(number)
        for block, own in zip(blocks, families, strict=True):
            if (chosen := np.isin(own, members)).any():
                contents.blocks.append(Block.of(block.kind, block.nodes[chosen], number))
                contents.name(block.dimension, name, number)
