"""How far patches are from a curve or surface: proved from its equations, or else sampled.

A field w takes each point p of a patch to the point p + w of the entity. The bounds are on |w|,
and on the gradient of w along the straight simplex.
"""

from dataclasses import dataclass

import numpy as np

from ...data import bernstein
from ...data.halving import to_pieces
from .implicit import ZeroSet
from .patches import Patches

HALVINGS = {1: 5, 2: 2}
PATCHES_PER_STEP = 128
LEAST_GRADIENT = 0.25  # on a piece, as a share of that at its centre
SAFETY = 2.0


@dataclass(frozen=True)
class Closeness:
    """Bounds on the size of a field and of its gradient, for each simplex."""

    distances: np.ndarray
    slopes: np.ndarray

    def __add__(self, other: "Closeness") -> "Closeness":
        return Closeness(self.distances + other.distances, self.slopes + other.slopes)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Closeness":
        return Closeness(self.distances[chosen], self.slopes[chosen])

    @staticmethod
    def zero(count: int) -> "Closeness":
        return Closeness(np.zeros(count), np.zeros(count))

    @staticmethod
    def joined(parts: list["Closeness"]) -> "Closeness":
        distances = np.concatenate([np.empty(0), *(part.distances for part in parts)])
        slopes = np.concatenate([np.empty(0), *(part.slopes for part in parts)])
        return Closeness(distances, slopes)


