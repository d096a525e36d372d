"""The sections of a Gmsh file in format 2.2 or 4.1, in ASCII or binary."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...case.exceptions import InputError
from ...mesh.contents import NO_GROUP, Block
from .gmsh_elements import element_type

AGAIN = "Export the mesh again."
Entities = dict[tuple[int, int], np.ndarray]
"""The physical groups of each (dimension, entity)."""


class Numbers:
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
        if self.position + rows * row.itemsize > memoryview(self.data).nbytes:
            raise InputError(f"a section is truncated: it is shorter than its counts say. {AGAIN}")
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


def nodes_2(numbers: Numbers) -> tuple[np.ndarray, np.ndarray]:
    table = numbers.table(numbers.count(), tag=("i", 1), point=("d", 3))
    return table["tag"][:, 0], table["point"]


def elements_2(numbers: Numbers, partitions: set[int]) -> Iterator[tuple[np.ndarray, Block]]:
    """Blocks with their elements' tags. `partitions` collects theirs, negative for a ghost's.

    Each element has a header, or in binary each block. Runs of equal headers are read whole.
    """
    remaining = numbers.count()
    while remaining > 0:
        start = numbers.position
        header = numbers.take("i", 3)
        number, in_block, tag_count = header if numbers.types else (header[1], 1, header[2])
        kind, node_count, lattice = element_type(number)
        lead = 1 if numbers.types else 0
        width = 3 + in_block * (lead + tag_count + node_count)
        numbers.position = start
        itemsize = 4 if numbers.types else 8
        fitting = (memoryview(numbers.data).nbytes - start) // (itemsize * width)
        run = numbers.table(min(max(fitting, 1), 4096), all=("i", width))["all"]
        alike = (run[:, 1 - lead : 3] == header[1 - lead :]).all(axis=1)
        run = run[: len(run) if alike.all() else alike.argmin()]
        numbers.position = start + run.size * itemsize
        rows = run[:, 3:].reshape(len(run) * in_block, -1)
        tags, rows = (rows if numbers.types else run)[:, 0], rows[:, lead:]
        groups = rows[:, 0] if tag_count else np.zeros(len(rows), int)
        if tag_count > 3 and (rows[:, 2] == tag_count - 3).all():
            partitions.update(np.unique(rows[:, 3:tag_count]).tolist())
        groups = np.where(groups, np.abs(groups), NO_GROUP)
        yield tags, Block(kind, rows[:, tag_count:], groups, lattice=lattice)
        remaining -= len(rows)


def entities(numbers: Numbers) -> Entities:
    groups = {}
    for dimension, count in enumerate(numbers.take("s", 4)):
        for _ in range(count):
            (tag,) = numbers.take("i", 1)
            numbers.take("d", 6 if dimension else 3)
            groups[dimension, tag] = np.abs(numbers.take("i", *numbers.take("s", 1)))
            if dimension:
                numbers.take("i", *numbers.take("s", 1))
    return groups


def nodes_4(numbers: Numbers) -> tuple[np.ndarray, np.ndarray]:
    tags, points = [], []
    for _ in range(numbers.take("s", 4)[0]):
        dimension, _, parametric = numbers.take("i", 3)
        (count,) = numbers.take("s", 1)
        tags.append(numbers.take("s", count))
        points.append(numbers.table(count, point=("d", 3 + parametric * dimension))["point"][:, :3])
    return np.concatenate(tags), np.concatenate(points)


def elements_4(
    numbers: Numbers, groups: Entities, meshed: set[tuple[int, int]]
) -> Iterator[tuple[np.ndarray, Block]]:
    """Blocks with their elements' tags. `meshed` collects their entities."""
    for _ in range(numbers.take("s", 4)[0]):
        dimension, entity, number = numbers.take("i", 3)
        (count,) = numbers.take("s", 1)
        kind, node_count, lattice = element_type(number)
        table = numbers.table(count, tag=("s", 1), nodes=("s", node_count))
        meshed.add((dimension, entity))
        for group in list(groups.get((dimension, entity), [])) or [NO_GROUP]:
            yield (
                table["tag"][:, 0],
                replace(Block.of(kind, table["nodes"], group), lattice=lattice),
            )


def element_data(body: bytes, types: dict[str, str] | None) -> tuple[str, np.ndarray, np.ndarray]:
    """A view's name, its elements' tags, and their values."""
    lines = re.finditer(rb"([^\r\n]*)(\r\n|\n|\r)", body)
    try:
        texts, _, counts = ([next(lines) for _ in range(int(next(lines)[1]))] for _ in range(3))
    except StopIteration:
        raise ValueError("$ElementData has no header") from None
    numbers = Numbers(body[counts[-1].end() :], types)
    table = numbers.table(int(counts[2][1]), tag=("i", 1), value=("d", int(counts[1][1])))
    return (
        texts[0][1].decode(errors="replace").strip().strip('"'),
        table["tag"][:, 0],
        table["value"],
    )
