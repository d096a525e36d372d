"""Fields that are given by a table of values."""

import numpy as np
from firedrake import Function

from ..backend.local import piecewise_constant
from ..backend.parallel import anywhere
from ..case.exceptions import InputError, unknown
from ..case.fields import CellData, Raster
from ..data.pointwise import Pixels
from ..mesh.arrays import place
from ..mesh.domain import Domain
from ..mesh.measures import extent, straight_pieces
from .checks import require
from .gaps import gap_within

Tabulated = Raster | CellData


def bind_tabulated(field: Tabulated, name: str, domain: Domain) -> Function:
    if isinstance(field, Raster):
        return _pixels(field, name, domain)
    return _cell_data(field, name, domain)


def _pixels(raster: Raster, name: str, domain: Domain) -> Function:
    geometry, box = domain.geometry, extent(domain)
    slack = (1e-9 + 1e-5 * bool(domain.curved_map)) * geometry.length * np.array([[-1], [1]])
    if raster.box.shape != box.shape or (np.clip(box, *(raster.box + slack)) != box).any():
        raise InputError(
            f"the raster of {name} covers {' to '.join(map(place, raster.box))}, and the mesh "
            f"{' to '.join(map(place, box))}. Its box must contain the mesh."
        )
    if raster.gaps.any():
        for gap in geometry.comm.allgather(gap_within(raster, straight_pieces(domain))):
            if gap is not None:
                raise InputError(
                    f"the raster of {name} has no value in the pixel at {place(gap)}, which "
                    "reaches inside the mesh. Fill it in (as gdal_fillnodata does), or clip the "
                    "raster with a margin."
                )
    return Pixels.of(raster, geometry, domain.curved_map)


def _cell_data(field: CellData, name: str, domain: Domain) -> Function:
    arrays, geometry = domain.cell_data.arrays, domain.geometry
    if field.name not in arrays:
        raise unknown(f"cell data of the mesh file for {name}:", field.name, arrays)
    if anywhere(geometry.comm, domain.data_rows < 0):
        raise InputError(
            f"the checkpoint does not carry the cell data for {name}. Restore the case, or start "
            "again in another folder."
        )
    values = arrays[field.name][domain.data_rows]
    fault = f"the cell data {field.name!r} have no finite value"
    require(np.isfinite(values), geometry.cells, fault, "Give every cell one.")
    if values.ndim > 1:
        values = _shaped(values, field, geometry.dimension)
    return piecewise_constant(domain.mesh, values)


def _shaped(values: np.ndarray, field: CellData, dimension: int) -> np.ndarray:
    """Files give vectors and tensors three dimensions, also on a plane mesh."""
    size = values.shape[1]
    if size in (dimension, 3):
        return values[:, :dimension]
    if size == 9:
        return values.reshape(-1, 3, 3)[:, :dimension, :dimension]
    if size == 4 and dimension == 2:
        return values.reshape(-1, 2, 2)
    raise InputError(
        f"the cell data {field.name!r} have {size} components, whose order differs between "
        "programs. Give a scalar, a vector or a full tensor, or one array for each entry."
    )
