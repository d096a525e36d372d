"""How the motion onto the drawing changes the coefficients A, b, c and h."""

from dataclasses import dataclass

import numpy as np

from ..statement.statement import Statement
from .moved_data import MovedData


@dataclass(frozen=True)
class OperatorChange:
    """da(v, w) on each cell is at most the sum of

        diffusion |A^1/2 grad v| |A^1/2 grad w|,   velocity |A^1/2 grad v| |w|,   reaction |v| |w|,

    and `transfer` |v| |w| on its boundary facets. `speed` bounds the change of b itself.
    """

    diffusion: np.ndarray
    velocity: np.ndarray
    speed: np.ndarray
    reaction: np.ndarray
    transfer: np.ndarray


def operator_change(statement: Statement, data: MovedData) -> OperatorChange:
    """Raises NoBoundError for a coefficient that may jump where it moves. Collective."""
    physical = statement.physical
    cells = statement.geometry.cells
    motion = data.motion
    scale = 1 + motion.measure_changes

    diffusion = physical.diffusion
    anisotropy = diffusion.greatest / diffusion.least if diffusion.given.ufl_shape else 1.0
    of_values = data.changes(diffusion.given, cells, "the diffusion") / diffusion.least
    of_diffusion = (1 + motion.energy_changes(anisotropy)) * (1 + of_values) - 1

    velocity = data.of(physical.form.velocity, cells, "the velocity")
    piola = scale / (1 - motion.slopes)
    speed = (piola - 1) * velocity.sizes + piola * velocity.changes
    reaction = data.of(physical.form.reaction, cells, "the reaction")
    transfer = np.zeros(len(cells))
    for part in physical.conditions:
        if part.transfer is not None:
            moved = data.of(part.transfer, part.facets, f"h of {part.name}")
            own = scale[part.facets.cells]
            np.maximum.at(
                transfer, part.facets.cells, (own - 1) * moved.sizes + own * moved.changes
            )
    return OperatorChange(
        diffusion=of_diffusion,
        velocity=speed / np.sqrt(diffusion.least),
        speed=speed,
        reaction=(scale - 1) * reaction.sizes + scale * reaction.changes,
        transfer=transfer,
    )
