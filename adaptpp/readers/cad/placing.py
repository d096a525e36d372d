"""The nodes of the edges and triangles that lie on one curve or surface.

On a curve, they start evenly spaced in its parameter. On a surface they are projected, first for
the order 2 and from there for the full order: Gmsh's own follow the surface's parameters, and lose
several digits near a sphere's poles. Where the equations are known, the nodes are then fitted.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...data import bernstein
from .implicit import ZeroSet
from .patches import Patches, rows_in

Steps = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From anchors (simplices, 1, 3) and offsets (simplices, points, 3), the steps to a surface."""

FITTING_STEPS = 3
SLIDING_COST = 1e-4  # of a move along the entity, compared with a distance from it
GREATEST_MOVE = 0.03  # of a patch's size, in one step of fitting
EXACT = 1e-14  # of its size: a distance that is not worth fitting


def end_parameters(model: Any, tag: int, edges: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """(edges, 2): the curve's parameter at the ends of its edges."""
    inner, _, parameters = model.mesh.getNodes(1, tag)
    rows = rows_in(inner.astype(int)[:, None], edges.reshape(-1, 1)).reshape(-1, 2)
    ends = np.append(parameters, np.nan)[rows]
    bounds = np.ravel(model.getParametrizationBounds(1, tag))
    is_closed = len(np.unique(edges)) == len(edges)
    for edge, end in np.argwhere(rows < 0):
        if is_closed:
            apart = np.abs(bounds - ends[edge, 1 - end])
        else:
            apart = np.linalg.norm(curve_at(model, tag, bounds) - vertices[edge, end], axis=1)
        ends[edge, end] = bounds[apart.argmin()]
    return ends


def curve_at(model: Any, tag: int, parameters: np.ndarray) -> np.ndarray:
    return model.getValue(1, tag, parameters.ravel()).reshape(*parameters.shape, 3)


def on_curve(model: Any, tag: int, edges: np.ndarray, points: np.ndarray, order: int) -> Patches:
    nodes = bernstein.nodes(1, order)
    vertices = points[edges]
    positions = curve_at(model, tag, end_parameters(model, tag, edges, vertices) @ nodes.T)
    shifts = positions - vertices[:, :1] - nodes @ (vertices - vertices[:, :1])
    return Patches(edges, vertices, shifts - nodes @ shifts[:, :2])


def on_surface(edges: np.ndarray, points: np.ndarray, steps: Steps, order: int) -> Patches:
    """Edges that cross a surface."""
    parabolas = projected(Patches(edges, points[edges], np.zeros((len(edges), 3, 3))), steps)
    shifts = bernstein.lagrange(bernstein.nodes(1, order), 2) @ parabolas.shifts
    return projected(replace(parabolas, shifts=shifts), steps)


def projected(patches: Patches, steps: Steps) -> Patches:
    """The same with the inner nodes moved onto the surface."""
    nodes = bernstein.nodes(patches.rank, patches.order)
    inner = nodes.all(axis=1)
    shifts = patches.shifts.copy()
    if shifts[:, inner].size:
        shifts[:, inner] += steps(patches.anchors, patches.offsets(nodes[inner]))
    return replace(patches, shifts=shifts)


def fitted(patches: Patches, zeros: ZeroSet) -> Patches:
    """The same with the inner nodes moved to lessen the distance, by Gauss and Newton's method.

    Most is gained by sliding along the entity. A polynomial follows a circle far better at an even
    pace than at that of a projected parabola.
    """
    inner = bernstein.nodes(patches.rank, patches.order).all(axis=1)
    if not len(patches) or not inner.any():
        return patches
    samples = _crowded_to_the_rim(patches.rank, 2 * patches.order)
    basis = bernstein.lagrange(samples, patches.order)[:, inner]
    sliding = SLIDING_COST**2 * np.kron(basis.T @ basis, np.eye(3))
    # The vertices stay where they are, and chasing their round-off would only make waves.
    misfits = samples @ zeros.linearised(patches.vertices, np.zeros(3))[0]

    def residuals(trial: Patches) -> tuple[np.ndarray, np.ndarray]:
        distances, normals = zeros.linearised(trial.anchors, trial.offsets(samples))
        return (distances - misfits).reshape(len(trial), -1), normals

    for _ in range(FITTING_STEPS):
        distances, normals = residuals(patches)
        matrix = normals[:, :, :, None] * basis[:, None, :, None]
        matrix = matrix.reshape(*distances.shape, -1)
        right = np.vecmat(distances, matrix)[..., None]
        moves = -np.linalg.solve(matrix.mT @ matrix + sliding, right).reshape(len(patches), -1, 3)
        is_small = np.abs(moves).max(axis=(1, 2)) < GREATEST_MOVE * patches.sizes
        is_off = np.abs(distances).max(axis=1) > EXACT * patches.sizes
        shifts = patches.shifts.copy()
        shifts[np.ix_(is_small & is_off, inner)] += moves[is_small & is_off]
        patches = replace(patches, shifts=shifts)
    return patches


def gmsh_steps(model: Any, tag: int, anchors: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The step from each point to a surface. Gmsh's search for the nearest point may stop a
    little to the side of it, which is taken out."""
    points = anchors + offsets
    nearest, parameters = model.getClosestPoint(2, tag, points.ravel())
    steps = nearest.reshape(-1, 3) - points.reshape(-1, 3)
    tangents = model.getDerivative(2, tag, parameters).reshape(-1, 2, 3)
    along = np.matvec(tangents.mT, np.matvec(np.linalg.pinv(tangents.mT, 1e-9), steps))
    size = np.linalg.norm(np.ptp(points, axis=1), axis=1).repeat(points.shape[1])
    is_little = np.linalg.norm(along, axis=1) < 1e-3 * size
    steps[is_little] -= along[is_little]
    return steps.reshape(points.shape)


def _crowded_to_the_rim(rank: int, degree: int) -> np.ndarray:
    """Barycentric points like Chebyshev's, so that the slope is small at the rim too."""
    points = np.sin(np.pi / 2 * bernstein.nodes(rank, degree)) ** 2
    return points / points.sum(axis=1, keepdims=True)
