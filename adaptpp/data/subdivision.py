"""Splitting the pieces of simplices that are in doubt, with a limit on the work."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..backend.parallel import total
from .pieces import PARTS_OF_AN_EDGE, Pieces, are_points
from .pointwise import Pointwise, chunks
from .simplices import Simplices

MAX_ROUNDS = 50
SHARED_PIECES = {1: 2**13, 2: 2**14, 3: 2**16}  # by the dimension of the simplices
OWN_PIECES = {1: 128, 2: 32, 3: 24}
PURSUED_PIECES = {1: 8, 2: 12, 3: 48}


class Findings(NamedTuple):
    """For each piece: what was measured on it, and the plane to cut it along."""

    table: np.ndarray
    planes: np.ndarray


Assess = Callable[[Pieces, list[np.ndarray]], Findings]
Flag = Callable[[np.ndarray, Pieces, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def subdivide(
    data: Pointwise,
    simplices: Simplices,
    rows: np.ndarray,
    assess: Assess,
    flag: Flag,
    resolution: float = 1e-13,
) -> Iterator[tuple[np.ndarray, Pieces, np.ndarray, np.ndarray]]:
    """For some of the `rows` at a time: those rows, their pieces, the table, and which pieces are
    points, being below `resolution` of their simplex or at round-off. A row may come again, with
    more pieces. Collective.

    `assess` takes pieces and the data's inputs on them. `flag` takes what is yielded, and says
    which pieces are in doubt and which rows are in pursuit of something not yet found. A simplex
    has its own number of pieces and a part of the shared ones, on any number of ranks. Beyond
    that, only a pursuit of a few pieces goes on.
    """
    dimension = simplices.dimension
    unfinished = [rows[:0]]
    children = PARTS_OF_AN_EDGE if dimension == 1 else 2**dimension

    def batch(
        rows: np.ndarray, budget: int, last: bool
    ) -> tuple[np.ndarray, Pieces, np.ndarray, np.ndarray]:
        nodal = data.nodal_values(simplices, rows)
        least_extents = resolution * simplices.diameters[rows]

        def examine(pieces: Pieces) -> list[np.ndarray]:
            found = []
            for chunk in chunks(len(pieces), 2048):
                inputs = pieces[chunk].restrict(nodal, data.degrees)
                points = are_points(inputs[0], least_extents[pieces.owners[chunk]])
                found.append((*assess(pieces[chunk], inputs), points))
            return [np.concatenate(parts) for parts in zip(*found, strict=True)]

        pieces = Pieces.whole(len(rows), dimension)
        table, planes, points = examine(pieces)
        for _ in range(MAX_ROUNDS):
            chosen, pursuing = flag(rows, pieces, table, points)
            chosen &= ~points
            growth = chosen * np.where(planes.any(axis=1), 1, children - 1)
            affordable = np.bincount(pieces.owners, 1 + growth) <= budget
            few = np.bincount(pieces.owners, chosen) <= PURSUED_PIECES[dimension]
            wanted, chosen = chosen, chosen & (affordable | (pursuing & few & last))[pieces.owners]
            if not chosen.any():
                unfinished.append(rows[np.unique(pieces.owners[wanted])])
                break
            new = pieces[chosen].split(planes[chosen])
            pieces = pieces[~chosen] + new
            table, planes, points = (
                np.concatenate([old[~chosen], added])
                for old, added in zip((table, planes, points), examine(new), strict=True)
            )
        return rows, pieces, table, points

    def shared_budget(rows: np.ndarray) -> int:
        return SHARED_PIECES[dimension] // max(total(simplices.geometry.comm, len(rows)), 1)

    # Most doubts end after a split or two, and leave more of the shared pieces to the rest.
    if shared_budget(rows) >= 1:
        for chunk in chunks(len(rows), 2**16 // OWN_PIECES[dimension]):
            yield batch(rows[chunk], OWN_PIECES[dimension], last=False)
        rows = np.concatenate(unfinished)
    budget = max(OWN_PIECES[dimension], shared_budget(rows))
    for chunk in chunks(len(rows), 2**16 // budget):
        yield batch(rows[chunk], budget, last=True)


def by_owner(operation: np.ufunc, owners: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Reduce the rows of each owner. The owners count from zero, and none is left out."""
    order = np.argsort(owners, kind="stable")
    return operation.reduceat(values[order], np.flatnonzero(np.diff(owners[order], prepend=-1)))
