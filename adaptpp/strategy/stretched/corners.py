"""The edges at which the geometry lets the flux be singular, read from their dihedral angles.

They only move the cuts, which saves levels. With midpoints everywhere the refinement still works.
"""

import numpy as np

from ...backend.local import space_of
from ...backend.numbering import Numbering
from ...binding.problem import Problem
from ...data.simplices import EDGE_CORNERS

# Angles in degrees, a little off those that structured meshes have exactly.
REENTRANT = 200.1
OBTUSE = 100.1
KINK = 20.1  # of an interface, from flat
CONTRAST = 0.1  # of log A over its mean around an edge. A smooth A stays below it on fine cells.

FACETS_AT_EDGE = EDGE_CORNERS[::-1]  # they lie opposite the two other vertices
EDGE_HAS_VERTEX = np.eye(4)[EDGE_CORNERS].sum(axis=1)


def singular_vertices(problem: Problem, edges: Numbering) -> np.ndarray:
    """(cells, vertices): whether the vertex is an end of a singular edge. Collective."""
    vertices = Numbering.of(space_of(problem.mesh, "CG", 1))
    return vertices.shared(_singular_edges(problem, edges) @ EDGE_HAS_VERTEX) > 0


def _singular_edges(problem: Problem, edges: Numbering) -> np.ndarray:
    """(cells, edges). On the boundary: re-entrant ones, those where materials meet, and those where
    a given value ends at an obtuse angle. Inside: the kinks of an interface."""

    def facet_counts(chosen: np.ndarray) -> np.ndarray:
        return edges.shared(chosen[:, FACETS_AT_EDGE].sum(axis=2).astype(float))

    angles = _dihedral_angles(problem)
    openings = edges.shared(angles)
    logs = np.log(problem.physical.diffusion.greatest)[:, None]
    conducts_better = logs > edges.shared(angles * logs) / openings + CONTRAST
    better_openings = edges.shared(angles * conducts_better)
    has_interface = better_openings > 0

    has_value = np.zeros(problem.domain.exterior.shape, dtype=bool)
    for part in problem.conditions:
        has_value[part.where] = part.fixes_trace
    ends_value = (facet_counts(has_value) == 1) & (openings > OBTUSE)
    on_boundary = (openings > REENTRANT) | has_interface | ends_value
    inside = has_interface & (np.abs(360 * better_openings / openings - 180) > KINK)
    return np.where(facet_counts(problem.domain.exterior) > 0, on_boundary, inside)


def _dihedral_angles(problem: Problem) -> np.ndarray:
    """(cells, edges), in degrees. They are those that the diffusion sees, with a cell's curves."""
    metrics = problem.diffusion.metrics(problem.geometry)
    first, second = FACETS_AT_EDGE.T
    sizes = np.sqrt(metrics[:, first, first] * metrics[:, second, second])
    return np.degrees(np.arccos(np.clip(-metrics[:, first, second] / sizes, -1, 1)))
