"""Fields that are given by a table of values."""

import numpy as np
from firedrake import Function

from ..backend.local import piecewise_constant
from ..backend.parallel import anywhere
from ..case.exceptions import InputError, unknown, warn
from ..case.fields import CellData, Raster
from ..case.places import place
from ..data.terminals import Pixels
from ..mesh.domain import Domain
from ..mesh.measures import extent, straight_pieces
from .checks import require
from .gaps import gap_within

Tabulated = Raster | CellData
ROUNDING = 5e-4  # the greatest relative error of a cell size that is printed to four digits


def bind_tabulated(field: Tabulated, name: str, domain: Domain) -> Function:
    if isinstance(field, Raster):
        return _pixels(field, name, domain)
    return _cell_data(field, name, domain)


def _pixels(given: Raster, name: str, domain: Domain) -> Function:
    raster = _covering(given, name, domain)
    if raster.values.ndim < domain.geometry.dimension:
        raster = _as_one_layer(raster, domain)
    if raster.gaps.any():
        _require_gaps_outside(raster, name, domain)
    return Pixels.of(raster, domain.map)


def _covering(raster: Raster, name: str, domain: Domain) -> Raster:
    """The raster, stretched if a rounded cell size or corner leaves it just short of the mesh."""
    if raster.values.ndim > domain.geometry.dimension:
        raise InputError(f"the raster of {name} is 3D, and the mesh 2D. Give one of its layers.")
    mesh_box = extent(domain)[:, : raster.values.ndim]
    shortfalls = np.maximum(raster.box[0] - mesh_box[0], mesh_box[1] - raster.box[1])
    round_off = 1e-9 if domain.curved is None else 1e-5  # a curved mesh's box is from samples
    if shortfalls.max() <= round_off * domain.geometry.length:
        return raster

    axis = shortfalls.argmax()
    fault = (
        f"the raster of {name} covers {_corners(raster.box)}, and the mesh {_corners(mesh_box)}: "
        f"it is short by {shortfalls[axis]:.2g} in {'xyz'[axis]}."
    )
    allowed = np.minimum(ROUNDING * (raster.box[1] - raster.box[0]), raster.pixel_sizes / 2)
    if (shortfalls > allowed).any():
        raise InputError(f"{fault} Its box must contain the mesh.")
    warn(f"{fault} That is taken for rounding, and the raster is stretched to fit.")
    lower = np.minimum(raster.box[0], mesh_box[0])
    upper = np.maximum(raster.box[1], mesh_box[1])
    return raster.over(np.array([lower, upper]))


def _corners(box: np.ndarray) -> str:
    return f"{place(box[0])} to {place(box[1])}"


def _as_one_layer(raster: Raster, domain: Domain) -> Raster:
    """A map as a 3D raster. Its layer is thicker than the mesh, whose curved cells may bulge."""
    bottom, top = extent(domain)[:, 2]
    thickness = top - bottom
    return raster.over(np.column_stack([raster.box, [bottom - thickness, top + thickness]]))


def _require_gaps_outside(raster: Raster, name: str, domain: Domain) -> None:
    own_gap = gap_within(raster, straight_pieces(domain))
    for gap in domain.geometry.comm.allgather(own_gap):
        if gap is not None:
            raise InputError(
                f"the raster of {name} has no value in the pixel at {place(gap)}, which reaches "
                "inside the mesh. Fill it in (as gdal_fillnodata does), or clip the raster with a "
                "margin."
            )


def _cell_data(field: CellData, name: str, domain: Domain) -> Function:
    arrays = domain.cell_data.arrays
    geometry = domain.geometry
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
