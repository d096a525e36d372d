"""The diffusion of an equation: one scalar or tensor, or one such for each component."""

from collections.abc import Sequence

import numpy as np
import ufl
from ufl.core.expr import Expr

from ..backend.internals import cell_values
from ..backend.local import piecewise_constant
from ..case.equation import Equation
from ..case.weights import has_rows, rows
from ..data.simplices import Simplices
from .coefficients import discretise, with_fields
from .diffusion import Diffusion, enclose_diffusion


def discretise_rows(given: Equation, cells: Simplices) -> tuple[Equation, Equation, Diffusion]:
    """`discretise`, also for a diffusion with a row for each component."""
    if not has_rows(given.diffusion):
        return discretise(given, cells)
    exact, discrete, parts = zip(
        *(discretise(with_fields(given, diffusion=row), cells) for row in rows(given.diffusion)),
        strict=True,
    )
    diffusion = _stacked(given.diffusion, parts, cells)

    def stacked(equations: tuple[Equation, ...]) -> Equation:
        each: list[Expr] = [equation.diffusion for equation in equations]
        whole = ufl.as_tensor(each) if diffusion.varies else diffusion.cellwise
        return with_fields(equations[0], diffusion=whole)

    return stacked(exact), stacked(discrete), diffusion


def enclose_rows(given: Expr, cells: Simplices) -> Diffusion:
    """`enclose_diffusion`, in the same way."""
    if not has_rows(given):
        return enclose_diffusion(given, cells)
    return _stacked(given, [enclose_diffusion(row, cells) for row in rows(given)], cells)


def mixing(diffusion: Diffusion) -> np.ndarray:
    """1 - (harmonic mean) / (mean) of A, which is the part of a rough cell's flux in doubt."""
    rough, doubt = diffusion.rough, np.zeros(len(diffusion.rough))
    mean = diffusion.mean[rough]
    harmonic = cell_values(diffusion.cellwise)[rough].reshape(mean.shape)
    ratios = (
        harmonic / mean if mean.ndim < 3 else np.linalg.eigvals(np.linalg.solve(mean, harmonic))
    )
    doubt[rough] = np.maximum(1 - ratios.real.min(axis=tuple(range(1, ratios.ndim))), 0)
    return doubt


def _stacked(given: Expr, parts: Sequence[Diffusion], cells: Simplices) -> Diffusion:
    """Its bounds are those that hold for all the rows."""
    values = np.stack([cell_values(part.cellwise)[:, 0] for part in parts], axis=1)
    least = np.min([part.least for part in parts], axis=0)
    return Diffusion(
        given=given,
        cellwise=piecewise_constant(
            cells.geometry.mesh, values.reshape(len(cells), *given.ufl_shape)
        ),
        mean=np.stack([part.mean for part in parts], axis=1),
        least=least,
        greatest=np.max([part.greatest for part in parts], axis=0),
        floor=least,
        poincare=np.max([part.poincare for part in parts], axis=0),
        rough=np.any([part.rough for part in parts], axis=0),
        varies=any(part.varies for part in parts),
        is_enclosed=all(part.is_enclosed for part in parts),
    )
