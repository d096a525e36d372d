"""The diffusion on the straight mesh, det J J^-1 A J^-T, with proved bounds on each cell.

J lies in the convex hull of its Bernstein coefficients J_a, and a norm is convex. So with J_0 at
the cell's centre and A >= L L^T, |L^-1 J y| <= rho |L^-1 J_0 y| for the greatest norm rho of the
L^-1 J_a J_0^-1 L, and the diffusion is at least (least det J) / rho^2 J_0^-1 L L^T J_0^-T.
"""

from dataclasses import dataclass, replace

import numpy as np
import ufl
from ufl.core.expr import Expr

from ..backend.internals import cell_values
from ..backend.local import piecewise_constant
from ..case.weights import for_each_row, has_rows, weighted
from ..data import reference
from ..data.chunks import chunks
from ..data.curved import CELLS_PER_STEP
from ..data.identity import Map
from ..data.mapping import CurvedMap
from .diffusion import Diffusion, poincare_constants


@dataclass(frozen=True)
class _Jacobians:
    """What is known of J on the curved cells.

    Attributes:
        bent: The numbers of those cells.
        centre: J_0, as (cells, d, d).
        least_volume: A lower bound on det J.
        stretch: rho^2 for L = I.
        floor_stretch: rho^2 for the floor of A.
    """

    bent: np.ndarray
    centre: np.ndarray
    least_volume: np.ndarray
    stretch: np.ndarray
    floor_stretch: np.ndarray

    def transformed(self, values: np.ndarray, is_matrix: bool, factors: np.ndarray) -> np.ndarray:
        """The values of all cells as matrices M, with factor J_0^-1 M J_0^-T on the curved ones.

        Args:
            values: For each cell a scalar or a matrix, or one such for each component.
        """
        identity = np.eye(self.centre.shape[1])
        matrices = values.copy() if is_matrix else values[..., None, None] * identity
        inverses = np.linalg.inv(self.centre)
        if matrices.ndim == 4:
            inverses = inverses[:, None]
        products = inverses @ matrices[self.bent] @ inverses.mT
        matrices[self.bent] = ((products + products.mT).T * factors / 2).T
        return matrices


def straight_weight(mapping: Map, weight: Expr) -> Expr:
    """det J J^-1 weight J^-T. It is symmetric entry by entry, so that it is seen to be."""
    if not isinstance(mapping, CurvedMap):
        return weight
    axes = range(mapping.geometry.dimension)
    columns = [mapping.cofactors[:, axis] for axis in axes]

    def of_row(row: Expr) -> Expr:
        matrix = [[None] * len(axes) for _ in axes]
        for i in axes:
            for j in axes[i:]:
                entry = ufl.dot(weighted(columns[i], row), columns[j]) / mapping.volume
                matrix[i][j] = entry
                matrix[j][i] = entry
        return ufl.as_matrix(matrix)

    return for_each_row(of_row, mapping.pulled(weight))


def straight_diffusion(mapping: Map, physical: Diffusion) -> Diffusion:
    """The bounds and the means of `straight_weight`, from those of A."""
    if not isinstance(mapping, CurvedMap):
        return physical
    cells = mapping.geometry.cells
    shape = physical.given.ufl_shape
    jacobians = _jacobians(mapping, physical.floor)
    volumes = np.abs(np.linalg.det(jacobians.centre))

    singular_values = np.linalg.svd(jacobians.centre, compute_uv=False)
    least = physical.least.copy()
    least[mapping.bent] *= jacobians.least_volume / jacobians.stretch / singular_values[:, 0] ** 2
    # The cofactors' norm is the product of all the singular values but the least.
    cofactor_squares = (volumes / singular_values[:, -1]) ** 2
    cofactor_squares *= jacobians.stretch ** (cells.dimension - 1)
    greatest = physical.greatest.copy()
    greatest[mapping.bent] *= cofactor_squares / jacobians.least_volume

    if has_rows(physical.given):
        floor = least
    else:
        factors = jacobians.least_volume / jacobians.floor_stretch
        floor = jacobians.transformed(physical.floor, physical.floor.ndim > 1, factors)
    cellwise = cell_values(physical.cellwise).reshape(len(cells), *shape)
    cellwise = jacobians.transformed(cellwise, len(shape) > 1, volumes)
    return replace(
        physical,
        given=straight_weight(mapping, physical.given),
        cellwise=piecewise_constant(cells.geometry.mesh, cellwise),
        mean=jacobians.transformed(physical.mean, len(shape) > 1, volumes),
        least=least,
        greatest=greatest,
        floor=floor,
        poincare=poincare_constants(floor, cells),
        varies=True,
    )


def _jacobians(mapping: CurvedMap, floor: np.ndarray) -> _Jacobians:
    count = len(mapping.bent)
    dimension = mapping.geometry.dimension
    centres = np.eye(dimension) + mapping.on_bent(reference.centroid(dimension), slope=True)[:, 0]
    stretch = np.empty(count)
    floor_stretch = np.empty(count)
    for part in chunks(count, CELLS_PER_STEP):
        relative = mapping.jacobian_coefficients(part) @ np.linalg.inv(centres[part])[:, None]
        stretch[part] = _greatest_square(relative)
        if floor.ndim == 1:
            floor_stretch[part] = stretch[part]
        else:
            roots = np.linalg.cholesky(floor[mapping.bent[part]])[:, None]
            floor_stretch[part] = _greatest_square(np.linalg.inv(roots) @ relative @ roots)
    return _Jacobians(mapping.bent, centres, mapping.least_volumes, stretch, floor_stretch)


def _greatest_square(matrices: np.ndarray) -> np.ndarray:
    """For (cells, matrices, d, d), at least the squared norm of each of a cell's matrices C.

    An eigenvalue of C^T C lies within sqrt(d - 1) standard deviations of their mean.
    """
    size = matrices.shape[2]
    squares = matrices.mT @ matrices
    means = np.einsum("cnii->cn", squares) / size
    spreads = np.linalg.norm(squares - means[..., None, None] * np.eye(size), axis=(2, 3))
    return (means + np.sqrt((size - 1) / size) * spreads).max(axis=1)
