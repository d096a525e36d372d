"""The built-in domains."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial, prod
from numbers import Integral, Real

from .exceptions import InputError, unknown
from .places import is_number, require_point

DIMENSIONS = {"square": 2, "lshape": 2, "cube": 3, "fichera": 3}
MAX_CELLS = 20_000_000


@dataclass(frozen=True)
class Shape:
    """A structured mesh of a built-in domain.

    Args:
        name: "square" and "cube" have unit side. "lshape" is (-1,1)^2 without (-1,0)^2, and
            "fichera" is (-1,1)^3 without (0,1)^3.
        n: The divisions of a unit length, or with `size` of a side; or a number for each axis.
        size: The side lengths to which a square or a cube is stretched.
        origin: Where the point (0, 0) is moved to.
    """

    name: str
    n: int | Sequence[int] = 4
    size: Sequence[float] | None = None
    origin: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or self.name not in DIMENSIONS:
            raise unknown("shape", self.name, DIMENSIONS)
        dimension = self.dimension
        if not _are_positive(self.divisions, dimension, Integral):
            raise InputError(
                f"a shape's n must be a positive integer or {dimension} of them, not "
                f"{self.n!r:.60}."
            )
        if self.size is not None and (self.notched or not _are_positive(self.size, dimension)):
            raise InputError(
                f"size must be {dimension} positive lengths, and only for a square or a cube."
            )
        if self.origin is not None:
            require_point(self.origin, "a shape's origin")
            if len(self.origin) != dimension:
                raise InputError(f"a {self.name} is {dimension}D. Give its origin as many numbers.")
        if self.cell_count > MAX_CELLS:
            raise InputError(
                f"this {self.name} would have {self.cell_count:,} cells, and the limit for a first "
                f"mesh is {MAX_CELLS:,}. Lower n and let the run refine."
            )

    @property
    def dimension(self) -> int:
        return DIMENSIONS[self.name]

    @property
    def notched(self) -> bool:
        return self.name in ("lshape", "fichera")

    @property
    def divisions(self) -> Sequence[int]:
        """Along each axis."""
        return self.n if isinstance(self.n, Sequence) else [self.n] * self.dimension

    @property
    def cell_count(self) -> int:
        unit_boxes = 2**self.dimension - 1 if self.notched else 1
        grid_boxes = unit_boxes * prod(map(int, self.divisions))
        return grid_boxes * factorial(self.dimension)


def _are_positive(values: object, count: int, kind: type = Real) -> bool:
    if not isinstance(values, list | tuple) or len(values) != count:
        return False
    return all(is_number(value) and value > 0 and isinstance(value, kind) for value in values)
