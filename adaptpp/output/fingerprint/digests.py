"""A few numbers that stand for a field, and that no partition of the mesh changes.

A digest is a list of weighted integrals, and the size by which to compare them. Checkpoints hold
digests, so neither the weights nor the sampled quadrature may change.
"""

from typing import Any

import firedrake
import numpy as np
import ufl
from ufl.classes import Grad
from ufl.core.expr import Expr

from ...backend.local import piecewise_constant
from ...backend.parallel import total
from ...backend.symbolic import expand
from ...binding.checks import require_finite
from ...data import reference
from ...data.curved import CurvedCells
from ...data.enclosed import enclose_moments
from ...data.pointwise import Pointwise
from ...data.quadrature import integrate
from ...data.simplices import Geometry, Simplices
from ...forms.weak import WeakForm

RTOL = 1e-7
WAVES = np.sqrt([[2, 3, 5], [70, 11, 130], [1700, 2900, 190]])

Digest = list[Any]
"""[integrals, size], as JSON keeps it."""


def are_close(old: Digest, new: Digest) -> bool:
    slack = RTOL * max(old[1], new[1])
    return len(old[0]) == len(new[0]) and np.allclose(old[0], new[0], 0, slack)


def of_moments(simplices: Simplices, moments: np.ndarray) -> Digest:
    """From integrals against each vertex's hat function: (simplices, vertices, components)."""
    geometry = simplices.geometry
    weights = np.cos(1 + _phases(geometry, simplices.vertices))
    sums = total(geometry.comm, np.einsum("svw,svc->swc", weights, moments))
    size = total(geometry.comm, np.abs(moments).sum())
    return [sums.ravel().tolist(), float(size)]


def by_samples(field: Expr, name: str, simplices: Simplices, noise: float) -> Digest:
    """By quadrature that may miss narrow features. `noise` is the field's round-off."""
    test = reference.lagrange(simplices.dimension, 1)
    data = Pointwise(field, simplices.geometry)
    moments = integrate(data, simplices, 4, RTOL, noise, test).moments
    require_finite(moments, simplices, name)
    sums, size = of_moments(simplices, moments)
    return [sums, float(max(size, _least_size(simplices, noise)))]


def by_enclosures(field: Expr, simplices: Simplices, noise: float) -> Digest:
    """By quadrature that misses nothing. Its size allows for the error that is left."""
    test = reference.lagrange(simplices.dimension, 1)
    data = Pointwise(field, simplices.geometry)
    # Saved digests hold the integrals of rasters without exact clipping.
    found = enclose_moments(data, simplices, 7, test, RTOL, noise, clip_pixels=False)
    sums, size = of_moments(simplices, found.moments)
    errors = np.minimum(found.errors, np.abs(found.moments).sum(axis=(1, 2)))
    error_bound = total(simplices.geometry.comm, errors)
    size = 10 * size + error_bound / 100 / RTOL
    return [sums, float(max(size, _least_size(simplices, noise)))]


def of_curves(table: CurvedCells) -> Digest:
    """Of the first mesh, in the order of the rows that the checkpoint's labels give."""
    sizes = np.linalg.norm(table.shifts, axis=2).mean(axis=1)
    values = np.column_stack([table.shifts.mean(axis=1), sizes])
    weights = np.cos(np.outer(np.sqrt([2, 3, 5]), 1 + np.arange(len(table))))
    sums = (weights @ values).ravel().tolist()
    return [[*sums, float(table.order)], float(sizes.sum())]


def of_facet_terms(weak: WeakForm, kind: str, geometry: Geometry) -> Digest:
    """The form's terms on one kind of facet, for a fixed state that jumps between all cells.

    Args:
        kind: "exterior_facet" or "interior_facet".
    """
    parts = weak.form.integrals_by_type(kind)
    if not parts:
        return [[], 0.0]
    symbols = [*weak.symbols, *map(Grad, weak.symbols)]
    state = {
        symbol: _cellwise_state(geometry, symbol.ufl_shape, start)
        for start, symbol in enumerate(symbols)
    }
    integrand = ufl.replace(expand(sum(part.integrand() for part in parts)), state)
    # This rule is symmetric, so the order of a facet's vertices does not matter.
    measure = ufl.Measure(kind, geometry.mesh, metadata={"quadrature_degree": 2})
    value = firedrake.assemble(integrand * measure)
    size = firedrake.assemble(abs(integrand) * measure)
    if not np.isfinite(size):  # the state is outside the range of a root or a logarithm
        return [[0.0], 0.0]
    return [[float(value)], float(size)]


def _cellwise_state(geometry: Geometry, shape: tuple[int, ...], start: int) -> Expr:
    """A piecewise constant between 0.1 and 0.9, which differs with `start`."""
    phases = _phases(geometry, geometry.vertices.mean(axis=1))[:, -1]
    offsets = start + np.arange(np.prod(shape, dtype=int)) / 3
    values = 0.5 + 0.4 * np.sin(phases[:, None] + offsets)
    return piecewise_constant(geometry.mesh, values.reshape(len(phases), *shape))


def _phases(geometry: Geometry, points: np.ndarray) -> np.ndarray:
    """Those of three plane waves at (..., axes), from a long to a short one: (..., 3)."""
    positions = (points - geometry.box[0]) / geometry.length
    return positions @ WAVES[:, : geometry.dimension].T


def _least_size(simplices: Simplices, noise: float) -> float:
    """Data that vanish by cancellation are all round-off, which no two releases share."""
    return 100 * noise * total(simplices.geometry.comm, simplices.measures) / RTOL
