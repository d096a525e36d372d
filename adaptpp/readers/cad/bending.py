"""Bending a straight mesh onto its drawing, and bounding what is left between the two."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...data import bernstein
from . import placing
from .closeness import Closeness, proved, sampled
from .entities import Entity, ModelEntities, curves_of
from .implicit import ZeroSet
from .patches import Patches, blend, points_of, rows_in, sides, simplices_of
from .rays import Measured, extended, from_vertices
from .splines import Spline, proved_on_spline

CURVE_SAMPLES = 2**14  # at least so many on a curve without equations
EDGE_SAMPLES = 64  # and on each of its edges
SURFACE_SAMPLES = 2**11
GREATEST_SNAP = 1e-5  # of the model's size


@dataclass(frozen=True)
class Bent:
    """The cells at curved entities. `closeness` has the gradient by the straight coordinates."""

    cells: Patches
    closeness: Closeness
    why_unproved: str


def snap(drawing: ModelEntities) -> None:
    """Move the nodes of points and curves onto the equations, which a CAD kernel misses by its
    tolerance."""
    model = drawing.model
    known = {curve.tag: curve.zeros for curve in drawing.curves if curve.zeros}
    targets = {(1, tag): zeros for tag, zeros in known.items()}
    for _, tag in model.getEntities(0):
        meeting = [known[curve] for curve in model.getAdjacencies(0, tag)[0] if curve in known]
        if meeting:
            targets[0, tag] = ZeroSet(sum((zeros.equations for zeros in meeting), ()))
    reach = GREATEST_SNAP * np.ptp(np.reshape(model.getBoundingBox(-1, -1), (2, 3)), axis=0).max()
    for (rank, tag), zeros in targets.items():
        numbers, coordinates, parameters = model.mesh.getNodes(rank, tag)
        points = coordinates.reshape(-1, 3)
        if zeros.misfits(points).max(initial=0) <= drawing.round_off:
            continue
        steps = zeros.steps(points, np.zeros(3))
        for row in np.flatnonzero(np.linalg.norm(steps, axis=1) < reach):
            own = parameters[rank * row : rank * (row + 1)]
            model.mesh.setNode(numbers[row], points[row] + steps[row], own)


def bend(drawing: ModelEntities, splines: dict[int, Spline], order: int, as_released: bool) -> Bent:
    """With `as_released`, only Gmsh places the nodes, as in the checkpoints of release c1b67b4."""
    bender = _Bender(drawing, splines, order, as_released)
    rims = {curve.tag: bender.curve(curve) for curve in drawing.curves if bender.bends(curve)}
    known = list(rims.values())
    for surface in filter(bender.bends, drawing.surfaces):
        tags = curves_of(drawing.model, surface.tag)
        known += bender.surface(surface, [rims[tag] for tag in set(tags) if tag in rims])

    misfits = bender.misfits()
    is_on_drawing = np.zeros(len(misfits), bool)
    for part in known:
        is_on_drawing[part.patches.simplices] = True
    simplices = simplices_of(drawing.model, drawing.dimension, -1)
    is_near = (is_on_drawing[simplices].sum(axis=1) > 1) | misfits[simplices].any(axis=1)
    cells = blend(simplices[is_near], bender.points, [part.patches for part in known], order)
    # E is linear between the vertices' misfits, and the rest of it vanishes at the vertices.
    rests = []
    for part in known:
        rests.append(replace(part, closeness=part.closeness + from_vertices(part.patches, misfits)))
    closeness = extended(cells, rests) + from_vertices(cells, misfits)
    causes = [part.why_unproved for part in known if part.why_unproved]
    return Bent(cells, closeness, causes[0] if causes else "")


class _Bender:
    def __init__(
        self, drawing: ModelEntities, splines: dict[int, Spline], order: int, as_released: bool
    ) -> None:
        self.drawing = drawing
        self.model = drawing.model
        self.splines = splines
        self.order = order
        self.as_released = as_released
        self.points = points_of(drawing.model)

    def bends(self, entity: Entity) -> bool:
        is_flat = entity.kind in ("Line", "Plane") if self.as_released else entity.is_flat
        return not is_flat and len(self._simplices(entity)) > 0

    def curve(self, curve: Entity) -> Measured:
        edges = self._simplices(curve)
        patches = placing.on_curve(self.model, curve.tag, edges, self.points, self.order)
        patches = self._fitted(patches, curve)
        if curve.zeros:
            closeness = _proved(patches, curve.zeros, Closeness.zero(len(edges)))
            if np.isfinite(closeness.slopes).all():
                return Measured(patches, closeness)
        ends = placing.end_parameters(self.model, curve.tag, edges, patches.vertices)
        if curve.tag in self.splines:
            spline = self.splines[curve.tag]
            return Measured(patches, proved_on_spline(self.model, curve.tag, spline, patches, ends))
        samples = bernstein.nodes(1, _sample_degree(max(CURVE_SAMPLES / len(edges), EDGE_SAMPLES)))
        drawn = placing.curve_at(self.model, curve.tag, ends @ samples.T)
        closeness = sampled(patches.vertices, drawn - patches.anchors - patches.offsets(samples))
        return self._estimated(patches, closeness, curve)

    def surface(self, surface: Entity, rims: list[Measured]) -> list[Measured]:
        """Its inner edges, and its triangles."""
        simplices = self._simplices(surface)
        edges = np.unique(simplices[:, sides(2, 1)].reshape(-1, 2), axis=0)
        for tag in curves_of(self.model, surface.tag):
            edges = edges[rows_in(simplices_of(self.model, 1, tag), edges) < 0]
        steps: placing.Steps = partial(placing.gmsh_steps, self.model, surface.tag)
        if surface.zeros and not self.as_released:
            steps = surface.zeros.steps
        inner = self._fitted(placing.on_surface(edges, self.points, steps, self.order), surface)
        outline = [*(rim.patches for rim in rims), inner]
        triangles = placing.projected(blend(simplices, self.points, outline, self.order), steps)
        triangles = self._fitted(triangles, surface)
        return [
            self._measured(inner, surface, Closeness.zero(len(inner))),
            self._measured(triangles, surface, extended(triangles, rims)),
        ]

    def misfits(self) -> np.ndarray:
        """How far each node lies off its entities, where that is more than round-off."""
        misfits = np.zeros(len(self.points))
        for entity in self.drawing.curves + self.drawing.surfaces:
            simplices = self._simplices(entity)
            nodes = np.unique(simplices)
            own = np.full(len(nodes), entity.gap)
            if entity.zeros:
                own += entity.zeros.misfits(self.points[nodes])
            elif entity.rank == 1 and len(nodes):
                vertices = self.points[simplices]
                ends = placing.end_parameters(self.model, entity.tag, simplices, vertices)
                apart = placing.curve_at(self.model, entity.tag, ends) - vertices
                own[np.searchsorted(nodes, simplices)] += np.linalg.norm(apart, axis=2)
            if entity.rank == 2:  # its curves answer for its rim, where it may have a tip
                own[~np.isin(nodes, self.model.mesh.getNodes(2, entity.tag)[0])] = 0
            misfits[nodes] = np.maximum(misfits[nodes], own)
        return np.where(misfits > self.drawing.round_off, misfits, 0.0)

    def _simplices(self, entity: Entity) -> np.ndarray:
        simplices = simplices_of(self.model, entity.rank, entity.tag)
        return simplices[np.diff(simplices, axis=1).all(axis=1)]  # a pole's edge has no length

    def _fitted(self, patches: Patches, entity: Entity) -> Patches:
        if self.as_released or not entity.zeros:
            return patches
        return placing.fitted(patches, entity.zeros)

    def _measured(self, patches: Patches, surface: Entity, rim: Closeness) -> Measured:
        steps: placing.Steps = partial(placing.gmsh_steps, self.model, surface.tag)
        closeness = Closeness(np.full(len(patches), np.inf), np.full(len(patches), np.inf))
        if surface.zeros:
            steps = surface.zeros.steps
            closeness = _proved(patches, surface.zeros, rim)
        failed = ~np.isfinite(closeness.slopes)
        if not failed.any():
            return Measured(patches, closeness)
        rest = patches[failed]
        degree = 2 * self.order + 2
        if rest.rank == 2:
            degree = max(degree, int(np.sqrt(2 * SURFACE_SAMPLES / len(rest))))
        offsets = rest.offsets(bernstein.nodes(rest.rank, degree))
        estimates = sampled(rest.vertices, steps(rest.anchors, offsets)) + rim[failed]
        closeness.distances[failed] = estimates.distances
        closeness.slopes[failed] = estimates.slopes
        return self._estimated(patches, closeness, surface)

    def _estimated(self, patches: Patches, closeness: Closeness, entity: Entity) -> Measured:
        noun = "curve" if entity.rank == 1 else "surface"
        if entity.zeros:
            cause = f"a tip or a tight bend of {noun} {entity.tag}"
        elif entity.is_spline:
            cause = f"a spline {noun}"
        else:
            cause = f"a free-form {noun}"
        return Measured(patches, closeness, cause)


def _proved(patches: Patches, zeros: ZeroSet, rim: Closeness) -> Closeness:
    """With a second try on smaller pieces."""
    closeness = proved(patches, zeros, rim)
    failed = ~np.isfinite(closeness.slopes)
    again = proved(patches[failed], zeros, rim[failed], finer=2)
    closeness.distances[failed] = again.distances
    closeness.slopes[failed] = again.slopes
    return closeness


def _sample_degree(wanted: float) -> int:
    """A power of two, so that few lattices are made, and at most 512."""
    return min(2 ** int(np.ceil(np.log2(max(wanted, 1)))), 512)
