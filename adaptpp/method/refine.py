"""Refinement by bisection: of marked cells with their neighbours, or of marked edges alone.

The marks are labels on a DMPlex, so that a checkpoint holds them with the mesh.
"""

import numpy as np

from ..backend.bisection import bisect, bisect_edges
from ..backend.types import Plex
from ..mesh import plexes
from ..mesh.domain import Domain
from ..mesh.plexes import REFINE_LABEL, SINGULAR_LABEL, SPLIT_LABEL

GRADED_CUT = 0.3  # of an edge's length, from its singular end


def marked_plex(domain: Domain, marked: np.ndarray) -> Plex:
    """A copy of the domain's DMPlex, without ghost cells, that has the marks as a label.

    Args:
        marked: For each owned cell, whether to refine it.
    """
    cells = domain.plex_points(domain.geometry.dimension)[marked, 0]
    return _labelled(domain, {REFINE_LABEL: cells})


def unmarked_plex(domain: Domain) -> Plex:
    """The same with no marks."""
    return _labelled(domain, {})


def plex_with_marked_edges(domain: Domain, marked: np.ndarray, singular: np.ndarray) -> Plex:
    """The same for tetrahedra of which only some edges are split. All cells must agree.

    Args:
        marked: (cells, edges of a tetrahedron): whether to split the edge.
        singular: (cells, vertices): whether the new cells should be smaller toward the vertex.
    """
    edges = np.unique(domain.plex_points(1)[marked])
    vertices = np.unique(domain.plex_points(0)[singular])
    return _labelled(domain, {SPLIT_LABEL: edges, SINGULAR_LABEL: vertices})


def refine(plex: Plex) -> Plex:
    """The conforming, balanced refinement that splits the marked edges, or every edge of each
    marked cell."""
    if plex.hasLabel(SPLIT_LABEL):
        refined = _with_edges_split(plex)
    else:
        marked = np.flatnonzero(plexes.label_values(plex, REFINE_LABEL) == 1)
        refined, _ = bisect(_unmarked(plex), marked, plexes.communicator(plex))
    plexes.rebalance(refined)
    return refined


def _labelled(domain: Domain, points_by_label: dict[str, np.ndarray]) -> Plex:
    plex = domain.copied_plex() if domain.plex is None else _unmarked(domain.plex)
    for name, points in points_by_label.items():
        plexes.set_label(plex, name, points, np.ones_like(points))
    if domain.plex is None:
        plexes.partition(plex)  # which drops the ghost cells of a user's mesh
    return plex


def _unmarked(plex: Plex) -> Plex:
    copy = plex.clone()
    for name in (REFINE_LABEL, SPLIT_LABEL, SINGULAR_LABEL):
        if copy.hasLabel(name):
            copy.removeLabel(name)
    return copy


def _with_edges_split(plex: Plex) -> Plex:
    """Each cell bisects its marked edges in turn, the longest first."""
    closures = plexes.closures(plex, 1)
    closures = closures[plexes.label_values(plex, SPLIT_LABEL)[closures[:, 0]] == 1]
    edges = closures[:, 0]
    ends = plexes.positions(plex, closures[:, 1:])

    # The keys do not depend on an edge's direction or number, so that all ranks agree.
    squared_lengths = ((ends[:, 1] - ends[:, 0]) ** 2).sum(axis=1)
    order = np.lexsort([*ends.sum(axis=1).T, -squared_lengths])
    turns = np.zeros(plex.getChart()[1], dtype=int)
    turns[edges[order]] = 1 + np.arange(len(edges))
    refined, parents = bisect_edges(_unmarked(plex), turns, plexes.communicator(plex))

    is_singular = plexes.label_values(plex, SINGULAR_LABEL)[closures[:, 1:]] == 1
    vertex_parents = parents[slice(*refined.getDepthStratum(0))]
    is_new = turns[vertex_parents] > 0
    coordinates = refined.getCoordinatesLocal()
    cuts = _cuts(ends, is_singular)[np.searchsorted(edges, vertex_parents[is_new])]
    coordinates.array.reshape(-1, 3)[is_new] = cuts
    refined.setCoordinatesLocal(coordinates)
    return refined


def _cuts(ends: np.ndarray, is_singular: np.ndarray) -> np.ndarray:
    """Where to cut edges, given as (edges, 2, axes): nearer to the one singular end, if any."""
    cuts = ends.mean(axis=1)
    is_graded = is_singular[:, 0] != is_singular[:, 1]
    near = ends[is_graded][is_singular[is_graded]]
    far = ends[is_graded][~is_singular[is_graded]]
    cuts[is_graded] = near + GRADED_CUT * (far - near)
    return cuts
