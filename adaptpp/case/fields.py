"""The forms that a coefficient or a datum can take."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .exceptions import InputError
from .grids import ESRI_NODATA, read_grid

Field: TypeAlias = Any
"""A number, a function of the coordinate that returns UFL, a dict by material, a `Raster`,
`CellData`, or a vector or tensor (nested lists) of these. Inside `Equation.form` it is UFL."""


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

    `values` is an array or a `.npy` file, indexed [y, x] or [z, y, x], or an ESRI ASCII grid or a
    CSV file, which have the north row first. `box` holds the grid's lower and upper corner, as in
    ((0, 0), (2, 1)), and an ESRI grid has its own. Pixels that are NaN, masked or `nodata` are
    `gaps`, which must lie outside the mesh. They take the value of the nearest other pixel.
    """

    values: Any
    box: Any = None
    nodata: float | None = None
    gaps: np.ndarray = field(init=False, repr=False)

    def __post_init__(self) -> None:
        name = str(self.values) if isinstance(self.values, str | PathLike) else "values"
        try:
            values, own_box, own_nodata = _load(self.values)
            box = _box(self.box, own_box, values)
            gaps = _gaps(values, [own_nodata, self.nodata])
        except InputError as error:
            raise InputError(f"raster {name}: {error}") from None
        if (values[~gaps] == ESRI_NODATA).any() and own_nodata is None and self.nodata is None:
            warnings.warn(
                f"raster {name} holds {ESRI_NODATA:g}, which is taken as a value. If it marks a "
                f"gap, give nodata = {ESRI_NODATA:g}.",
                stacklevel=3,
            )
        if gaps.any():
            from scipy.ndimage import distance_transform_edt

            sizes = (box[1] - box[0])[::-1] / values.shape
            values = values[tuple(distance_transform_edt(gaps, sizes, False, True))]
        for key, value in (("values", values), ("box", box), ("gaps", gaps)):
            object.__setattr__(self, key, value)

    @cached_property
    def gap_counts(self) -> np.ndarray:
        """Entry [x, y(, z)] counts the gaps whose indices are all lower."""
        counts = np.pad(self.gaps.T, (1, 0)).astype(np.int64)
        for axis in range(counts.ndim):
            counts.cumsum(axis, out=counts)
        return counts


def _load(source: Any) -> tuple[np.ndarray, np.ndarray | None, float | None]:
    try:
        if isinstance(source, str | PathLike):
            with Path(source).open("rb") as file:
                is_array = file.read(6) == b"\x93NUMPY" or Path(source).suffix.lower() == ".npy"
            if not is_array:
                return read_grid(Path(source))
            source = np.lib.format.open_memmap(source, mode="r")
        values = np.asarray(source).astype(float, casting="same_kind")
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from None
    except (ValueError, TypeError, EOFError) as error:
        raise InputError(
            f"{error}. Give an array of real numbers, or save one with numpy.save."
        ) from None
    if values.ndim not in (2, 3) or not values.size:
        raise InputError(f"it has shape {values.shape}. Give a 2D or 3D array.")
    if np.ma.is_masked(source):
        values[source.mask] = np.nan
    return values, None, None


def _box(given: Any, own: np.ndarray | None, values: np.ndarray) -> np.ndarray:
    if given is None and own is None:
        raise InputError("it has no box. Give its corners, as in box = [[x0, y0], [x1, y1]].")
    try:
        box = np.array(own if given is None else given, dtype=float)
    except (ValueError, TypeError):
        box = np.empty(0)
    if box.shape != (2, values.ndim) or not (np.isfinite(box).all() and all(box[0] < box[1])):
        raise InputError(
            f"its box must be its lower and upper corner, with {values.ndim} coordinates each, "
            f"not {given!r}."
        )
    if own is not None and (np.abs(box - own) > 1e-6 * (own[1] - own[0])).any():
        raise InputError(f"its header gives the box {own.tolist()}. Leave out the other box.")
    return box


def _gaps(values: np.ndarray, marks: list[Any]) -> np.ndarray:
    gaps = np.isnan(values)
    for mark in (mark for mark in marks if mark is not None):
        if isinstance(mark, bool) or not isinstance(mark, int | float | np.number):
            raise InputError(f"nodata must be a number, not {str(mark)[:40]!r}.")
        # The ends of single precision, a common mark, are printed with any number of digits.
        gaps |= np.isclose(values, mark, rtol=1e-5 * (abs(float(mark)) > 1e29), atol=0)
    if np.isinf(values[~gaps]).any():
        raise InputError("it holds values that are not finite. Write NaN for a gap.")
    if gaps.all():
        raise InputError("it has only gaps. Export it again.")
    return gaps


def pixel_values(raster: Raster, points: np.ndarray) -> np.ndarray:
    """The raster at `points`, whose last axis is x, y(, z)."""
    counts = np.array(raster.values.shape[::-1])
    scaled = (points - raster.box[0]) * (counts / (raster.box[1] - raster.box[0]))
    index = np.clip(scaled.astype(int), 0, counts - 1)
    return raster.values[tuple(np.moveaxis(index, -1, 0)[::-1])]
