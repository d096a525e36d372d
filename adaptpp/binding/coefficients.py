"""An equation's coefficients, with their means in the cells where they are rough."""

from copy import copy
from dataclasses import fields
from typing import Any

from ufl.core.expr import Expr

from ..backend.local import piecewise_constant
from ..backend.numbers import has_clock
from ..backend.parallel import anywhere
from ..case.equation import Equation
from ..data.sampling import sample
from ..data.simplices import Simplices
from .checks import require_finite
from .rough import patched, projection, rough_cells


def with_fields(equation: Equation, **values: Any) -> Equation:
    """A copy that does not run the plugin's own initialisation again."""
    equation = copy(equation)
    for name, value in values.items():
        object.__setattr__(equation, name, value)
    return equation


def other_fields(equation: Equation) -> dict[str, Expr]:
    """The coefficients besides the diffusion, by name."""
    values = {field.name: getattr(equation, field.name) for field in fields(equation)}
    del values["diffusion"]
    return {name: value for name, value in values.items() if isinstance(value, Expr)}


def for_kernels(given: Equation, diffusion: Expr, cells: Simplices) -> Equation:
    """The equation that cell kernels integrate. It is `given` itself if nothing is rough.

    Args:
        given: Its fields are UFL.
        diffusion: What the kernels take for A.
    """
    changed = {}
    if diffusion is not given.diffusion:
        changed["diffusion"] = diffusion
    for name, field in other_fields(given).items():
        values = sample(field, cells)
        require_finite(values, cells, name)
        rough = rough_cells(field, cells)
        if anywhere(cells.geometry.comm, rough) and not has_clock(field):
            values[rough, :1] = projection(field, cells[rough], 0, name)
            means = values[:, 0].reshape(-1, *field.ufl_shape)
            patch = piecewise_constant(cells.geometry.mesh, means)
            changed[name] = patched(field, rough, patch, cells)
    return with_fields(given, **changed) if changed else given
