"""The flows and probes of a level, as people read them: by name, and with round-off as 0."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..backend.parallel import largest, smallest, total
from ..case.columns import Row
from ..strategy.level import Level
from ..strategy.obstacles import nothing_flows

FLOW_PREFIX = "flux_"
PROBE_PREFIX = "nu_at_"
ROUND_OFF = 1e-13  # of the numbers from which a reading is computed


@dataclass(frozen=True)
class Reading:
    """A flow through the tag `name`, or a probe's value with an entry for each component."""

    name: str
    values: list[float]

    def in_words(self, digits: int) -> str:
        return ", ".join(f"{value:.{digits}g}" for value in self.values)


def round_off_columns(level: Level) -> list[str]:
    """The flows and probes that are zero but for round-off. Collective.

    A flow is compared with the sum of the flows through all facets, as the round-off of every
    cell's balance leaves through the boundary. To that is added the flow which the size of u_h
    would drive, for u may be far from zero, as in kelvin. A probe is compared with that size.
    """
    problem = level.problem
    suffixes = problem.layout.suffixes
    flow_sizes = total(problem.comm, np.abs(level.solution.flows).sum(axis=1))
    values = np.abs(level.post.nu.dat.data_ro).reshape(-1, len(suffixes))
    value_sizes = np.array([largest(problem.comm, component) for component in values.T])
    cells = problem.geometry.cells
    # With the worst conductor, a true flow through an insulator is not taken for round-off.
    conductance = smallest(
        problem.comm, problem.diffusion.least * cells.measures / cells.diameters**2
    )
    flow_sizes += value_sizes * conductance * problem.domain.cell_count**0.5
    if problem.layout.is_vector:  # its components share their units, unlike species
        flow_sizes[:] = flow_sizes.max()
        value_sizes[:] = value_sizes.max()
    if nothing_flows(level):  # then the flows through the facets are round-off themselves
        flow_sizes[:] = np.inf

    columns = []
    for prefix, sizes in ((FLOW_PREFIX, flow_sizes), (PROBE_PREFIX, value_sizes)):
        for suffix, size in zip(suffixes, sizes, strict=True):
            for column, value in level.row.items():
                is_reading = column.startswith(prefix) and column.endswith(suffix)
                if is_reading and abs(value) <= ROUND_OFF * size:
                    columns.append(column)
    return columns


def side_names(level: Level) -> dict[str, str]:
    """The names of a shape's sides, by the numbers under which the history has them."""
    aliases = level.problem.domain.boundaries.aliases
    return {str(group): name for name, group in aliases.items()}


def flows(row: Row, sides: Mapping[str, str], round_off: Collection[str]) -> list[Reading]:
    """One for each column, named by its tag and the component's suffix, such as "left_x"."""
    readings = []
    for column, flow in row.items():
        if column.startswith(FLOW_PREFIX):
            tag, underscore, rest = column.removeprefix(FLOW_PREFIX).partition("_")
            name = sides.get(tag, tag) + underscore + rest
            readings.append(Reading(name, [0.0 if column in round_off else flow]))
    return readings


def probes(
    row: Row, points: Mapping[str, Sequence[float]], round_off: Collection[str]
) -> list[Reading]:
    """One for each of the case's points, in their order, and named by its coordinates."""
    columns = [column for column in row if column.startswith(PROBE_PREFIX)]
    values = [0.0 if column in round_off else row[column] for column in columns]
    readings = []
    for number, point in enumerate(points.values()):
        components = len(values) // len(points)
        coordinates = ", ".join(f"{x:.10g}" for x in point)
        own = values[number * components : (number + 1) * components]
        readings.append(Reading(f"({coordinates})", own))
    return readings
