"""The curved cells of a first mesh, as polynomial maps x = X + D(X) of the straight ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import bernstein, reference

SPLITS = {2: 5, 3: 3}
SAMPLED = {2: 48, 3: 16}
CELLS_PER_STEP = 2**9


@dataclass(frozen=True, eq=False)
class Deviation:
    """How far the curved cells are from their drawing.

    A continuous map x + E(x) takes the meshed domain onto the drawn one, and each material and
    tag onto its own. E is zero on the straight cells. On the others it extends its values on the
    edges and facets that lie on the drawing, along rays from the rest of the cell.

    Attributes:
        distances: For each curved cell, a bound on |E|.
        slopes: For each curved cell, a bound on the norm of the gradient of E by x.
        why_unproved: Empty if these are proved. Otherwise they are estimates, and this names what
            of the drawing is the cause, as in "a spline surface".
    """

    distances: np.ndarray
    slopes: np.ndarray
    why_unproved: str = ""


@dataclass(frozen=True, eq=False)
class CurvedCells:
    """Every rank has them all. `shifts` has the Bernstein coefficients of D on the straight cells
    with these `vertices`. Only the cells of a CAD model have a `deviation`."""

    vertices: np.ndarray
    shifts: np.ndarray
    deviation: Deviation | None = None

    def __len__(self) -> int:
        return len(self.vertices)

    @property
    def dimension(self) -> int:
        return self.vertices.shape[2]

    @property
    def order(self) -> int:
        return bernstein.degree_of(self.dimension, self.shifts.shape[1])

    @cached_property
    def inverses(self) -> np.ndarray:
        """An offset from vertex 0 times one of these is the other barycentric coordinates."""
        return np.linalg.inv(self.vertices[:, 1:] - self.vertices[:, :1])

    @cached_property
    def slopes(self) -> np.ndarray:
        """The Bernstein coefficients of grad D."""
        return bernstein.derivatives(self.shifts, self.dimension) @ self.inverses.mT[:, None]

    @cached_property
    def least_determinants(self) -> np.ndarray:
        """Proved lower bounds on det(I + grad D) in each cell."""
        steps = range(0, len(self), CELLS_PER_STEP)
        identity = np.eye(self.dimension)
        return np.concatenate(
            [_least_determinants(identity + self.slopes[i : i + CELLS_PER_STEP]) for i in steps]
        )

    @cached_property
    def box(self) -> np.ndarray:
        """The extremes of x, sampled on a fine lattice."""
        points, ends = bernstein.nodes(self.dimension, SAMPLED[self.dimension]), []
        basis = bernstein.basis(points, self.order)
        for start in range(0, len(self), CELLS_PER_STEP):
            part = slice(start, start + CELLS_PER_STEP)
            positions = points @ self.vertices[part] + basis @ self.shifts[part]
            ends += [positions.min(axis=(0, 1)), positions.max(axis=(0, 1))]
        return np.array([np.min(ends, axis=0), np.max(ends, axis=0)])

    def at(
        self, rows: np.ndarray, vertices: np.ndarray, points: np.ndarray, slope: bool
    ) -> np.ndarray:
        """D or its gradient at barycentric `points` of straight cells that lie in those `rows`."""
        table = self.slopes if slope else self.shifts
        values = np.empty((len(rows), len(points), table[0, 0].size))
        for start in range(0, len(rows), CELLS_PER_STEP):
            part = slice(start, start + CELLS_PER_STEP)
            own = rows[part]
            corners = (vertices[part] - self.vertices[own, :1]) @ self.inverses[own]
            corners = np.concatenate([1 - corners.sum(axis=2, keepdims=True), corners], axis=2)
            basis = bernstein.basis(points @ corners, self.order - slope)
            values[part] = basis @ table[own].reshape(len(own), table.shape[1], -1)
        return values.reshape(len(rows), len(points), *table.shape[2:])


def _least_determinants(jacobians: np.ndarray) -> np.ndarray:
    """A piece is split while its least coefficient is far below the values met in its cell."""
    count, _, dimension = jacobians.shape[:3]
    degree = bernstein.degree_of(dimension, jacobians.shape[1])
    points = bernstein.nodes(dimension, degree) @ reference.restrictions(dimension, 1)
    to_children = bernstein.from_nodes(dimension, degree) @ bernstein.basis(points, degree)
    owners, (least, met) = np.arange(count), np.full((2, count), np.inf)
    for splits in range(SPLITS[dimension], -1, -1):
        coefficients = bernstein.determinant(jacobians)
        np.minimum.at(met, owners, coefficients[:, : dimension + 1].min(axis=1))
        low = coefficients.min(axis=1)
        again = (low < 0.7 * met[owners]) & (met[owners] > 0) & (splits > 0)
        np.minimum.at(least, owners[~again], low[~again])
        if not again.any():
            break
        children = np.einsum("kmn,cnij->ckmij", to_children, jacobians[again], optimize=True)
        jacobians = children.reshape(-1, *jacobians.shape[1:])
        owners = owners[again].repeat(len(to_children))
    return least
