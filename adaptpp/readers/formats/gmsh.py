"""Gmsh's formats 2.2 and 4.1.

The readers of PETSc and meshio keep only the first physical group of an entity.
"""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...case.exceptions import InputError
from ...case.text import decode
from ...mesh.contents import Block, Contents, listed, positions, warn
from . import gmsh_sections as parse
from .gmsh_sections import AGAIN, Entities, Numbers

Sections = dict[str, list[bytes]]


def read(path: Path) -> Contents:
    sections = _sections(path.read_bytes())
    version, types = _format(sections["MeshFormat"][0])
    if "PartitionedEntities" in sections:
        raise InputError("it is partitioned. Save it unpartitioned: adaptpp distributes it.")
    if "Periodic" in sections:
        warn("the mesh's periodicity is dropped. Its periodic sides are ordinary boundaries.")
    for body in sections.get("ParametricNodes", []):
        if types:
            raise InputError("it is binary with parametric nodes. Turn off Mesh.SaveParametric.")
        plain = b" ".join(b" ".join(line.split()[:4]) for line in body.splitlines())
        sections.setdefault("Nodes", []).append(plain)
    for name in ("Nodes", "Elements"):
        if name not in sections:
            raise InputError(
                f"it has no ${name} section: it is truncated, or was saved before meshing. {AGAIN}"
            )

    def each(name: str, reader: Callable[[Numbers], Any]) -> list[Any]:
        results = []
        for body in sections.get(name, []):
            results.append(reader(numbers := Numbers(body, types)))
            if name != "Entities":
                numbers.finish()
        return results

    entities: Entities = {}
    meshed: set[tuple[int, int]] = set()
    partitions: set[int] = set()
    if version == 2:
        nodes = each("Nodes", parse.nodes_2)
        runs = each("Elements", lambda numbers: list(parse.elements_2(numbers, partitions)))
    else:
        entities = {k: v for found in each("Entities", parse.entities) for k, v in found.items()}
        nodes = each("Nodes", parse.nodes_4)
        runs = each("Elements", lambda numbers: list(parse.elements_4(numbers, entities, meshed)))
    tags, points = (np.concatenate(column) for column in zip(*nodes, strict=True))
    if not np.array_equal(points[positions(tags, tags)], points, equal_nan=True):
        raise InputError("two of its nodes have one number. Merge the meshes in Gmsh, and save.")
    blocks = [block for run in runs for _, block in run]
    if blocks:
        _complete(blocks, [numbers for run in runs for numbers, _ in run], tags, sections, types)
    contents = Contents(points, blocks, _names(b"\n".join(sections.get("PhysicalNames", []))))
    _check_partitions(partitions, path)
    _check_entities(contents, set(entities), meshed)
    return contents


def _complete(
    blocks: list[Block],
    element_tags: list[np.ndarray],
    node_tags: np.ndarray,
    sections: Sections,
    types: dict[str, str] | None,
) -> None:
    """Give the blocks, in place, their nodes by position and the values of each view."""
    nodes = positions(node_tags, np.concatenate([block.nodes.ravel() for block in blocks]))
    ends = np.cumsum([block.nodes.size for block in blocks])
    for block, own in zip(blocks, np.split(nodes, ends[:-1]), strict=True):
        block.nodes = own.reshape(block.nodes.shape)
    views: dict[str, np.ndarray] = {}
    every = np.concatenate(element_tags)
    for body in sections.get("ElementData", []):
        name, tags, values = parse.element_data(body, types)
        rows = positions(tags, every)
        view = views.setdefault(name, np.full((len(every), values.shape[1]), np.nan))
        if not np.isnan(view[rows >= 0]).all():
            warn(f"the cell data {name!r} have several steps, and the last is read.")
        view[rows >= 0] = values[rows[rows >= 0]]
    ends = np.cumsum([len(block.nodes) for block in blocks])
    for name, view in views.items():
        for block, own in zip(blocks, np.split(view, ends[:-1]), strict=True):
            block.data[name] = own