def proved(patches: Patches, zeros: ZeroSet, rim: Closeness, finer: int = 0) -> Closeness:
    """For the w that takes p to the nearest point to p + l. Infinite where the proof fails.

    Args:
        rim: The bounds on l, a field that takes a triangle's edges to their drawn curves.
        finer: How many more times than usual the patches are halved.
    """
    count = max(PATCHES_PER_STEP // 4**finer, 1)
    steps = [slice(start, start + count) for start in range(0, len(patches), count)]
    halvings = HALVINGS[patches.rank] + finer
    return Closeness.joined([_proved(patches[own], zeros, rim[own], halvings) for own in steps])


def _proved(patches: Patches, zeros: ZeroSet, rim: Closeness, halvings: int) -> Closeness:
    """Let F be the equations. Near a piece, let the least singular value of DF be at least g and
    the norm of D^2 F at most H, so that the curvature is at most k = H / g. Then p is within
    d = |F(p)| / g of the zeros. With e = k (d + |l|), a derivative w' of w has

        the normal part      at most  (|F(p)'| + H |w| |p'|) / g,
        the tangential part  at most  |l'| + (|p'| + |l'|) e / (1 - e).

    F(p), F(p)' and p' are polynomials, which their Bernstein coefficients bound.
    """
    rank = patches.rank
    to_unit_steps = _to_unit_steps(patches.vertices)

    def on_pieces(coefficients: np.ndarray) -> np.ndarray:
        """(patches, pieces, basis, components)."""
        matrices = to_pieces(rank, bernstein.degree_of(rank, coefficients.shape[1]), halvings)
        return matrices @ coefficients.reshape(len(patches), 1, coefficients.shape[1], -1)

    def gradients_on_pieces(coefficients: np.ndarray) -> np.ndarray:
        """(patches, pieces, basis, components, rank)."""
        found = on_pieces(bernstein.derivatives(coefficients, rank) @ to_unit_steps[:, None])
        return found.reshape(*found.shape[:3], -1, rank)

    controls = bernstein.nodes(rank, patches.order) @ (patches.vertices - patches.anchors)
    controls += bernstein.from_nodes(rank, patches.order) @ patches.shifts
    composed = _composed(zeros, patches.anchors[:, 0], controls, rank)
    hulls = on_pieces(controls)
    centres = hulls.mean(axis=2)
    terms = zeros.taylor(patches.anchors, centres, zeros.degree)
    # On each piece the equations are combined so that DF has orthonormal rows at the centre.
    left, singular, _ = np.linalg.svd(terms[1], full_matrices=False)
    scaling = left.mT / np.maximum(singular, 1e-30)[..., None]
    residual = _greatest(on_pieces(composed) @ scaling.mT)
    residual_slope = _greatest(scaling[:, :, None] @ gradients_on_pieces(composed))
    speed = _greatest(gradients_on_pieces(controls))

    rim_distance = rim.distances[:, None]
    rim_slope = rim.slopes[:, None]
    reach = _greatest(hulls - centres[:, :, None]) + residual / LEAST_GRADIENT + 2 * rim_distance
    hessian = np.zeros(reach.shape)
    for k in range(2, zeros.degree + 1):
        hessian += k * (k - 1) * np.linalg.norm(scaling @ terms[k], axis=(2, 3)) * reach ** (k - 2)
    gradient = np.maximum(1 - hessian * reach, LEAST_GRADIENT)
    bending = np.minimum(hessian / gradient * (residual / gradient + rim_distance), 0.5)
    holds = ((gradient > LEAST_GRADIENT) & (bending < 0.5)).all(axis=1)

    distances = residual / gradient + rim_distance / (1 - bending)
    normal = (residual_slope + hessian * distances * speed) / gradient
    tangential = rim_slope + (speed + rim_slope) * bending / (1 - bending)
    slopes = np.hypot(normal, tangential)
    return Closeness(
        np.where(holds, distances.max(axis=1), np.inf), np.where(holds, slopes.max(axis=1), np.inf)
    )


def of_polynomials(vertices: np.ndarray, fields: np.ndarray) -> Closeness:
    """Proved bounds on a polynomial w, from its values at the nodes: (simplices, nodes, 3)."""
    rank = vertices.shape[1] - 1
    degree = bernstein.degree_of(rank, fields.shape[1])
    coefficients = bernstein.from_nodes(rank, degree) @ fields
    gradients = bernstein.derivatives(coefficients, rank) @ _to_unit_steps(vertices)[:, None]
    gradients = gradients.reshape(len(fields), 1, gradients.shape[1], -1)
    distances = _greatest(to_pieces(rank, degree, 2) @ coefficients[:, None])
    slopes = _greatest(to_pieces(rank, degree - 1, 2) @ gradients)
    return Closeness(distances.max(axis=1), slopes.max(axis=1))


def sampled(vertices: np.ndarray, fields: np.ndarray) -> Closeness:
    """Estimates from the values of w at the nodes of a fine lattice: (simplices, nodes, 3)."""
    # The differences of neighbouring values have the form of a derivative's coefficients.
    differences = bernstein.derivatives(fields, vertices.shape[1] - 1)
    gradients = differences @ _to_unit_steps(vertices)[:, None]
    distances = np.linalg.norm(fields, axis=2).max(axis=1)
    slopes = np.linalg.norm(gradients, axis=(2, 3)).max(axis=1)
    return Closeness(SAFETY * distances, SAFETY * slopes)


def _composed(zeros: ZeroSet, anchors: np.ndarray, controls: np.ndarray, rank: int) -> np.ndarray:
    """(patches, basis, equations): the coefficients of F(anchor + offset), by Horner's rule."""
    count = len(controls)
    *lower, highest = zeros.taylor(anchors, np.zeros(3), zeros.degree)
    result = highest.reshape(count, -1, 1)
    for term in reversed(lower):
        factors = result.reshape(count, -1, 3, result.shape[-1])
        offsets = np.broadcast_to(controls.mT[:, None], (*factors.shape[:3], controls.shape[1]))
        products = bernstein.times(
            offsets.reshape(-1, offsets.shape[-1]), factors.reshape(-1, factors.shape[-1]), rank
        )
        result = products.reshape(*factors.shape[:3], -1).sum(axis=2) + term.reshape(count, -1, 1)
    return result.mT


def _to_unit_steps(vertices: np.ndarray) -> np.ndarray:
    """Derivatives along the edges from vertex 0, times this, are along orthonormal directions."""
    edges = vertices[:, 1:] - vertices[:, :1]
    return np.linalg.inv(np.linalg.qr(edges.mT, mode="r"))


def _greatest(coefficients: np.ndarray) -> np.ndarray:
    """(patches, pieces): the greatest norm among (patches, pieces, basis, ...)."""
    flat = coefficients.reshape(*coefficients.shape[:3], -1)
    return np.sqrt(np.vecdot(flat, flat).max(axis=2))
