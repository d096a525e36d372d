"""How much a datum can differ between a point of the meshed domain and its image in the drawing."""

from dataclasses import dataclass

import numpy as np
import ufl
from ufl.algorithms.analysis import has_type
from ufl.core.expr import Expr

from ...backend.algebra import is_affine, terms
from ...backend.parallel import anywhere, largest
from ...backend.symbolic import expand, gradient
from ...data.extremes import extremes, roughness
from ...data.simplices import Simplices
from ...data.terminals import Pixels, Uncertain
from ...mesh.domain import Domain
from ..failure import NoBoundError
from .motion import Motion

LOOSE = 100
FINITE = 1e100  # as a tolerance of `extremes`, it splits only the pieces that seem unbounded


@dataclass(frozen=True)
class Moved:
    """On each simplex, bounds on the norm of a datum and on the norm of its change."""

    sizes: np.ndarray
    changes: np.ndarray


@dataclass(frozen=True)
class MovedData:
    """For data in the domain itself. Where nothing moves, the bounds are zero. Collective."""

    domain: Domain
    motion: Motion

    def sizes(self, expression: Expr, simplices: Simplices) -> np.ndarray:
        """At least the norm of an expression of the straight mesh."""
        moves = self._moves(simplices)
        sizes = np.zeros(len(simplices))
        sizes[moves] = _greatest_norms(expression, simplices[moves])
        return sizes

    def changes(self, datum: Expr, simplices: Simplices, name: str) -> np.ndarray:
        """The distance times the slope near the simplex, and what a turn of the normal adds.

        A datum that may jump there has no such bound, and raises NoBoundError.
        """
        moves = self._moves(simplices)
        chosen = simplices[moves]
        mesh = self.domain.mesh
        changes = np.zeros(len(simplices))
        datum = expand(ufl.as_ufl(datum))
        normal = ufl.FacetNormal(mesh)
        if has_type(datum, ufl.FacetNormal):
            direction = Uncertain(mesh, np.ones(len(chosen)))
            symbol = ufl.Coefficient(direction.ufl_function_space())
            is_linear = is_affine(ufl.replace(datum, {normal: symbol}), [symbol])
            if not is_linear and anywhere(mesh.comm, len(chosen)):
                raise NoBoundError(f"{name} is not linear in the normal")
            turns = Uncertain(mesh, 2 * self.motion.slopes[chosen.cells])
            unturned = ufl.replace(datum, {normal: ufl.zero(len(normal))})
            turned = ufl.replace(datum, {normal: turns})
            changes[moves] = _greatest_norms(self._nearby(turned - unturned, chosen), chosen)
            datum = ufl.replace(datum, {normal: direction})

        distances = self.motion.data_distances[chosen.cells]
        has_raster = any(isinstance(term, Pixels) for term in terms(datum))
        reads_position = has_raster or has_type(datum, ufl.SpatialCoordinate)
        if not (reads_position and anywhere(mesh.comm, distances)):
            return changes
        may_jump = roughness(self._nearby(datum, chosen), chosen, 0)[0]
        if has_raster or anywhere(mesh.comm, may_jump & (distances > 0)):
            raise NoBoundError(f"{name} may jump in a curved cell")
        slope = self._nearby(gradient(datum, self.motion.dimension), chosen)
        with np.errstate(invalid="ignore"):
            changes[moves] += np.where(distances > 0, distances * _greatest_norms(slope, chosen), 0)
        return changes

    def of(self, datum: Expr, simplices: Simplices, name: str) -> Moved:
        sizes = self.sizes(self.domain.map.pulled(datum), simplices)
        return Moved(sizes, self.changes(datum, simplices, name))

    def _moves(self, simplices: Simplices) -> np.ndarray:
        return self.domain.map.rows[simplices.cells] >= 0

    def _nearby(self, datum: Expr, simplices: Simplices) -> Expr:
        """The datum at any point within each simplex's distance of it."""
        curved = self.domain.curved_map
        assert curved
        offset = Uncertain(self.domain.mesh, self.motion.data_distances[simplices.cells])
        return ufl.replace(
            curved.pulled(datum), {curved.displacement: curved.displacement + offset}
        )


def _greatest_norms(expression: Expr, simplices: Simplices) -> np.ndarray:
    """Pieces are split only where the enclosure is far beyond every value that was seen."""
    comm = simplices.geometry.comm
    found = extremes(expression, simplices, FINITE)
    seen = largest(comm, np.maximum(np.abs(found.least), np.abs(found.greatest)))
    if 0 < LOOSE * seen < largest(comm, found.magnitudes):
        found = extremes(expression, simplices, LOOSE * seen)
    return np.linalg.norm(found.magnitudes, axis=1)
