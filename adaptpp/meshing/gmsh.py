"""A reader for Gmsh's formats 2.2 and 4.1, in ASCII and binary.

The readers of PETSc and meshio keep only the first physical group of an entity.
"""

import re
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..definitions.exceptions import InputError
from .arrays import Block, MeshArrays, from_blocks

# Gmsh's element types: the shape, with the number of nodes where that is not the least.
ELEMENT_TYPES = {
    **{15: ("vertex", 1), 1: ("line", 2), 2: ("triangle", 3), 4: ("tetra", 4)},
    **{3: ("quad", 4), 16: ("quad", 8), 10: ("quad", 9), 7: ("pyramid", 5), 6: ("prism", 6)},
    **{5: ("hexahedron", 8), 17: ("hexahedron", 20), 12: ("hexahedron", 27)},
    **{kind: (f"line{n}", n) for kind, n in {8: 3, 26: 4, 27: 5, 28: 6}.items()},
    **{kind: (f"triangle{n}", n) for kind, n in {9: 6, 20: 9, 21: 10, 23: 15, 25: 21}.items()},
    **{kind: (f"tetra{n}", n) for kind, n in {11: 10, 29: 20, 30: 35, 31: 56}.items()},
}
DAMAGED = "Export the mesh again."


class _Numbers:
    """The numbers of one section, read in order. Kinds are i (int), s (size) and d (double)."""

    def __init__(self, body: bytes, types: dict[str, str] | None) -> None:
        self.types = types
        self.position = 0
        self.data: Any = body if types else np.array(body.split(), dtype=float)

    def table(self, rows: int, **columns: tuple[str, int]) -> dict[str, np.ndarray]:
        types = self.types or dict.fromkeys("isd", "f8")
        row = np.dtype([(name, types[kind], (n,)) for name, (kind, n) in columns.items()])
        if rows < 0:
            raise ValueError("a negative count")
        table = np.frombuffer(self.data, row, rows, self.position)
        self.position += rows * row.itemsize
        return {
            name: table[name].astype(float if kind == "d" else int)
            for name, (kind, _) in columns.items()
        }

    def take(self, kind: str, count: int) -> np.ndarray:
        return self.table(count, value=(kind, 1))["value"][:, 0]

    def count(self) -> int:
        """The count that opens a section of format 2, which is text even in a binary file."""
        if not self.types:
            return int(self.take("i", 1)[0])
        self.position = self.data.index(b"\n") + 1
        return int(self.data[: self.position])

    def finish(self) -> None:
        rest = bytes(memoryview(self.data).cast("B")[self.position :])
        if rest.strip() if self.types else rest:
            raise ValueError("a section is longer than its counts say")


def read(content: bytes) -> MeshArrays:
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):
        content = content.decode("utf-16", errors="replace").encode()
    sections = dict(_sections(content.removeprefix(b"\xef\xbb\xbf")))
    for name in ("MeshFormat", "Nodes", "Elements"):
        if name not in sections:
            raise InputError(
                f"it has no ${name} section: it is truncated or no Gmsh mesh. {DAMAGED}"
            )
    if "PartitionedEntities" in sections:
        raise InputError("it is partitioned. Save it unpartitioned: adaptpp distributes it.")
    if "Periodic" in sections:
        warnings.warn(
            "the mesh's periodicity is dropped. Its periodic sides are ordinary boundaries.",
            stacklevel=1,
        )
    try:
        version, types = _format(sections["MeshFormat"])
        node_section, element_section = (
            _Numbers(sections[n], types) for n in ("Nodes", "Elements")
        )
        if version == 2:
            tags, points = _nodes_2(node_section)
            blocks = list(_elements_2(element_section))
        else:
            groups = (
                _entities(_Numbers(sections["Entities"], types)) if "Entities" in sections else {}
            )
            tags, points = _nodes_4(node_section)
            blocks = list(_elements_4(element_section, groups))
        node_section.finish()
        element_section.finish()
        names = _names(sections.get("PhysicalNames", b""))
        blocks = [(kind, _positions(tags, nodes), groups) for kind, nodes, groups in blocks]
    except InputError:
        raise
    except (ValueError, IndexError, OverflowError) as error:
        raise InputError(f"it is truncated or damaged ({str(error)[:80]}). {DAMAGED}") from None
    return from_blocks(points, blocks, names)


