"""The mismatch m = A^-1/2 q_h + A^1/2 (grad s - g) of the flux law, and the sizes of its terms."""

from dataclasses import dataclass

import numpy as np
import ufl
from firedrake import Function
from ufl.core.expr import Expr

from ...backend.local import cell_integrals
from ...backend.parallel import anywhere
from ...binding.regions import integrals
from ...case.weights import energy, weighted
from ...data.simplices import Simplices
from ...data.squares import square_integrals
from ..failure import NoBoundError
from ..statement.statement import Statement

PAIRING_RTOL = 1e-4


@dataclass(frozen=True)
class Mismatch:
    """Bounds on weighted norms over each cell.

    Attributes:
        norms: At least that of m.
        least_flux: At most that of A^-1/2 q_h.
        greatest_slope: At least that of A^1/2 (grad s - g).
    """

    norms: np.ndarray
    least_flux: np.ndarray
    greatest_slope: np.ndarray


def mismatch(statement: Statement, q: Function, s: Function, negligible: float) -> Mismatch:
    """Quadrature need not resolve an energy below `negligible`. Collective."""
    diffusion = statement.diffusion.by_cell
    if diffusion is not None and statement.drift is None:
        return _by_exact_rule(statement, q, s, diffusion)
    norms = statement.measure.roots * _enclosed_norms(statement, q, s, negligible)
    if anywhere(statement.comm, ~np.isfinite(norms)):
        raise NoBoundError("the flux law's coefficients are too wild to enclose")
    return _with_sizes(statement, q, s, norms)


def _by_exact_rule(statement: Statement, q: Function, s: Function, diffusion: Function) -> Mismatch:
    """With A constant on each straight cell, all the integrands are polynomials."""
    resisted = weighted(q, ufl.inv(diffusion))
    vectors = [ufl.grad(s) + resisted, resisted, ufl.grad(s)]
    integrands = [statement.measure.weight * energy(vector, diffusion) for vector in vectors]
    degree = 2 * s.ufl_element().degree() + 1
    squares = cell_integrals(integrands, statement.domain.mesh, degree)
    return Mismatch(*np.sqrt(np.maximum(squares, 0)).T)


def _enclosed_norms(
    statement: Statement, q: Function, s: Function, negligible: float
) -> np.ndarray:
    """Bounds on the plain norms of m, with A = L L^T in the domain itself.

    On a curved cell m is (L^T cof J (grad s - g) + L^-1 J q_h) / sqrt(det J). With a constant A
    the numerator is a polynomial, which is integrated exactly, and det J has its least value.
    """
    cells = statement.geometry.cells
    root = _cholesky(statement.domain.map.pulled(statement.physical.diffusion.given))
    inverse = ufl.inv(root).T if root.ufl_shape else 1 / root
    unit_norms = statement.measure.unit_norms(cells)
    noise = negligible / (np.sqrt(statement.domain.cell_count) * unit_norms)

    def norms_on(chosen: Simplices, slope: Expr, flux: Expr, degree: int) -> np.ndarray:
        numerator = weighted(slope, root) + weighted(flux, inverse)
        found = square_integrals(
            numerator, chosen, degree, noise[chosen.cells], integral_noise=np.inf
        )
        return np.sqrt(found.squares) + found.slack

    slope = statement.driving_slope(s)
    degree = s.ufl_element().degree()
    is_straight = statement.domain.map.rows < 0
    norms = np.empty(len(cells))
    norms[is_straight] = norms_on(cells[is_straight], slope, q, degree)
    curved = statement.domain.curved_map
    if curved is not None:
        raised = degree - 2 + (cells.dimension - 1) * (curved.table.order - 1)
        slope = ufl.dot(curved.cofactors, slope)
        flux = ufl.dot(curved.jacobian, q)
        numerators = norms_on(cells[curved.bent], slope, flux, max(raised, degree))
        norms[curved.bent] = numerators / np.sqrt(curved.least_volumes)
    return norms


def _with_sizes(statement: Statement, q: Function, s: Function, norms: np.ndarray) -> Mismatch:
    """The sizes of m's two terms from their product P = -(q_h, grad s - g), which holds no A.

    Call them x and y. Then |x - y| <= |m|, P <= x y and x^2 + y^2 = |m|^2 + 2 P.
    """
    weight = statement.measure.weight
    degree = 2 * s.ufl_element().degree()
    integrand = -weight * ufl.dot(q, ufl.grad(s))
    product = cell_integrals([integrand], statement.domain.mesh, degree + 8)[:, 0]
    error = np.zeros(len(product))
    if statement.drift is not None:
        integrand = weight * ufl.dot(q, statement.drift)
        found = integrals(integrand, statement.geometry.cells, degree, PAIRING_RTOL)
        product += found.values[:, 0]
        error = found.errors
    least_flux = (np.sqrt(norms**2 + 4 * np.maximum(product - error, 0)) - norms) / 2
    greatest_slope = (np.sqrt(norms**2 + 4 * np.maximum(product + error, 0)) + norms) / 2
    return Mismatch(norms, least_flux, greatest_slope)


def _cholesky(diffusion: Expr) -> Expr:
    """The lower triangular L with L L^T = A."""
    if not diffusion.ufl_shape:
        return ufl.sqrt(diffusion)
    size = diffusion.ufl_shape[0]
    rows: list[list[Expr]] = [[0] * size for _ in range(size)]
    for i in range(size):
        for j in range(i + 1):
            rest = diffusion[i, j] - sum(rows[i][k] * rows[j][k] for k in range(j))
            rows[i][j] = ufl.sqrt(rest) if i == j else rest / rows[j][j]
    return ufl.as_matrix(rows)
