"""A mesh file or a CAD file, with the choices that the file leaves open."""

from dataclasses import KW_ONLY, dataclass
from math import inf
from numbers import Integral, Real
from os import PathLike
from pathlib import Path

from .exceptions import InputError, unknown

MODELS = (".step", ".stp", ".brep")
CAD_ENDINGS = (".geo", *MODELS)
UNITS = ("um", "mm", "cm", "m", "km", "inch", "ft")
MAX_ORDER = 8
MAX_SECONDS = 1e6


@dataclass(frozen=True)
class MeshFile:
    """A file to take the mesh from. Gmsh meshes a .geo script, a STEP file or a BREP file.

    Args:
        materials: The name of a mesh file's array that numbers its cells.
        boundaries: The name of the array that numbers its facets.
        size: The greatest size of a drawing's cells.
        order: The polynomial degree of its curved cells.
        unit: The unit of length to which STEP files are converted.
        time_limit: The seconds that Gmsh may take.
    """

    path: str | PathLike[str]
    _: KW_ONLY
    materials: str | None = None
    boundaries: str | None = None
    size: float | None = None
    order: int | None = None
    unit: str | None = None
    time_limit: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | PathLike):
            raise InputError(f"a mesh file needs a path, not {str(self.path)[:60]!r}.")
        if Path(self.path).suffix.lower() in CAD_ENDINGS:
            self._refuse(("materials", "boundaries"), "mesh")
        else:
            self._refuse(("size", "order", "unit", "time_limit"), ".geo or CAD")
        for key, name in (("materials", self.materials), ("boundaries", self.boundaries)):
            if not isinstance(name, str | None):
                raise InputError(f"{key} must be the name of an array in the mesh file, in quotes.")
        check_meshing(self.size, self.order, self.time_limit)
        if self.unit is not None and self.unit not in UNITS:
            raise unknown("unit", self.unit, UNITS)

    def _refuse(self, keys: tuple[str, ...], kind: str) -> None:
        for key in keys:
            if getattr(self, key) is not None:
                raise InputError(f"{key} is only for a {kind} file. Leave it out.")


def check_meshing(size: float | None, order: int | None, time_limit: float | None) -> None:
    """What is asked of Gmsh."""
    if not _is_between(size, Real, 0, inf):
        raise InputError(f"a mesh's size must be a positive length, not {size!r}.")
    if not _is_between(time_limit, Real, 0, MAX_SECONDS):
        raise InputError(f"time_limit must be a number of seconds below {MAX_SECONDS:,.0f}.")
    if not _is_between(order, Integral, 1, MAX_ORDER + 1):
        raise InputError(f"a mesh's order must be from 2 to {MAX_ORDER}, not {order!r}.")


def _is_between(value: float | None, kind: type, low: float, high: float) -> bool:
    if value is None:
        return True
    return isinstance(value, kind) and not isinstance(value, bool) and low < value < high
