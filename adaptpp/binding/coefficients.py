"""An equation's coefficients, with their means in the cells where they are rough."""

from copy import copy
from dataclasses import fields
from typing import Any

from ufl.core.expr import Expr

from ..backend.local import piecewise_constant
from ..backend.parallel import anywhere
from ..case.equation import Equation
from ..data.sampling import sample
from ..data.simplices import Simplices
from .checks import require_finite
from .diffusion import Diffusion as Diffusion
from .diffusion import enclose_diffusion
from .rough import patched, projection, rough_cells


def with_fields(equation: Equation, **values: Any) -> Equation:
    """A copy that does not run the plugin's own initialisation again."""
    equation = copy(equation)
    for name, value in values.items():
        object.__setattr__(equation, name, value)
    return equation


def discretise(given: Equation, cells: Simplices) -> tuple[Equation, Equation, Diffusion]:
    """From an equation with fields in UFL: itself, the one for cell kernels, and its diffusion."""
    diffusion, discrete = enclose_diffusion(given.diffusion, cells), {}
    if not diffusion.varies:
        given = with_fields(given, diffusion=diffusion.cellwise)
    elif anywhere(cells.geometry.comm, diffusion.rough):
        discrete["diffusion"] = patched(given.diffusion, diffusion.rough, diffusion.cellwise, cells)
    for name, field in other_fields(given).items():
        values = sample(field, cells)
        require_finite(values, cells, name)
        if anywhere(cells.geometry.comm, rough := rough_cells(field, cells)):
            values[rough, :1] = projection(field, cells[rough], 0, name)
            means = piecewise_constant(
                cells.geometry.mesh, values[:, 0].reshape(-1, *field.ufl_shape)
            )
            discrete[name] = patched(field, rough, means, cells)
    return given, with_fields(given, **discrete) if discrete else given, diffusion


def other_fields(equation: Equation) -> dict[str, Expr]:
    values = {field.name: getattr(equation, field.name) for field in fields(equation)}
    return {n: value for n, value in values.items() if n != "diffusion" and isinstance(value, Expr)}
