"""The sizes of the cells that a solution needs, and the mesh that has them.

Each mesh is refined again from the first, so cells that are no longer needed are given back.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import comb

import numpy as np

from ..backend.bisection import bisect
from ..backend.parallel import Comm, anywhere
from ..backend.types import Plex
from ..data import reference
from ..data.locate import cells_containing
from ..data.simplices import Simplices, simplex_measures
from ..mesh import plexes
from ..mesh.domain import Domain
from ..method.refine import unmarked_plex

SLACK = 1.35  # a cell is split if it is so much larger than needed, as halving overshoots
MOST_PARTS = {2: 16, 3: 32}  # of a cell, on the word of one estimate
INWARD = 0.2  # of the way to a cell's centre, for the points that stand for it
MAX_IMBALANCE = 2.0  # between two rounds of bisection


@dataclass(frozen=True)
class Need:
    """No cell that holds one of the `points` (points, axes) may exceed its entry of `measures`.

    Each rank has some of the points, anywhere in the straight mesh.
    """

    points: np.ndarray
    measures: np.ndarray

    @classmethod
    def of(cls, cells: Simplices, parts: np.ndarray) -> "Need":
        """From the number of parts that each cell should have, which may be below one."""
        dimension = cells.dimension
        measures = cells.measures / np.clip(parts, 1e-30, MOST_PARTS[dimension])
        is_split = parts > SLACK
        lattice = reference.lattice(dimension, 3)
        lattice = lattice + INWARD * (reference.centroid(dimension) - lattice)
        # No symmetry of the bisection puts these on an edge, where two cells would hold them.
        skew = 1e-3 * (np.sqrt(np.arange(2, dimension + 3)))
        skew -= skew.mean()
        centres = (reference.centroid(dimension) + skew) @ cells.vertices
        spread = (lattice + skew) @ cells.vertices[is_split]
        points = np.concatenate([centres[:, 0], spread.reshape(-1, dimension)])
        at_points = np.append(measures, np.repeat(measures[is_split], len(lattice)))
        return cls(points, at_points)


@dataclass(frozen=True)
class Meshed:
    """A refinement of the first mesh, and whether the limit on the cells has cut it short."""

    plex: Plex
    is_limited: bool


def mesh_for(first: Domain, needs: Sequence[Need], max_cells: float) -> Meshed:
    """The coarsest refinement of the first mesh that meets all the needs. Collective."""
    comm = first.mesh.comm
    dimension = first.geometry.dimension
    plex = unmarked_plex(first)
    wishes = np.vstack([np.column_stack([need.points, need.measures]) for need in needs])
    is_limited = False
    while True:
        closures = plexes.closures(plex, dimension)
        vertices = plexes.positions(plex, closures[:, -dimension - 1 :])
        wishes = _sent_to_holders(wishes, vertices, comm)
        pairs = cells_containing(vertices, wishes[:, :-1])
        excess = simplex_measures(vertices)[pairs.cells] / (SLACK * wishes[pairs.rows, -1])
        if not anywhere(comm, excess > 1):
            break
        # Splitting all of a cell's edges takes fewer rounds, and its longest alone wastes less.
        whole = np.unique(pairs.cells[excess > 2 ** (dimension - 1)])
        halved = np.unique(pairs.cells[excess > 1])
        marked = np.union1d(whole, _longest_edges(plex, closures[halved]))
        finer, _ = bisect(plex, marked, comm)
        is_limited = plexes.cell_counts(finer)[0] > max_cells
        if is_limited:
            break
        plex = finer
        plexes.rebalance(plex, MAX_IMBALANCE)
        wishes = wishes[np.unique(pairs.rows[excess > 1])]
    plexes.rebalance(plex)
    return Meshed(plex, is_limited)


def _sent_to_holders(wishes: np.ndarray, vertices: np.ndarray, comm: Comm) -> np.ndarray:
    """Each row goes to the ranks whose cells' box holds the point that it begins with."""
    if comm.size == 1:
        return wishes
    lower = vertices.min(axis=(0, 1), initial=np.inf)
    upper = vertices.max(axis=(0, 1), initial=-np.inf)
    points = wishes[:, :-1]
    boxes = comm.allgather((lower, upper))
    parcels = [wishes[((low <= points) & (points <= high)).all(axis=1)] for low, high in boxes]
    return np.vstack(comm.alltoall(parcels))


def _longest_edges(plex: Plex, closures: np.ndarray) -> np.ndarray:
    """That of each cell, as a point of the DMPlex. Collective."""
    corners = plex.getDimension() + 1
    edge_count = comb(corners, 2)
    edges = closures[:, -corners - edge_count : -corners]
    every = plexes.closures(plex, 1)
    ends = plexes.positions(plex, every[:, 1:])
    lengths = np.zeros(plex.getChart()[1])
    lengths[every[:, 0]] = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    return edges[np.arange(len(edges)), lengths[edges].argmax(axis=1)]