def _check_partitions(partitions: set[int], path: Path) -> None:
    """Gmsh names the file of a partition by its number."""
    held = {number for number in partitions if number > 0}
    cure = "Save the mesh unpartitioned, or without Mesh.PartitionSplitMeshFiles."
    named = held == {1} and re.search(r"_0*1$", path.stem)
    if named or (held and len(held) < max(map(abs, partitions))):
        raise InputError(f"it holds only the partition {listed(sorted(held))} of a mesh. {cure}")
    if held == {1}:
        warn(f"all the cells are in partition 1, so they may be only a part of the mesh. {cure}")


def _check_entities(
    contents: Contents, entities: set[tuple[int, int]], meshed: set[tuple[int, int]]
) -> None:
    """Gmsh saves only the elements of physical groups, if there are any."""
    dimension = contents.dimension
    if dimension == 2 and (3 in contents.names or any(rank == 3 for rank, _ in entities)):
        raise InputError(
            "its geometry has a volume, but it holds no tetrahedra. Mesh it in 3D, and put the "
            "volume in a physical group."
        )
    bare = sorted(int(tag) for rank, tag in entities - meshed if rank == dimension > 1)
    if bare:
        warn(
            f"the {'surfaces' if dimension == 2 else 'volumes'} {listed(bare)} of the geometry "
            "have no cells. If they belong to the domain, put them in a physical group."
        )


def _sections(content: bytes) -> Sections:
    if content.startswith((b"\xff\xfe", b"\xfe\xff")) or b"\0" in content[:2]:
        content = decode(content).encode()
    content = content.removeprefix(b"\xef\xbb\xbf")
    sections: Sections = {}
    opening, position = re.compile(rb"\$(\w+)[ \t]*(\r\n|\n|\r|\Z)"), 0
    if not content:
        raise InputError(f"it is empty: it was truncated, or is no Gmsh mesh. {AGAIN}")
    if b"$MeshFormat" not in content and not b"$MeshFormat".startswith(content):
        raise InputError("it is no Gmsh mesh, as it has no $MeshFormat. Save it from Gmsh as 4.1.")
    while match := opening.search(content, position):
        name = match[1].decode()
        end = content.find(b"$End" + match[1], match.end())
        if end < 0:
            raise InputError(f"it is truncated: its ${name} section does not end. {AGAIN}")
        sections.setdefault(name, []).append(content[match.end() : end])
        position = end + 1
    if not sections:
        raise InputError(f"it is truncated: it ends in its first line. {AGAIN}")
    return sections


def _format(body: bytes) -> tuple[int, dict[str, str] | None]:
    """The major version, and for a binary file its number types."""
    version, binary, size = body.split()[:3]
    if version not in (b"2", b"2.0", b"2.1", b"2.2", b"4.1"):
        raise InputError(
            f"it has Gmsh's format {version.decode(errors='replace')[:8]}. Save it as 4.1 or 2.2."
        )
    order = "<" if b"\x01\x00\x00\x00" in body else ">"
    types = {"i": f"{order}i4", "s": f"{order}u{4 if size == b'4' else 8}", "d": f"{order}f8"}
    return int(float(version)), types if int(binary) else None


def _names(body: bytes) -> dict[int, dict[str, list[int]]]:
    try:
        text = body.decode()
    except UnicodeDecodeError:
        text = body.decode("cp1252", errors="replace")
        warn("the mesh's names are not UTF-8, and are read as Windows-1252.")
    names: dict[int, dict[str, list[int]]] = {}
    for dimension, tag, name in re.findall(r'(\d)\s+(\d+)\s+"([^\r\n]*)"', text):
        if names.setdefault(int(dimension), {}).setdefault(name, [int(tag)]) != [int(tag)]:
            raise InputError(f"two groups of one dimension are named {name!r}. Rename one.")
    return names
