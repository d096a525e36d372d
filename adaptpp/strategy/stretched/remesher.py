"""The choice of the edges to split."""

import math
from dataclasses import dataclass

import numpy as np

from ...backend.local import space_of
from ...backend.numbering import Numbering
from ...backend.parallel import Comm, anywhere, total
from ...case.columns import Row
from ...certify.guide import Guide
from ...method.mark import mark
from ...method.refine import plex_with_marked_edges
from ..level import Level
from ..predict import LEAST_GROWTH
from ..remeshers import PredictedTetrahedra, Selection
from .corners import singular_vertices
from .gains import TINY, edge_weights

MARGIN = 0.75  # of the squared tolerance, at which the last step aims
THETAS = (0.25, 0.75)
GREATEST_THETA = 0.99  # to which it is raised for a step that would add few cells
LEFT_UNMARKED = 0.7  # of the rest, each time that it is raised
TIE = 1e-3  # round-off is large on needles, and must not part edges that symmetry makes equal
LEAST_FALL = 1.05  # of the squared errors in a step, below which the run has stalled


class StretchedTetrahedra(PredictedTetrahedra):
    """Splits the edges that gain most for each cell that they add, and no others.

    Nothing proves that this converges, so a step that gains too little is followed by an isotropic
    one.
    """

    def select(self, level: Level) -> Selection:
        problem = level.problem
        if self._has_stalled(level.history):
            return super().select(level)
        edges = Numbering.of(space_of(problem.mesh, "N1curl", 1))
        scores = edges.shared(self._weights(level)) / edges.read(edges.multiplicity)
        marked = self._marked_edges(level, scores)
        if not anywhere(problem.comm, marked):
            return super().select(level)
        singular = singular_vertices(problem, edges)
        plex = plex_with_marked_edges(problem.domain, marked, singular)
        return Selection(marked.sum(axis=1) > 0, plex)

    def _marked_edges(self, level: Level, scores: np.ndarray) -> np.ndarray:
        """Doerfler's rule on (cells, edges), where each mark adds about one cell.

        A solve costs as much for a few new cells as for none, so a small step is made larger.
        """
        comm = level.problem.comm
        excess = max(self.excess(level.row).greatest, 1)
        theta = float(np.clip(1 - MARGIN / excess, *THETAS))
        least_count = (LEAST_GROWTH - 1) * level.problem.domain.cell_count
        while True:
            marked = mark(scores.ravel(), theta, comm, TIE)
            theta = 1 - LEFT_UNMARKED * (1 - theta)
            if total(comm, marked) >= least_count or theta > GREATEST_THETA:
                return marked.reshape(scores.shape)

    def _weights(self, level: Level) -> np.ndarray:
        """(cells, edges). The indicators say how much each cell matters, and the potentials which
        of its edges do. Each tolerance that is not yet met has the same weight."""
        comm = level.problem.comm
        guide = level.certificate.guide
        of_case = _Votes.of(guide)
        unmet_goals = self.unmet_goals(level.row)
        weights = np.zeros(of_case.weights.shape)
        if self.excess(level.row).flux > 1 or not unmet_goals:
            squares = level.squares.get(self.options.estimator, guide.squares)
            weights += of_case.spread(squares, comm)
        for name in unmet_goals:
            goal = level.goals[name]
            votes = of_case if goal.guide is None else of_case + _Votes.of(goal.guide)
            weights += votes.spread(goal.shares, comm)
        return weights

    def _has_stalled(self, history: list[Row]) -> bool:
        if len(history) < 2:
            return False
        before = self.excess(history[-2]).greatest
        now = self.excess(history[-1]).greatest
        return math.isfinite(before) and before < LEAST_FALL * now


@dataclass(frozen=True)
class _Votes:
    """The weights of each cell's edges and its squared error, over the whole squared error."""

    weights: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, guide: Guide) -> "_Votes":
        whole = total(guide.problem.comm, guide.squares) or 1
        return cls(edge_weights(guide) / whole, guide.squares / whole)

    def __add__(self, other: "_Votes") -> "_Votes":
        return _Votes(self.weights + other.weights, self.squares + other.squares)

    def spread(self, shares: np.ndarray, comm: Comm) -> np.ndarray:
        """The weights, with other shares of an error in place of the cells' own squares."""
        parts = shares / (total(comm, shares) or 1)
        return self.weights / np.maximum(self.squares, TINY)[:, None] * parts[:, None]
