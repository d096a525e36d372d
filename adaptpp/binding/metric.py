"""The diffusion on the straight mesh, det J J^-1 A J^-T, with proved bounds on each cell.

J lies in the convex hull of its Bernstein coefficients J_a, and a norm is convex. So with J_0 at
the cell's centre and A >= L L^T, |L^-1 J y| <= rho |L^-1 J_0 y| for the greatest norm rho of the
L^-1 J_a J_0^-1 L, and the diffusion is at least (least det J) / rho^2 J_0^-1 L L^T J_0^-T.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import ufl
from ufl.core.expr import Expr

from ..backend.internals import cell_values
from ..backend.local import piecewise_constant
from ..case.weights import for_each_row, has_rows, weighted
from ..data import reference
from ..data.curved import CELLS_PER_STEP
from ..data.mapping import CurvedMap
from ..data.pointwise import chunks
from .diffusion import Diffusion, poincare_constants


@dataclass(frozen=True)
class _Jacobians:
    """On the curved cells: J_0, the least det J, and rho^2 for L = I and for A's own floor."""

    centre: np.ndarray
    least_volume: np.ndarray
    stretch: np.ndarray
    floor_stretch: np.ndarray


def straight_weight(mapping: CurvedMap, weight: Expr) -> Expr:
    """Symmetric entry by entry, so that it is seen to be."""
    columns = [mapping.cofactors[:, axis] for axis in range(mapping.geometry.dimension)]

    def of_row(row: Expr) -> Expr:
        @cache
        def entry(i: int, j: int) -> Expr:
            return ufl.dot(weighted(columns[i], row), columns[j]) / mapping.volume

        axes = range(len(columns))
        return ufl.as_matrix([[entry(min(i, j), max(i, j)) for j in axes] for i in axes])

    return for_each_row(of_row, mapping.pulled(weight))


def straight_diffusion(mapping: CurvedMap, physical: Diffusion) -> Diffusion:
    cells, bent, d = mapping.geometry.cells, mapping.bent, mapping.geometry.dimension
    shape, by_row = physical.given.ufl_shape, has_rows(physical.given)
    found = _jacobians(mapping, physical.floor)
    inverses, volumes = np.linalg.inv(found.centre), np.abs(np.linalg.det(found.centre))

    def mapped(values: np.ndarray, is_matrix: bool, factors: np.ndarray) -> np.ndarray:
        values = values.copy() if is_matrix else values[..., None, None] * np.eye(d)
        own = inverses[:, None] if values.ndim == 4 else inverses
        products = own @ values[bent] @ own.mT
        values[bent] = ((products + products.mT).T * factors / 2).T
        return values

    cellwise = cell_values(physical.cellwise).reshape(len(cells), *shape)
    floor = mapped(
        physical.floor, physical.floor.ndim > 1, found.least_volume / found.floor_stretch
    )
    singular = np.linalg.svd(found.centre, compute_uv=False)
    least, greatest = physical.least.copy(), physical.greatest.copy()
    least[bent] *= found.least_volume / found.stretch / singular[:, 0] ** 2
    # The cofactors' norm is the product of all the singular values but the least.
    greatest[bent] *= (
        (volumes / singular[:, -1]) ** 2 * found.stretch ** (d - 1) / found.least_volume
    )
    floor = least if by_row else floor
    return replace(
        physical,
        given=straight_weight(mapping, physical.given),
        cellwise=piecewise_constant(cells.geometry.mesh, mapped(cellwise, len(shape) > 1, volumes)),
        mean=mapped(physical.mean, len(shape) > 1, volumes),
        least=least,
        greatest=greatest,
        floor=floor,
        poincare=poincare_constants(floor, cells),
        varies=True,
    )


def _jacobians(mapping: CurvedMap, floor: np.ndarray) -> _Jacobians:
    count, d = len(mapping.bent), mapping.geometry.dimension
    centres = np.eye(d) + mapping.on_bent(reference.centroid(d), slope=True)[:, 0]
    stretch, floor_stretch = np.empty((2, count))
    for part in chunks(count, CELLS_PER_STEP):
        coefficients = mapping.jacobian_coefficients(part)
        relative = coefficients @ np.linalg.inv(centres[part])[:, None]
        floor_stretch[part] = stretch[part] = _greatest_square(relative)
        if floor.ndim > 1:
            roots = np.linalg.cholesky(floor[mapping.bent[part]])[:, None]
            floor_stretch[part] = _greatest_square(np.linalg.inv(roots) @ relative @ roots)
    return _Jacobians(centres, mapping.least_volumes, stretch, floor_stretch)


def _greatest_square(matrices: np.ndarray) -> np.ndarray:
    """At least the squared norm of each of a cell's matrices: an eigenvalue of C^T C lies within
    sqrt(d - 1) standard deviations of their mean."""
    d, squares = matrices.shape[2], matrices.mT @ matrices
    means = np.einsum("cnii->cn", squares) / d
    spreads = np.linalg.norm(squares - means[..., None, None] * np.eye(d), axis=(2, 3))
    return (means + np.sqrt((d - 1) / d) * spreads).max(axis=1)
