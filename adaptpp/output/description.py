"""A case and its options in words, for the report."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..case.case import Case
from ..case.drawing import Drawing
from ..case.fields import Raster


def case_entries(case: Case) -> Iterator[tuple[str, str]]:
    """The name and the description of each part of the case, except its probes."""
    for name, value in _parts(case).items():
        if name == "equation":
            yield name, _equation_title(value)
            for coefficient, given in _parts(value).items():
                yield coefficient, described(given)
        elif isinstance(value, Drawing):
            yield from _drawing_entries(value)
        elif name == "probes":
            continue
        elif isinstance(value, Mapping):
            for key, given in value.items():
                yield f"{name}: {key}", described(given)
        else:
            yield name, described(value)
    if case.boundary is None:
        yield "boundary", "u = 0" if case.exact is None else "u is the exact solution"


def described(value: Any) -> str:
    """Part of a case on one line, much as it was given."""
    if isinstance(value, str | PathLike | int):
        return str(value)
    if isinstance(value, Real):
        return f"{value:.12g}"
    if isinstance(value, Raster):
        return f"{raster_title(value)}, from {value.values.min():.6g} to {value.values.max():.6g}"
    if is_dataclass(value):
        parts = [f"{name} = {described(part)}" for name, part in _parts(value).items()]
        return f"{type(value).__name__}({', '.join(parts)})"
    if isinstance(value, Mapping):
        return "; ".join(f"{key}: {described(part)}" for key, part in value.items())
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        return f"[{', '.join(map(described, value))}]"
    if code := getattr(value, "__code__", None):
        origin = f"{Path(code.co_filename).name}, line {code.co_firstlineno}"
        return getattr(value, "formula", f"the function in {origin}")
    return f"a {type(value).__name__} from Python"


def raster_title(raster: Raster) -> str:
    pixels = " x ".join(map(str, raster.values.shape[::-1]))
    return f"a raster of {pixels} pixels"


def _drawing_entries(drawing: Drawing) -> Iterator[tuple[str, str]]:
    for number, shape in enumerate(drawing.shapes, start=1):
        yield f"mesh: shape {number}", described(shape)
    for name, value in _parts(drawing).items():
        if name != "shapes":
            yield f"mesh: {name}", described(value)


def _equation_title(equation: Any) -> str:
    """Its class, with the first line of the docstring unless `dataclass` made that up."""
    name = type(equation).__name__
    docstring = vars(type(equation)).get("__doc__") or ""
    if not docstring or docstring.startswith(f"{name}("):
        return name
    about = docstring.partition("\n")[0]
    return f"{name}: {about}" if about else name


def _parts(value: Any) -> dict[str, Any]:
    """The fields of a dataclass that are given and meant to be shown."""
    shown = {entry.name: getattr(value, entry.name) for entry in fields(value) if entry.repr}
    return {name: part for name, part in shown.items() if part is not None}
