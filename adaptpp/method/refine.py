"""Refinement of the marked cells by DMPlex's skeleton-based bisection."""

import numpy as np

from ..backend import internals
from ..backend.bisection import bisect
from ..backend.types import Plex
from ..mesh import plexes
from ..mesh.domain import Domain
from ..mesh.plexes import REFINE_LABEL


def marked_plex(domain: Domain, marked: np.ndarray) -> Plex:
    """A copy of the domain's DMPlex, without ghost cells, that has the marks as a label.

    Args:
        marked: For each owned cell, whether to refine it.
    """
    mesh = domain.mesh
    cells = internals.closure_points(mesh, domain.geometry.dimension)[marked, 0]
    if domain.plex is None:
        plex = domain.copied_plex()
    else:
        plex = domain.plex.clone()
        cells = internals.points_before_overlap(mesh, cells)
    plexes.set_label(plex, REFINE_LABEL, cells, np.ones_like(cells))
    if domain.plex is None:
        plexes.partition(plex)  # which drops the ghost cells of a user's mesh
    return plex


def refine(plex: Plex) -> Plex:
    """The conforming, balanced refinement that splits every edge of each marked cell."""
    marked = np.flatnonzero(plexes.label_values(plex, REFINE_LABEL) == 1)
    unmarked = plex.clone()
    unmarked.removeLabel(REFINE_LABEL)
    refined, _ = bisect(unmarked, marked, plexes.communicator(plex))
    plexes.rebalance(refined)
    return refined
