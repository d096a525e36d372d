"""Less curvature for the cells that no smaller size makes valid, as at a cusp or a tip."""

from dataclasses import replace

import numpy as np

from ...data import bernstein
from ...data.curved import CurvedCells
from ...mesh.curving import LEAST_DETERMINANT
from .bending import Bent
from .closeness import Closeness
from .patches import Patches, sides

STEP = 0.125  # of an edge's shifts
WANTED_DETERMINANT = 0.05
NEIGHBOURS_DETERMINANT = 0.01  # below which a cell that shares a flattened edge is flattened too


def relaxed(bent: Bent) -> Bent:
    """The edges of inverted cells are flattened step by step, at worst until they are straight.

    What the map loses, the field E to the drawing gains.
    """
    cells = bent.cells
    pairs = cells.simplices[:, sides(cells.rank, 1)]
    _, edges = np.unique(pairs.reshape(-1, 2), axis=0, return_inverse=True)
    edges = edges.reshape(pairs.shape[:2])
    factors = np.ones(edges.max() + 1)
    shifts = cells.shifts.copy()
    determinants = _table(cells, shifts).least_determinants
    is_poor = ~(determinants > LEAST_DETERMINANT)
    while is_poor.any():
        lowered = np.unique(edges[is_poor])
        factors[lowered] = np.maximum(factors[lowered] - STEP, 0)
        changed = np.flatnonzero(np.isin(edges, lowered).any(axis=1))
        shifts[changed] = _flattened(cells[changed], factors[edges[changed]])
        determinants = _table(cells[changed], shifts[changed]).least_determinants
        wanted = np.where(is_poor[changed], WANTED_DETERMINANT, NEIGHBOURS_DETERMINANT)
        is_poor[changed] = ~(determinants > wanted)
    lost = _table(cells, cells.shifts - shifts)
    distances = np.linalg.norm(lost.shifts, axis=2).max(axis=1)
    slopes = np.linalg.norm(lost.slopes, axis=(2, 3)).max(axis=1)
    closeness = bent.closeness + Closeness(distances, slopes)
    return Bent(replace(cells, shifts=shifts), closeness, bent.why_unproved)


def _flattened(cells: Patches, factors: np.ndarray) -> np.ndarray:
    """The shifts of each edge are scaled by its factor (cells, edges), and what a face adds to
    them by the least factor of its edges. So neighbours still agree."""
    lattice = bernstein.lattice(cells.rank, cells.order)
    spans_edge = lattice[:, sides(cells.rank, 1)].all(axis=2)
    at_nodes = np.where(spans_edge, factors[:, None], 1).min(axis=2, keepdims=True)
    ranks = np.count_nonzero(lattice, axis=1)[:, None] - 1

    def from_sides(values: np.ndarray, rank: int) -> np.ndarray:
        return bernstein.blended(np.where(ranks <= rank, values, np.nan), cells.rank)

    of_faces = cells.shifts - from_sides(cells.shifts, 1)
    return from_sides(at_nodes * cells.shifts, 1) + from_sides(at_nodes * of_faces, 2)


def _table(cells: Patches, shifts: np.ndarray) -> CurvedCells:
    coefficients = bernstein.from_nodes(cells.rank, cells.order) @ shifts[..., : cells.rank]
    return CurvedCells(cells.vertices[..., : cells.rank], coefficients)
