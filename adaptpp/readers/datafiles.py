"""The entries of a case file that name other files: its mesh and its tabulated fields."""

from pathlib import Path
from typing import Any

from ..case.exceptions import InputError
from ..case.fields import CellData, Field, Raster
from ..case.meshfile import MeshFile
from ..case.shape import Shape
from .entries import table


def mesh_entry(mesh: Any, folder: Path) -> Shape | Path | MeshFile:
    if isinstance(mesh, str):
        return _path(mesh, folder)
    of_file = ("file", "materials", "boundaries", "size", "order", "unit", "time_limit")
    if "file" in table(mesh, "mesh", (*of_file, "shape", "n", "origin")):
        settings = dict(table(mesh, "mesh", of_file))
        return MeshFile(_path(settings.pop("file"), folder), **settings)
    settings = dict(
        table(mesh, "mesh", ("shape", "n", "size", "origin", "file"), required=("shape",))
    )
    return Shape(settings.pop("shape"), **settings)


def data_entry(value: Any, name: str, folder: Path) -> Field | None:
    """The field, if `value` gives a tabulated one."""
    if isinstance(value, str) and value.lower().endswith((".npy", ".csv", ".asc")):
        box = "" if value.lower().endswith(".asc") else ", box = [[x0, y0], [x1, y1]]"
        raise InputError(f'write {name} = {{ raster = "{value[:60]}"{box} }}.')
    if isinstance(value, dict) and "cell_data" in value:
        return CellData(table(value, name, ("cell_data",))["cell_data"])
    if not (isinstance(value, dict) and "raster" in value):
        return None
    settings = dict(table(value, name, ("raster", "box", "nodata")))
    pixels = settings.pop("raster")
    return Raster(_path(pixels, folder) if isinstance(pixels, str) else pixels, **settings)


def _path(name: object, folder: Path) -> Path:
    path = folder / str(name).replace("\\", "/")
    if "\0" in str(name) or len(str(name)) > 250 or not path.is_file():
        raise InputError(
            f"there is no file {str(name)[:250]!r}. Paths are relative to the case file."
        )
    return path
