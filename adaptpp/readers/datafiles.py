"""The entries of a case file that name other files: its mesh and its tabulated fields."""

from pathlib import Path
from typing import Any

from ..case.drawing import Drawing
from ..case.exceptions import InputError
from ..case.fields import CellData, Field, Raster
from ..case.meshfile import FILE_OPTIONS, MeshFile
from ..case.shape import DIMENSIONS, Shape
from .entries import table

FILE_KEYS = ("file", *FILE_OPTIONS)
DRAWING_KEYS = ("draw", "size", "order", "time_limit")
SHAPE_KEYS = ("shape", "n", "size", "origin")


def mesh_entry(mesh: Any, folder: Path) -> Shape | Drawing | Path | MeshFile:
    if isinstance(mesh, str):
        if mesh in DIMENSIONS and not is_file(folder / mesh):
            raise InputError(f'write mesh = {{ shape = "{mesh}" }}.')
        return existing_path(mesh, folder)
    settings = dict(table(mesh, "mesh", FILE_KEYS + SHAPE_KEYS + DRAWING_KEYS))
    if "draw" in settings:
        table(settings, "a mesh that is drawn", DRAWING_KEYS)
        return Drawing(settings.pop("draw"), **settings)
    if "file" in settings:
        table(settings, "mesh", FILE_KEYS)
        return MeshFile(existing_path(settings.pop("file"), folder), **settings)
    table(settings, "mesh", (*SHAPE_KEYS, "file", "draw"), required=["shape"])
    return Shape(settings.pop("shape"), **settings)


def data_entry(value: Any, name: str, folder: Path) -> Field | None:
    """The field, if `value` gives a tabulated one."""
    if isinstance(value, str) and value.lower().endswith((".npy", ".csv", ".asc")):
        box = "" if value.lower().endswith(".asc") else ", box = [[x0, y0], [x1, y1]]"
        raise InputError(f'write {name} = {{ raster = "{value[:60]}"{box} }}.')
    if not isinstance(value, dict):
        return None
    if "cell_data" in value:
        table(value, name, ["cell_data"])
        return CellData(value["cell_data"])
    if "raster" in value:
        table(value, name, ["raster", "box", "nodata"])
        pixels = value["raster"]
        if isinstance(pixels, str):
            pixels = existing_path(pixels, folder)
        return Raster(pixels, value.get("box"), value.get("nodata"))
    return None


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a name that is too long
        return False


def existing_path(name: object, folder: Path) -> Path:
    path = folder / str(name).replace("\\", "/")
    if not is_file(path):
        raise InputError(
            f"there is no file {str(name)[:250]!r}. Paths are relative to the case file."
        )
    return path
