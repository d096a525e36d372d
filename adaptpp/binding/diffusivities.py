"""The diffusion of an equation: one scalar or tensor, or one such for each component."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import ufl
from ufl.core.expr import Expr

from ..backend.internals import cell_values
from ..backend.local import piecewise_constant
from ..backend.numbers import has_clock
from ..backend.parallel import anywhere
from ..case.weights import has_rows, rows
from ..data.simplices import Simplices
from .diffusion import Diffusion, enclose_diffusion
from .rough import patched


@dataclass(frozen=True, eq=False)
class Diffusivity:
    """A in the forms that the stages take.

    Attributes:
        given: A itself. Where it is constant on each cell, it is a piecewise constant function.
        for_kernels: The same, with its harmonic mean on the cells where it is rough.
    """

    given: Expr
    for_kernels: Expr
    bounds: Diffusion


def discretise_diffusion(diffusion: Expr, cells: Simplices) -> Diffusivity:
    """Collective."""
    if not has_rows(diffusion):
        return _discretise_row(diffusion, cells)
    parts = [_discretise_row(row, cells) for row in rows(diffusion)]
    bounds = _stacked(diffusion, [part.bounds for part in parts], cells)
    if not bounds.varies:
        return Diffusivity(bounds.cellwise, bounds.cellwise, bounds)
    given = ufl.as_tensor([part.given for part in parts])
    return Diffusivity(given, ufl.as_tensor([part.for_kernels for part in parts]), bounds)


def enclose_rows(given: Expr, cells: Simplices) -> Diffusion:
    """`enclose_diffusion`, also for a diffusion with a row for each component."""
    if not has_rows(given):
        return enclose_diffusion(given, cells)
    return _stacked(given, [enclose_diffusion(row, cells) for row in rows(given)], cells)


def mixing(diffusion: Diffusion) -> np.ndarray:
    """1 - (harmonic mean) / (mean) of A: the part of a rough cell's flux that is uncertain."""
    rough = diffusion.rough
    mean = diffusion.mean[rough]
    harmonic = cell_values(diffusion.cellwise)[rough].reshape(mean.shape)
    if mean.ndim < 3:
        ratios = harmonic / mean
    else:
        ratios = np.linalg.eigvals(np.linalg.solve(mean, harmonic)).real
    least_ratios = ratios.min(axis=tuple(range(1, ratios.ndim)))
    shares = np.zeros(len(rough))
    shares[rough] = np.maximum(1 - least_ratios, 0)
    return shares


def _discretise_row(diffusion: Expr, cells: Simplices) -> Diffusivity:
    bounds = enclose_diffusion(diffusion, cells)
    if has_clock(diffusion):  # the kernels must read it as it changes
        smooth = np.zeros(len(cells), dtype=bool)
        return Diffusivity(diffusion, diffusion, replace(bounds, rough=smooth, varies=True))
    if not bounds.varies:
        return Diffusivity(bounds.cellwise, bounds.cellwise, bounds)
    if not anywhere(cells.geometry.comm, bounds.rough):
        return Diffusivity(diffusion, diffusion, bounds)
    return Diffusivity(diffusion, patched(diffusion, bounds.rough, bounds.cellwise, cells), bounds)


def _stacked(given: Expr, parts: Sequence[Diffusion], cells: Simplices) -> Diffusion:
    """Its bounds are those that hold for all the rows."""
    values = np.stack([cell_values(part.cellwise)[:, 0] for part in parts], axis=1)
    values = values.reshape(len(cells), *given.ufl_shape)
    least = np.min([part.least for part in parts], axis=0)
    return Diffusion(
        given=given,
        cellwise=piecewise_constant(cells.geometry.mesh, values),
        mean=np.stack([part.mean for part in parts], axis=1),
        least=least,
        greatest=np.max([part.greatest for part in parts], axis=0),
        floor=least,
        poincare=np.max([part.poincare for part in parts], axis=0),
        rough=np.any([part.rough for part in parts], axis=0),
        varies=any(part.varies for part in parts),
        is_enclosed=all(part.is_enclosed for part in parts),
    )
