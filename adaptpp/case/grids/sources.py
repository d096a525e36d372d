"""Which reader takes which raster, and those of arrays. Sizes are checked before reading."""

from math import prod
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy

from ..exceptions import InputError
from ..limits import require_at_most
from ..text import plain_text
from . import esri, spreadsheet
from .grid import Grid, require_few_pixels

MAX_TEXT_BYTES = 4_000_000_000
HEADER_BYTES = 4096
OTHER_FORMATS = (b"II*\0", b"MM\0*", b"II+\0", b"PK\3\4", b"\xd0\xcf\x11\xe0")
SAVE_AN_ARRAY = "Give an array of real numbers, or save one with numpy.save."


def read_grid(path: Path) -> Grid:
    try:
        with path.open("rb") as file:
            start = file.read(HEADER_BYTES)
        if start.startswith(npy.MAGIC_PREFIX) or path.suffix.lower() == ".npy":
            return _read_npy(path)
        return _read_text(path, start)
    except OSError as error:
        raise InputError(f"{error.strerror}. Check the path.") from None


def grid_of_array(source: Any) -> Grid:
    """From anything that NumPy takes as an array. Masked entries become NaN."""
    try:
        given = np.asarray(source)
    except (ValueError, TypeError):
        raise InputError(f"its rows differ in length or kind. {SAVE_AN_ARRAY}") from None
    if not np.can_cast(given.dtype, float, casting="same_kind"):
        raise InputError(f"it holds values of the type {given.dtype}. {SAVE_AN_ARRAY}")
    if given.ndim not in (2, 3) or not given.size:
        raise InputError(f"it has shape {given.shape}. Give a 2D or 3D array.")
    require_few_pixels(given.size)
    values = given.astype(float)
    if np.ma.is_masked(source):
        values[source.mask] = np.nan
    return Grid(values, stored_as=given.dtype.type)


def _read_npy(path: Path) -> Grid:
    try:
        with path.open("rb") as file:
            major, _ = npy.read_magic(file)
            read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
            shape, _, number_type = read_header(file)
            data_bytes = path.stat().st_size - file.tell()
            require_few_pixels(prod(shape))
            if prod(shape) * number_type.itemsize > data_bytes:
                raise InputError("it is shorter than its header says. Copy or save it again.")
            file.seek(0)
            array = npy.read_array(file, allow_pickle=False)
    except InputError:
        raise
    except (ValueError, TypeError, EOFError, OverflowError, SyntaxError, TokenError) as error:
        raise InputError(f"{str(error)[:120]}. {SAVE_AN_ARRAY}") from None
    return grid_of_array(array)


def _read_text(path: Path, start: bytes) -> Grid:
    if start.startswith(OTHER_FORMATS):
        raise InputError(
            "it is a GeoTIFF or a workbook. Save it as an ESRI ASCII grid (gdal_translate -of "
            "AAIGrid) or as CSV."
        )
    require_at_most(MAX_TEXT_BYTES, path.stat().st_size, "bytes of text", "Save it as .npy.")
    require_few_pixels(esri.announced_pixels(_text_of(start)))
    text = _text_of(path.read_bytes())
    return esri.read(text) if esri.has_header(text) else spreadsheet.read(text)


def _text_of(content: bytes) -> str:
    text = plain_text(content).replace("\N{MINUS SIGN}", "-")
    return text.replace("\N{NARROW NO-BREAK SPACE}", " ")