def _sections(content: bytes) -> Iterator[tuple[str, bytes]]:
    opening, position = re.compile(rb"\$(\w+)[ \t]*(\r\n|\n|\r)"), 0
    while match := opening.search(content, position):
        name = match[1].decode()
        end = content.find(b"$End" + match[1], match.end())
        if end < 0:
            raise InputError(f"it is truncated: its ${name} section does not end. {DAMAGED}")
        yield name, content[match.end() : end]
        position = end + 1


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


def _names(body: bytes) -> dict[int, dict[str, int]]:
    try:
        text = body.decode()
    except UnicodeDecodeError:
        text = body.decode("cp1252", errors="replace")
        warnings.warn("the mesh's names are not UTF-8, and are read as Windows-1252.", stacklevel=1)
    names: dict[int, dict[str, int]] = {}
    for dimension, tag, name in re.findall(r'(\d)\s+(\d+)\s+"([^\r\n]*)"', text):
        if names.setdefault(int(dimension), {}).setdefault(name, int(tag)) != int(tag):
            raise InputError(f"two groups of one dimension are named {name!r}. Rename one.")
    return names


def _element_type(number: int) -> tuple[str, int]:
    if number not in ELEMENT_TYPES:
        raise InputError(f"it has elements of Gmsh's type {number}. Use triangles or tetrahedra.")
    return ELEMENT_TYPES[number]


def _positions(tags: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The position of each node tag in `tags`, or -1."""
    order = np.argsort(tags, kind="stable")
    found = order[np.minimum(np.searchsorted(tags, nodes, sorter=order), len(tags) - 1)]
    return np.where(tags[found] == nodes, found, -1)


def _nodes_2(numbers: _Numbers) -> tuple[np.ndarray, np.ndarray]:
    table = numbers.table(numbers.count(), tag=("i", 1), point=("d", 3))
    return table["tag"][:, 0], table["point"]


def _elements_2(numbers: _Numbers) -> Iterator[Block]:
    """Each element has a header, or in binary each block. Runs of equal headers are read whole."""
    remaining = numbers.count()
    while remaining > 0:
        start = numbers.position
        header = numbers.take("i", 3)
        number, in_block, tag_count = header if numbers.types else (header[1], 1, header[2])
        kind, node_count = _element_type(number)
        lead = 1 if numbers.types else 0
        width = 3 + in_block * (lead + tag_count + node_count)
        numbers.position = start
        itemsize = 4 if numbers.types else 8
        fitting = (memoryview(numbers.data).nbytes - start) // (itemsize * width)
        run = numbers.table(min(max(fitting, 1), 4096), all=("i", width))["all"]
        alike = (run[:, 1 - lead : 3] == header[1 - lead :]).all(axis=1)
        run = run[: len(run) if alike.all() else alike.argmin()]
        numbers.position = start + run.size * itemsize
        rows = run[:, 3:].reshape(len(run) * in_block, -1)[:, lead:]
        groups = rows[:, 0] if tag_count else np.zeros(len(rows), int)
        yield kind, rows[:, tag_count:], np.where(groups == 0, -1, np.abs(groups))
        remaining -= len(rows)


def _entities(numbers: _Numbers) -> dict[tuple[int, int], np.ndarray]:
    """The physical groups of each (dimension, entity)."""
    groups = {}
    for dimension, count in enumerate(numbers.take("s", 4)):
        for _ in range(count):
            (tag,) = numbers.take("i", 1)
            numbers.take("d", 6 if dimension else 3)
            groups[dimension, tag] = np.abs(numbers.take("i", *numbers.take("s", 1)))
            if dimension:
                numbers.take("i", *numbers.take("s", 1))
    return groups


def _nodes_4(numbers: _Numbers) -> tuple[np.ndarray, np.ndarray]:
    tags, points = [], []
    for _ in range(numbers.take("s", 4)[0]):
        dimension, _, parametric = numbers.take("i", 3)
        (count,) = numbers.take("s", 1)
        tags.append(numbers.take("s", count))
        points.append(numbers.table(count, point=("d", 3 + parametric * dimension))["point"][:, :3])
    return np.concatenate(tags), np.concatenate(points)


def _elements_4(numbers: _Numbers, groups: dict[tuple[int, int], np.ndarray]) -> Iterator[Block]:
    for _ in range(numbers.take("s", 4)[0]):
        dimension, entity, number = numbers.take("i", 3)
        (count,) = numbers.take("s", 1)
        kind, node_count = _element_type(number)
        nodes = numbers.table(count, tag=("s", 1), nodes=("s", node_count))["nodes"]
        for group in list(groups.get((dimension, entity), [])) or [-1]:
            yield kind, nodes, np.full(count, group)
