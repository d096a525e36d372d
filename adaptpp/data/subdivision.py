"""Splitting the pieces of simplices that are in doubt, with a limit on the work.

A simplex has its own number of pieces, and a part of some that all share, on any number of ranks.
Beyond that only a pursuit goes on: a few pieces are split many times, to find something narrow.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..backend.parallel import total
from .chunks import chunks
from .pieces import Pieces, are_points, children_of
from .pointwise import Pointwise
from .simplices import Simplices

MAX_ROUNDS = 50
PIECES_PER_STEP = 2**11
PIECES_PER_BATCH = 2**16
# By the dimension of the simplices:
SHARED_PIECES = {1: 2**13, 2: 2**14, 3: 2**16}
OWN_PIECES = {1: 128, 2: 32, 3: 24}
PURSUED_PIECES = {1: 8, 2: 12, 3: 48}


class Findings(NamedTuple):
    """What was measured on some pieces.

    Attributes:
        table: A row for each piece.
        planes: The heights of the plane to cut it along, or zeros: (pieces, vertices).
    """

    table: np.ndarray
    planes: np.ndarray


class Subdivided(NamedTuple):
    """Some of the simplices, in pieces.

    Attributes:
        rows: Which simplices. The owners of the pieces count along this array.
        pieces: They fill those simplices.
        table: What was measured on each piece.
        are_points: Which pieces are too small to be split.
    """

    rows: np.ndarray
    pieces: Pieces
    table: np.ndarray
    are_points: np.ndarray


class Flags(NamedTuple):
    """Which pieces are `wanted` split, and which simplices are `pursuing` something not yet found.
    The second may be one truth value for all."""

    wanted: np.ndarray
    pursuing: Any


Assess = Callable[[Pieces, list[np.ndarray]], Findings]
Flag = Callable[[np.ndarray, Pieces, np.ndarray, np.ndarray], tuple[np.ndarray, Any]]


def subdivide(
    data: Pointwise,
    simplices: Simplices,
    rows: np.ndarray,
    assess: Assess,
    flag: Flag,
    resolution: float = 1e-13,
) -> Iterator[Subdivided]:
    """Yield some of the rows at a time. A row may come again, with more pieces. Collective.

    Args:
        data: Its inputs are carried to the pieces.
        simplices: All of those on which the data are given.
        rows: The ones to split.
        assess: Takes pieces, and the data's inputs at their nodes.
        flag: Takes the entries of a `Subdivided`, and returns `Flags`.
        resolution: A piece below this much of its simplex is a point.
    """
    comm = simplices.geometry.comm
    own = OWN_PIECES[simplices.dimension]
    shared = SHARED_PIECES[simplices.dimension]

    # Most doubts end after a split or two, and leave more of the shared pieces to the rest.
    budget = own
    if total(comm, len(rows)) <= shared:
        unfinished = [rows[:0]]
        pursuing = [rows[:0]]
        for chunk in chunks(len(rows), PIECES_PER_BATCH // own):
            batch = _Batch(data, simplices, rows[chunk], assess, resolution)
            unfinished.append(batch.split(flag, own, may_pursue=False))
            pursuing.append(batch.pursuing(flag))
            yield batch.state
        rows = np.concatenate(unfinished)
        budget = max(own, shared // max(total(comm, len(rows)), 1))
        if budget == own:  # the others would come out as they have
            rows = np.intersect1d(rows, np.concatenate(pursuing))

    for chunk in chunks(len(rows), PIECES_PER_BATCH // budget):
        batch = _Batch(data, simplices, rows[chunk], assess, resolution)
        batch.split(flag, budget, may_pursue=True)
        yield batch.state


class _Batch:
    """Some simplices with their present pieces. The arguments are those of `subdivide`."""

    def __init__(
        self,
        data: Pointwise,
        simplices: Simplices,
        rows: np.ndarray,
        assess: Assess,
        resolution: float,
    ) -> None:
        self.rows = rows
        self.assess = assess
        self.degrees = data.degrees
        self.nodal = data.nodal_values(simplices, rows)
        self.least_extents = resolution * simplices.diameters[rows]
        self.pieces = Pieces.whole(len(rows), simplices.dimension)
        self.findings, self.are_points = self._examine(self.pieces)

    @property
    def state(self) -> Subdivided:
        return Subdivided(self.rows, self.pieces, self.findings.table, self.are_points)

    def pursuing(self, flag: Flag) -> np.ndarray:
        """The rows in which something is not yet found."""
        _, is_pursuing = flag(*self.state)
        return self.rows[np.broadcast_to(is_pursuing, self.rows.shape)]

    def split(self, flag: Flag, budget: int, may_pursue: bool) -> np.ndarray:
        """Split until each simplex is settled or would have more pieces than the budget. Return
        the rows that the budget has stopped."""
        dimension = self.pieces.dimension
        for _ in range(MAX_ROUNDS):
            owners = self.pieces.owners
            wanted, pursuing = flag(*self.state)
            wanted = wanted & ~self.are_points
            parts = np.where(self.findings.planes.any(axis=1), 2, len(children_of(dimension)))
            goes_on = np.bincount(owners, np.where(wanted, parts, 1)) <= budget
            if may_pursue:
                goes_on |= pursuing & (np.bincount(owners, wanted) <= PURSUED_PIECES[dimension])
            chosen = wanted & goes_on[owners]
            if not chosen.any():
                return self.rows[np.unique(owners[wanted])]
            self._replace(chosen)
        return self.rows[:0]

    def _replace(self, chosen: np.ndarray) -> None:
        """Put the parts of the chosen pieces in their place."""
        new = self.pieces[chosen].split(self.findings.planes[chosen])
        findings, new_points = self._examine(new)
        kept = Findings(self.findings.table[~chosen], self.findings.planes[~chosen])
        self.pieces = self.pieces[~chosen] + new
        self.findings = _joined([kept, findings])
        self.are_points = np.concatenate([self.are_points[~chosen], new_points])

    def _examine(self, pieces: Pieces) -> tuple[Findings, np.ndarray]:
        """The findings, and which pieces are points."""
        findings = []
        points = np.empty(len(pieces), dtype=bool)
        for chunk in chunks(len(pieces), PIECES_PER_STEP):
            some = pieces[chunk]
            inputs = some.restrict(self.nodal, self.degrees)
            points[chunk] = are_points(inputs[0], self.least_extents[some.owners])
            findings.append(self.assess(some, inputs))
        return _joined(findings), points


def _joined(parts: list[Findings]) -> Findings:
    tables = [part.table for part in parts]
    planes = [part.planes for part in parts]
    return Findings(np.concatenate(tables), np.concatenate(planes))


def by_owner(operation: np.ufunc, owners: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Reduce the rows of each owner. The owners count from zero, and none is left out."""
    order = np.argsort(owners, kind="stable")
    firsts = np.flatnonzero(np.diff(owners[order], prepend=-1))
    return operation.reduceat(values[order], firsts)
