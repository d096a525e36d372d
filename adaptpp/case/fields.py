"""The forms that a coefficient or a datum can take."""

from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .exceptions import InputError, warn
from .grids.grid import ESRI_NODATA, Grid
from .grids.sources import grid_of_array, read_grid

SINGLE_PRECISION = np.finfo(np.float32)
USUAL_GAP_MARKS = (ESRI_NODATA, float(SINGLE_PRECISION.min))

Field: TypeAlias = Any
"""A coefficient or a datum: a number, a formula such as "1 + x^2", a function of the coordinate
that returns UFL, a dict by material, a `Raster`, `CellData`, a `Result` or a Firedrake function, or
a vector or tensor (nested lists) of these. Inside `Equation.form` it is UFL."""


@dataclass(frozen=True)
class CellData:
    """The array of this name in the mesh file, with a value for each of its cells."""

    name: str

    def __post_init__(self) -> None:
        if not isinstance(self.name, str):
            raise InputError("cell_data must be the name of an array in the mesh file, in quotes.")


@dataclass(frozen=True, eq=False)
class Raster:
    """A field that is constant on each pixel of a regular grid.

    Pixels that are NaN, masked or `nodata` are `gaps`, which must lie outside the mesh. They take
    the value of the nearest other pixel. On a 3D mesh, a 2D raster holds at every height.

    Args:
        values: An array or a `.npy` file, indexed [y, x] or [z, y, x], or an ESRI ASCII grid or a
            CSV file, which have the north row first.
        box: The grid's lower and upper corner, as in ((0, 0), (2, 1)). An ESRI grid has its own.
        nodata: The value that marks a gap.
    """

    values: Any
    box: Any = None
    nodata: float | None = None
    gaps: np.ndarray = field(init=False, repr=False)
    _over_boxes: dict[bytes, "Raster"] = field(init=False, repr=False, default_factory=dict)

    def __post_init__(self) -> None:
        is_file = isinstance(self.values, str | PathLike)
        name = f"raster {self.values}" if is_file else "raster values"
        try:
            grid = read_grid(Path(self.values)) if is_file else grid_of_array(self.values)
            box = _checked_box(self.box, grid)
            gaps = _find_gaps(grid, self.nodata)
            if grid.nodata is None and self.nodata is None:
                _warn_of_usual_marks(grid, name)
            self._hold(_with_gaps_filled(grid.values, gaps, box), box, gaps)
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        except MemoryError:
            raise InputError(f"{name}: it does not fit in memory. Clip or coarsen it.") from None

    def _hold(self, values: np.ndarray, box: np.ndarray, gaps: np.ndarray) -> None:
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "box", box)
        object.__setattr__(self, "gaps", gaps)

    def over(self, box: np.ndarray) -> "Raster":
        """The same pixels over another box. A 2D raster is the only layer of a 3D box.

        The same box gives the same object, so that what is cached for it lasts through a run.
        """
        key = box.tobytes()
        if key not in self._over_boxes:
            shape = self.values.shape
            if box.shape[1] > len(shape):
                shape = (1, *shape)
            other = copy(self)
            other._hold(self.values.reshape(shape), box, self.gaps.reshape(shape))
            vars(other).pop("gap_counts", None)
            vars(other)["_over_boxes"] = {}
            self._over_boxes[key] = other
        return self._over_boxes[key]

    @property
    def pixel_counts(self) -> np.ndarray:
        """Along x, y(, z)."""
        return np.array(self.values.shape[::-1])

    @property
    def pixel_sizes(self) -> np.ndarray:
        """Along x, y(, z)."""
        return (self.box[1] - self.box[0]) / self.pixel_counts

    @cached_property
    def gap_counts(self) -> np.ndarray:
        """Entry [x, y(, z)] counts the gaps whose indices are all lower."""
        counts = np.pad(self.gaps.T, (1, 0)).astype(np.int32)
        for axis in range(counts.ndim):
            counts.cumsum(axis, out=counts)
        return counts


def pixel_values(raster: Raster, points: np.ndarray) -> np.ndarray:
    """The raster at `points`, whose last axis is x, y(, z)."""
    counts = raster.pixel_counts
    scaled = (points - raster.box[0]) * (counts / (raster.box[1] - raster.box[0]))
    index = np.clip(scaled.astype(int), 0, counts - 1)
    along_axes = np.moveaxis(index, -1, 0)
    return raster.values[tuple(along_axes[::-1])]


def _checked_box(given: Any, grid: Grid) -> np.ndarray:
    if given is None and grid.box is None:
        raise InputError("it has no box. Give its corners, as in box = [[x0, y0], [x1, y1]].")
    try:
        box = np.array(grid.box if given is None else given, dtype=float)
    except (ValueError, TypeError, OverflowError):
        box = np.empty(0)
    dimension = grid.values.ndim
    if box.shape != (2, dimension) or not (np.isfinite(box).all() and (box[0] < box[1]).all()):
        raise InputError(
            f"its box must be its lower and upper corner, with {dimension} coordinates each, "
            f"not {given!r:.80}."
        )
    if grid.box is not None:
        sides = grid.box[1] - grid.box[0]
        if (np.abs(box - grid.box) > 1e-6 * sides).any():
            raise InputError(
                f"its header gives the box {grid.box.tolist()}. Leave out the other box."
            )
    return box


def _find_gaps(grid: Grid, nodata: Any) -> np.ndarray:
    gaps = np.isnan(grid.values)
    for mark in (grid.nodata, nodata):
        if mark is not None:
            gaps |= _is_marked(grid, _checked_mark(mark))
    if (np.isinf(grid.values) & ~gaps).any():
        raise InputError("it holds values that are not finite. Write NaN for a gap.")
    if gaps.all():
        raise InputError("it has only gaps. Export it again.")
    return gaps


def _checked_mark(mark: Any) -> float:
    is_real = isinstance(mark, int | float | np.integer | np.floating)
    too_long = isinstance(mark, int) and mark.bit_length() > 1000
    if isinstance(mark, bool) or not is_real or too_long:
        raise InputError(f"nodata must be a number, not {str(mark)[:40]!r}.")
    return float(mark)


def _is_marked(grid: Grid, mark: float) -> np.ndarray:
    """Which pixels hold the mark, although it or they were rounded to fewer digits.

    Most rasters have passed through single precision, where -999.9 is -999.900024. Its ends, a
    common mark, are printed with any number of digits.
    """
    tolerance = 1e-5 if abs(mark) > 1e29 else float(SINGLE_PRECISION.eps)
    if np.issubdtype(grid.stored_as, np.integer):
        tolerance = 0
    low, high = sorted([mark * (1 - tolerance), mark * (1 + tolerance)])
    marked = (grid.values >= low) & (grid.values <= high)
    if grid.stored_as is np.float16:
        with np.errstate(over="ignore"):
            marked |= grid.values == float(np.float16(mark))
    return marked


def _warn_of_usual_marks(grid: Grid, name: str) -> None:
    for mark in USUAL_GAP_MARKS:
        if _is_marked(grid, mark).any():
            warn(
                f"{name} holds {mark:g}, which is taken as a value. If it marks a gap, give "
                f"nodata = {mark:g}."
            )


def _with_gaps_filled(values: np.ndarray, gaps: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Each gap takes the value of the nearest other pixel."""
    if not gaps.any():
        return values
    from scipy.ndimage import distance_transform_edt

    sizes = (box[1] - box[0])[::-1] / values.shape
    nearest = distance_transform_edt(gaps, sizes, return_distances=False, return_indices=True)
    return values[tuple(nearest)]
