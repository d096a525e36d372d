"""What is asked of Gmsh's process, and what it answers. Both travel as JSON."""

from dataclasses import dataclass, field
from typing import Any

KINDS = ("point", "curve", "surface", "volume")


def empty_group_warning(name: str, rank: int) -> str:
    return (
        f"the group {name!r} of the script holds no {KINDS[rank]}, and is left out. Check its "
        "numbers, or whether its BoundingBox encloses the whole of one."
    )


class RefusalError(Exception):
    """The drawing cannot be used. The text is the whole message."""


@dataclass
class Request:
    """A drawing to mesh.

    Attributes:
        path: Its file, or "" if it is drawn in the case.
        orders: Those of the curved cells in 2D and in 3D.
        unit: The one that STEP files are converted to, or "" for Gmsh's choice.
        accuracy: The distance, in that unit, within which the bodies of a STEP file touch.
        constants: Numbers for a script's DefineConstant.
        has_fixed_nodes: Whether a script may prescribe the nodes of a curve.
        as_released: Whether to mesh as for the checkpoints of release c1b67b4.
        figures: The fields of each `Figure`, which are built in place of reading a file.
        conditions: Their tags that have a condition in the case.
        options: Gmsh's own, which replace the defaults and the script's.
        spots: Each is a point of the mesh's space, and then the size that is wanted there.
        axes: The model's axes that span that space.
    """

    size: float | None
    orders: list[int]
    time_limit: float
    path: str = ""
    is_script: bool = False
    unit: str = ""
    accuracy: float = 0.0
    has_fixed_nodes: bool = False
    as_released: bool = False
    figures: list[dict[str, Any]] = field(default_factory=list)
    conditions: list[str] = field(default_factory=list)
    constants: dict[str, float] = field(default_factory=dict)
    options: dict[str, float] = field(default_factory=dict)
    spots: list[list[float]] = field(default_factory=list)
    axes: list[int] = field(default_factory=list)


@dataclass
class Answer:
    """What goes with mesh.msh and arrays.npz.

    Attributes:
        entities: What and where each group is that was not named in the drawing.
        incomplete: The rank and number of each group that lists a missing entity, and that entity.
        unit: The one that STEP files were converted to.
        round_off: The length that is no more than an error of the coordinates.
        tips: The nodes at cones' tips and on the edges of cusps.
    """

    axes: list[int]
    entities: dict[str, str]
    incomplete: list[tuple[int, int, str]]
    warnings: list[str]
    unit: str
    round_off: float
    tips: list[list[float]]
    why_unproved: str
