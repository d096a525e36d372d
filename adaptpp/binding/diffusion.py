"""The diffusion A on each cell: its checks, its proved extremes and its means."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import ufl
from firedrake import Function
from ufl.core.expr import Expr

from ..backend.local import piecewise_constant
from ..backend.parallel import anywhere
from ..data.extremes import extremes
from ..data.sampling import sample
from ..data.simplices import Simplices
from .checks import require, require_finite
from .rough import projection, rough_cells

DEGENERATE = 1e-12


@dataclass(frozen=True)
class Diffusion:
    """A as it is `given`, and bounds on its eigenvalues in each cell.

    `cellwise` and `mean` are its value at the centre, but on a `rough` cell the harmonic and the
    arithmetic mean. `varies` says whether it may be other than constant on some cell. If not,
    cell kernels take `cellwise`, which makes them fast and the same for all such cases.

    `floor` is a scalar or matrix below A, and `poincare` is P_K in
    |v - mean v|_K <= P_K |A^1/2 grad v|_K. Unless A `is_enclosed`, the bounds are from samples.
    """

    given: Expr
    cellwise: Function
    mean: np.ndarray
    least: np.ndarray
    greatest: np.ndarray
    floor: np.ndarray
    poincare: np.ndarray
    rough: np.ndarray
    varies: bool
    is_enclosed: bool


def enclose_diffusion(given: Expr, cells: Simplices) -> Diffusion:
    comm, shape = cells.geometry.comm, given.ufl_shape
    samples = sample(given, cells)
    require_finite(samples, cells, "diffusion")
    samples = samples.reshape(*samples.shape[:2], *shape)
    eigenvalues = samples[..., None]
    if shape:
        size = np.abs(samples).max(axis=(2, 3), keepdims=True)
        symmetric = np.abs(samples - samples.mT) <= 1e-12 * size
        require(symmetric, cells, "diffusion is not symmetric", "Give a symmetric tensor.")
        eigenvalues = np.linalg.eigvalsh(samples)
    least, greatest = eigenvalues.min(axis=(1, 2)), eigenvalues.max(axis=(1, 2))
    _require_positive(least, cells)

    floor, mean, harmonic = (samples[:, 0].copy() for _ in range(3))
    rough, varies, is_enclosed = np.zeros(len(cells), dtype=bool), False, True
    if samples.shape[1] > 1:
        entries = extremes(given, cells, np.inf)
        varies = anywhere(comm, entries.low != entries.high)
    if varies:
        least, greatest, is_enclosed = _eigenvalue_bounds(given, cells, least, greatest)
        floor = _matrix_floor(entries.low, entries.high, least) if shape else least
        inverse = ufl.inv(given)
        rough = (least < greatest) & (rough_cells(given, cells) | rough_cells(inverse, cells))
    if anywhere(comm, rough):
        mean[rough], resistance = (
            projection(field, cells[rough], 0, "diffusion").reshape(-1, *shape)
            for field in (given, inverse)
        )
        harmonic[rough] = np.linalg.inv(resistance) if shape else 1 / resistance
    cellwise, poincare = (
        piecewise_constant(cells.geometry.mesh, harmonic),
        poincare_constants(floor, cells),
    )
    return Diffusion(
        given, cellwise, mean, least, greatest, floor, poincare, rough, varies, is_enclosed
    )


def _require_positive(least: np.ndarray, cells: Simplices) -> None:
    cure = "It, or each of its eigenvalues, must be above zero."
    require(least > 0, cells, "diffusion is not positive definite", cure)


def _eigenvalue_bounds(
    given: Expr, cells: Simplices, least: np.ndarray, greatest: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Where no positive and finite bound is found, the sampled extremes stay."""
    found = (
        extremes(given, cells, measure=_eigenvalue_range)
        if given.ufl_shape
        else extremes(given, cells)
    )
    require_finite(found.greatest, cells, "diffusion")
    _require_positive(found.least, cells)
    low, high = found.low[:, 0], found.high[:, 0]
    proved = (low > DEGENERATE * least) & (high < greatest / DEGENERATE)
    if given.ufl_shape:
        proved &= extremes(ufl.skew(given), cells, np.inf).magnitudes.max(axis=1) <= 1e-12 * high
    is_enclosed = not anywhere(cells.geometry.comm, ~proved)
    return np.where(proved, low, least), np.where(proved, high, greatest), is_enclosed


def _between(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Matrices below and above all symmetric ones with entries in these ranges.

    Their middle moves by a diagonal that dominates the radii, in the middle's own scaling.
    """
    size = round(low.shape[1] ** 0.5)
    low, high = (
        np.nan_to_num(end, nan=1e100).clip(-1e100, 1e100).reshape(-1, size, size)
        for end in (low, high)
    )
    middle, radii = (low + high) / 2, (high - low) / 2
    scales = np.sqrt(np.abs(np.einsum("cii->ci", middle))) + 1e-100
    shift = (scales * np.matvec(radii, 1 / scales))[..., None] * np.eye(size)
    return middle - shift, middle + shift


def _eigenvalue_range(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    below, above = _between(low, high)
    return np.linalg.eigvalsh(below)[:, :1], np.linalg.eigvalsh(above)[:, -1:]


def _matrix_floor(low: np.ndarray, high: np.ndarray, least: np.ndarray) -> np.ndarray:
    below, least = _between(low, high)[0], least[:, None, None]
    is_sharp = np.linalg.eigvalsh(below)[:, :1, None] >= least / 2
    return np.where(is_sharp, below, least * np.eye(below.shape[1]))


def poincare_constants(floor: np.ndarray, cells: Simplices) -> np.ndarray:
    """The cell's diameter in the metric of the inverse of the floor, over pi."""
    if floor.ndim == 1:
        return cells.diameters / (np.pi * np.sqrt(floor))
    first, second = np.array(list(combinations(range(cells.dimension + 1), 2))).T
    edges = cells.vertices[:, first] - cells.vertices[:, second]
    return np.sqrt(np.vecdot(edges @ np.linalg.inv(floor), edges).max(axis=1)) / np.pi
