"""A mesh file or a CAD file, with the choices that the file leaves open."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from math import inf
from numbers import Integral, Real
from os import PathLike
from pathlib import Path

from .exceptions import InputError, unknown

MODELS = (".step", ".stp", ".brep")
CAD_ENDINGS = (".geo", *MODELS)
DXF = (".dxf",)
GEOJSON = (".geojson", ".json")
ARRAY_OPTIONS = ("materials", "boundaries")
CAD_OPTIONS = ("size", "order", "unit", "time_limit")
SKETCH_OPTIONS = ("snap", "ignore", "file_unit")
FILE_OPTIONS = ARRAY_OPTIONS + CAD_OPTIONS + SKETCH_OPTIONS
UNITS = ("um", "mm", "cm", "m", "km", "inch", "ft")
MAX_ORDER = 8
MAX_SECONDS = 1e6


@dataclass(frozen=True)
class MeshFile:
    """A file to take the mesh from. Gmsh meshes a .geo script, STEP, BREP, DXF or GeoJSON.

    Args:
        path: The file. Its ending tells the format.
        materials: The name of a mesh file's array that numbers its cells, or of the property
            that names the materials in GeoJSON.
        boundaries: The name of the array that numbers its facets, or of the property for tags.
        size: The greatest size of a drawing's cells.
        order: The polynomial degree of its curved cells.
        unit: The unit of length to which STEP and DXF files are converted.
        time_limit: The seconds that Gmsh may take.
        snap: The gaps and overlaps to close in DXF or GeoJSON, as a length in `unit`.
        ignore: Its layers to leave out.
        file_unit: The unit in which it is drawn, if it declares none or a wrong one.
    """

    path: str | PathLike[str]
    _: KW_ONLY
    materials: str | None = None
    boundaries: str | None = None
    size: float | None = None
    order: int | None = None
    unit: str | None = None
    time_limit: float | None = None
    snap: float | None = None
    ignore: Sequence[str] | None = field(default=None, hash=False)
    file_unit: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.path, str | PathLike):
            raise InputError(f"a mesh file needs a path, not {str(self.path)[:60]!r}.")
        ending = Path(self.path).suffix.lower()
        if ending in CAD_ENDINGS + DXF:
            self._refuse(ARRAY_OPTIONS, "mesh")
        elif ending not in GEOJSON:
            self._refuse(CAD_OPTIONS, ".geo or CAD")
        if ending not in DXF + GEOJSON:
            self._refuse(SKETCH_OPTIONS, "DXF or GeoJSON")
        for key, name in (("materials", self.materials), ("boundaries", self.boundaries)):
            if not isinstance(name, str | None):
                raise InputError(f"{key} must be the name of an array in the mesh file, in quotes.")
        check_meshing(self.size, self.order, self.time_limit)
        for unit in (self.unit, self.file_unit):
            if unit is not None and unit not in UNITS:
                raise unknown("unit", unit, UNITS)
        if self.snap != 0 and not _is_between(self.snap, Real, 0, inf):
            raise InputError(f"snap must be a length, such as 0.001, not {self.snap!r:.60}.")
        is_list = isinstance(self.ignore, list | tuple | None)
        if not is_list or not all(isinstance(name, str) for name in self.ignore or ()):
            raise InputError('ignore must be a list of layers, such as ["frame", "axes"].')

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
