"""What a level aims at, and what it keeps of the reported times for the next to compare with."""

from dataclasses import dataclass, field

from ..case.columns import Row
from ..data.transfer import Snapshot

FIRST_ACCURACY = 0.1
LEAST_STEP_TOLERANCE = 1e-12


@dataclass(frozen=True)
class Aim:
    """The accuracy of one level. The scales are what the level before found, or else zero.

    Attributes:
        accuracy: For the estimator on each mesh, relative to the norm of the flux.
        gain: The accuracy of the level before over this one: by how much the error should fall.
        flux_scale: The greatest norm of the flux at the reported times.
        swings: Each component's greatest norm of u less its first mean, up to the last report.
    """

    accuracy: float = FIRST_ACCURACY
    gain: float = 1.0
    flux_scale: float = 0.0
    swings: list[float] = field(default_factory=list)

    def step_tolerance(self, has_goal_tolerance: bool) -> float:
        """In space, a goal's error is about the square of the flux's."""
        tolerance = self.accuracy**2 if has_goal_tolerance else self.accuracy / 10
        return max(tolerance, LEAST_STEP_TOLERANCE)


@dataclass(frozen=True)
class Record:
    """Of a level so far. The lists have an entry for each reported time so far.

    Attributes:
        rows: The series, without the goals' errors.
        flux_changes: The distance of the flux from the level before's, where that has kept it.
        fluxes: q_h at a few of the times, by their index.
        round_offs: Each goal's greatest.
        goal_changes: Each goal's distance from the level before's, once the level is complete.
        reached: The greatest estimator of an accepted mesh, as a multiple of the flux's scale.
        flux_integral: That of the squared norm of the flux over the time.
        swings: As in `Aim`.
        is_limited: Whether the limit on the cells has kept a mesh from its tolerance.
        steps: All that were accepted, and `meshes` how many they were taken on.
    """

    aim: Aim
    rows: list[Row] = field(default_factory=list)
    flux_changes: list[float] = field(default_factory=list)
    fluxes: dict[int, Snapshot] = field(default_factory=dict)
    round_offs: dict[str, float] = field(default_factory=dict)
    goal_changes: dict[str, list[float]] = field(default_factory=dict)
    reached: float = 0.0
    flux_integral: float = 0.0
    swings: list[float] = field(default_factory=list)
    is_limited: bool = False
    steps: int = 0
    meshes: int = 0
    most_cells: int = 0
