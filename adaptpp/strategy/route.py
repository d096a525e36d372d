"""A way to solve a level. A steady case has one, and a case with time has two."""

from abc import ABC, abstractmethod

from .level import Level
from .start import Start
from .strategy import Strategy


class Route(ABC):
    """It is made from the case on its first mesh, where it refuses what it cannot solve.

    Attributes:
        goal_names: One for each goal, or for each component of it.
        steering: The kind of strategy that leads from each of its levels to the next.
    """

    goal_names: list[str]
    steering: type[Strategy] = Strategy

    @abstractmethod
    def level(self, start: Start) -> Level:
        """Solve one, and append its row to the start's history. Collective."""
