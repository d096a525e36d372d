"""The built-in domains."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import factorial, isfinite, prod
from numbers import Integral, Real

from .exceptions import InputError, unknown
from .places import require_point

DIMENSIONS = {"square": 2, "lshape": 2, "cube": 3, "fichera": 3}
MAX_CELLS = 20_000_000


@dataclass(frozen=True)
class Shape:
    """A structured mesh with `n` divisions per unit length.

    "square" and "cube" have unit side. "lshape" is (-1,1)^2 without (-1,0)^2, and "fichera" is
    (-1,1)^3 without (0,1)^3. A square or cube is stretched to the side lengths `size`, and then
    `n`, or one number for each axis, counts the divisions of a side. The point (0, 0) of any shape
    is moved to `origin`.
    """

    name: str
    n: int | Sequence[int] = 4
    size: Sequence[float] | None = None
    origin: Sequence[float] | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or self.name not in DIMENSIONS:
            raise unknown("shape", self.name, DIMENSIONS)
        dimension = DIMENSIONS[self.name]
        if not _positive(self.divisions, dimension, Integral):
            raise InputError(
                f"a shape's n must be a positive integer or {dimension} of them, not {self.n!r}."
            )
        if self.size is not None and (self.notched or not _positive(self.size, dimension, Real)):
            raise InputError(
                f"size must be {dimension} positive lengths, and only for a square or a cube."
            )
        if self.origin is not None:
            require_point(self.origin, "a shape's origin")
            if len(self.origin) != dimension:
                raise InputError(f"a {self.name} is {dimension}D. Give its origin as many numbers.")
        blocks = 2**dimension - 1 if self.notched else 1
        cells = prod(self.divisions) * blocks * factorial(dimension)
        if cells > MAX_CELLS:
            raise InputError(
                f"this {self.name} would have {cells:,} cells, and the limit for a first mesh is "
                f"{MAX_CELLS:,}. Lower n and let the run refine."
            )

    @property
    def notched(self) -> bool:
        return self.name in ("lshape", "fichera")

    @property
    def divisions(self) -> Sequence[int]:
        return self.n if isinstance(self.n, Sequence) else [self.n] * DIMENSIONS[self.name]


def _positive(values: object, count: int, kind: type) -> bool:
    return (
        isinstance(values, list | tuple)
        and len(values) == count
        and all(isinstance(value, kind) and not isinstance(value, bool) for value in values)
        and all(value > 0 and isfinite(value) for value in values)
    )
