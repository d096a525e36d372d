"""The forms that a coefficient or a datum can take."""

from dataclasses import dataclass
from os import PathLike
from typing import Any, TypeAlias

import numpy as np

from .exceptions import InputError

Field: TypeAlias = Any
"""A number, a function of the coordinate that returns UFL, a dict by material, a `Raster`, or a
vector or tensor (nested lists) of these. Inside `Equation.form` it is UFL."""


@dataclass(frozen=True, eq=False)
class Raster:
    """A field that is constant on each pixel of a regular grid.

    `values` is an array or a `.npy` file, indexed [y, x] or [z, y, x]. `box` holds the grid's
    lower and upper corner, as in ((0, 0), (2, 1)).
    """

    values: Any
    box: Any

    def __post_init__(self) -> None:
        values = self.values
        name = str(values) if isinstance(values, str | PathLike) else "values"
        try:
            if isinstance(values, str | PathLike):
                values = np.lib.format.open_memmap(values, mode="r")
            values = np.asarray(values).astype(float, casting="same_kind")
        except (OSError, ValueError, TypeError, EOFError) as error:
            raise InputError(
                f"raster {name}: {error}. Give an array of real numbers, or save one with "
                "numpy.save."
            ) from None
        if values.ndim not in (2, 3) or not values.size:
            raise InputError(f"raster {name} has shape {values.shape}. Give a 2D or 3D array.")
        if not np.isfinite(values).all():
            raise InputError(f"raster {name} holds values that are not finite. Fill them in.")
        try:
            box = np.array(self.box, dtype=float)
        except (ValueError, TypeError):
            box = np.empty(0)
        if box.shape != (2, values.ndim) or not (np.isfinite(box).all() and all(box[0] < box[1])):
            raise InputError(
                f"a raster's box must be its lower and upper corner, with {values.ndim} "
                f"coordinates each, not {self.box!r}."
            )
        object.__setattr__(self, "values", values)
        object.__setattr__(self, "box", box)


def pixel_values(raster: Raster, points: np.ndarray) -> np.ndarray:
    """The raster at `points`, whose last axis is x, y(, z)."""
    counts = np.array(raster.values.shape[::-1])
    scaled = (points - raster.box[0]) * (counts / (raster.box[1] - raster.box[0]))
    index = np.clip(scaled.astype(int), 0, counts - 1)
    return raster.values[tuple(np.moveaxis(index, -1, 0)[::-1])]
