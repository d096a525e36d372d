"""Where a block of a DXF file lies in the plan.

ezdxf can move a block's entities itself. But it moves a block inside another by changing that one's
own angle and scales, which is wrong if the outer one is stretched or the inner one is repeated.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...case.figures import Corners

FLAT = 1e-9


@dataclass(frozen=True)
class Placement:
    """The row (x, y, z, 1) times the `matrix` is a block's point in the model space."""

    matrix: np.ndarray = field(default_factory=lambda: np.eye(4))

    def of_block(self, insert: Any) -> "Placement":
        """That of a block which is inserted once in this one."""
        return Placement(np.array(list(insert.matrix44().rows())) @ self.matrix)

    @property
    def is_tilted(self) -> bool:
        axes = self.matrix[:3, :3]
        leanings = np.abs([axes[0, 2], axes[1, 2], np.hypot(axes[2, 0], axes[2, 1])])
        return bool((leanings > FLAT * np.linalg.norm(axes, axis=1)).any())

    @property
    def keeps_circles(self) -> bool:
        greatest, least = np.linalg.svd(self.matrix[:2, :2], compute_uv=False)
        return bool(greatest - least <= FLAT * greatest)

    def moved(self, corners: Corners) -> Corners:
        """A mirror reverses the arcs."""
        linear = self.matrix[:2, :2]
        table = np.array(corners, dtype=float).reshape(-1, 3)
        table[:, :2] = table[:, :2] @ linear + self.matrix[3, :2]
        table[:, 2] *= np.sign(np.linalg.det(linear))
        return table.tolist()
