"""The shapes of a drawing in numbers, whether they come from a case, a DXF file or GeoJSON."""

from dataclasses import dataclass, field
from typing import Literal

Corners = list[list[float]]
"""Each is x, y and the bulge of the edge that begins there. The bulge is 0 for a straight edge, and
the tangent of a quarter of an arc's angle, which is positive anticlockwise."""


@dataclass(frozen=True)
class Figure:
    """One shape. It travels to Gmsh's process as JSON.

    Attributes:
        title: What messages call it.
        name: Its material if it `is_solid`, and otherwise its tag.
        points: The `Corners` of a polygon or a path, a ball's centre, or the ends of a cylinder.
        holes: Outlines that are cut out of a polygon.
        z: The two heights between which a polygon or a path stands in 3D. They may be equal.
        group: In a file, the outlines of one hatch or polygon share a number. Loose ones have 0.
    """

    title: str
    name: str
    is_solid: bool
    kind: Literal["polygon", "path", "ball", "cylinder"]
    points: list[list[float]]
    holes: list[Corners] = field(default_factory=list)
    radius: float = 0.0
    z: list[float] = field(default_factory=list)
    group: int = 0

    @property
    def dimension(self) -> int:
        """That of the space in which it is drawn."""
        return 3 if self.z or self.kind in ("ball", "cylinder") else 2

    @property
    def is_sheet(self) -> bool:
        """Whether it has no inside, and so only tags the facets that lie in it."""
        return self.kind == "path" or (len(self.z) == 2 and self.z[0] == self.z[1])


def circle(x: float, y: float, radius: float) -> Corners:
    return [[x + radius, y, 1.0], [x - radius, y, 1.0]]
