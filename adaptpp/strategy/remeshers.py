"""The ways from a level to the next mesh. Each mesh is a refinement of the one before."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..backend.parallel import total
from ..backend.types import Plex
from ..case.columns import Column, Row
from ..case.options import DEFAULT_THETA, Options
from ..method.mark import mark
from ..method.refine import marked_plex, refine
from .accuracy import Excess, has_settled
from .forecast import Forecast
from .level import Level
from .predict import predict_mesh, theta_on_tetrahedra
from .singular import singular_powers
from .stopping import ALL_ZERO

LEAST_ORDER = 0.75  # of the squares' fall in the number of cells, for a forecast to be trusted

MarkingRule = Callable[[Level], np.ndarray]
"""Gives for each owned cell whether to refine it."""


@dataclass(frozen=True)
class Selection:
    """For each owned cell whether it is split, and the level's mesh with the marks as labels."""

    cells: np.ndarray
    plex: Plex


class Remesher(ABC):
    """Marks cells, and makes the next mesh. Its methods are collective."""

    why_none_marked = ALL_ZERO

    @abstractmethod
    def marked(self, level: Level) -> np.ndarray:
        """For each owned cell, whether one step of refinement splits it."""

    def select(self, level: Level) -> Selection:
        cells = self.marked(level)
        return Selection(cells, marked_plex(level.problem.domain, cells))

    def next_mesh(self, level: Level, plex: Plex) -> Plex:
        """`plex` is that of the level's selection."""
        return refine(plex)

    def needs_indicators(self, history: list[Row]) -> bool:
        """Whether the next mesh takes more than the marks, which are all that a checkpoint has."""
        return False


class Uniform(Remesher):
    """Splits every cell."""

    def marked(self, level: Level) -> np.ndarray:
        return np.ones(level.problem.geometry.count, dtype=bool)


class ByRule(Remesher):
    """Splits the cells that the user's rule marks."""

    why_none_marked = "the marking rule marks no cell"

    def __init__(self, rule: MarkingRule) -> None:
        self.rule = rule

    def marked(self, level: Level) -> np.ndarray:
        return self.rule(level)


class Doerfler(Remesher):
    """Splits the fewest cells that hold a fraction theta of the squared indicators."""

    def __init__(self, options: Options, goal_names: Sequence[str]) -> None:
        self.options = options
        self.goal_names = goal_names

    def marked(self, level: Level) -> np.ndarray:
        """Each tolerance that is not yet met has the same weight."""
        excess = self.excess(level.row)
        flux_weight = 1.0 if excess.flux > 1 else 0.0
        goal_weights = dict.fromkeys(self.unmet_goals(level.row), 1.0)
        squares = self.weighted_squares(level, flux_weight, goal_weights)
        return mark(squares, self.theta(excess), level.problem.comm)

    def theta(self, excess: Excess) -> float:
        return self.options.theta or DEFAULT_THETA

    def excess(self, row: Row) -> Excess:
        return Excess.of(row, self.options, self.goal_names)

    def unmet_goals(self, row: Row) -> list[str]:
        """Those whose error is above the tolerance, or cannot be relied on yet."""
        if not self.options.has_goal_tolerance:
            return []
        excesses = self.excess(row).goals
        return [name for name in excesses if excesses[name] > 1 or not has_settled(row, name)]

    def weighted_squares(
        self, level: Level, flux_weight: float, goal_weights: dict[str, float]
    ) -> np.ndarray:
        """The flux's squared indicators and the goals' shares, scaled so that each sums to its
        weight. Without a goal, they are the flux's as they are."""
        of_flux = level.squares.get(self.options.estimator)
        if of_flux is None:
            of_flux = level.squares[Column.ETA] + level.squares[Column.OSCILLATION]
        if not goal_weights:
            return of_flux
        comm = level.problem.comm
        squares = flux_weight * of_flux / (total(comm, of_flux) or 1)
        for name, weight in goal_weights.items():
            shares = level.goals[name].shares
            squares += weight * shares / (total(comm, shares) or 1)
        return squares


class PredictedTetrahedra(Doerfler):
    """Keeps the cells' shapes. Its theta lets the last step end just below the tolerance."""

    def theta(self, excess: Excess) -> float:
        if 1 < excess.greatest < math.inf:
            return theta_on_tetrahedra(excess.greatest)
        return super().theta(excess)


class PredictedTriangles(Doerfler):
    """Refines several times between two solves, where a forecast can be trusted."""

    def __init__(self, options: Options, goal_names: Sequence[str], max_cells: float) -> None:
        super().__init__(options, goal_names)
        self.max_cells = max_cells

    def needs_indicators(self, history: list[Row]) -> bool:
        return self._reduction(history) is not None

    def next_mesh(self, level: Level, plex: Plex) -> Plex:
        reduction = self._reduction(level.history)
        if reduction is None or level.problem.domain.plex is None:
            return refine(plex)
        length = level.problem.geometry.length
        predicted = predict_mesh(self._forecast(level), reduction, length, self.max_cells)
        return refine(plex) if predicted is None else predicted

    def _reduction(self, history: list[Row]) -> float | None:
        """The factor by which the squared indicators must fall. None if no forecast can be trusted,
        as after a step that brought the error down only slowly."""
        last = history[-1]
        before = history[-2] if len(history) > 1 else last
        excess = self.excess(last).greatest
        if not 1 < excess < math.inf:
            return None
        growth = last[Column.CELLS] / before[Column.CELLS]
        has_fallen = self.excess(before).greatest >= excess * growth**LEAST_ORDER
        return excess if has_fallen else None

    def _forecast(self, level: Level) -> Forecast:
        """Each tolerance weighs by how far it is from being met."""
        excess = self.excess(level.row)
        flux_weight = excess.flux if excess.flux > 1 else 0.0
        goal_weights = {name: max(excess.goals[name], 1) for name in self.unmet_goals(level.row)}
        squares = self.weighted_squares(level, flux_weight, goal_weights)
        order = level.post.nu.ufl_element().degree()
        indicators = level.indicators
        powers = singular_powers(
            level.problem.geometry, squares, indicators.eta_squares, indicators.flux_energy, order
        )
        return Forecast.of(level.problem.domain, squares, powers, order)
