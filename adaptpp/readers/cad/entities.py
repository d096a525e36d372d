"""The curves and surfaces of Gmsh's model, with their equations where these are known.

Gmsh tells an entity's kind, and not its radius or axis. The kind has few parameters, so they are
found from points of the entity, and accepted only if all those points fit to round-off.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from . import implicit
from .implicit import ZeroSet

CONICS = ("Line", "Circle", "Ellipse", "Parabola", "Hyperbola")
QUADRICS = ("Plane", "Cylinder", "Cone", "Sphere", "Torus")
SWEPT = ("Surface", "Surface of Revolution", "Surface of Extrusion")  # decided by their rims
FILE_DIGITS = 1e-11  # of the model's size, as a STEP file has twelve digits
LEAST_ANGLE = 0.05  # between two surfaces whose intersection defines a curve
GRID = {1: 33, 2: 13}


@dataclass(frozen=True)
class Entity:
    """A curve (of `rank` 1) or a surface (of `rank` 2).

    Attributes:
        kind: Gmsh's name for it.
        zeros: Its equations, or None.
        gap: How far a curve lies off the surfaces that it bounds, in a sloppy drawing.
    """

    rank: int
    tag: int
    kind: str
    zeros: ZeroSet | None
    gap: float = 0.0

    @property
    def is_spline(self) -> bool:
        return any(word in self.kind for word in ("Spline", "Bezier", "Nurb"))

    @property
    def is_flat(self) -> bool:
        return self.zeros is not None and self.zeros.degree == 1


@dataclass(frozen=True)
class ModelEntities:
    """The entities of lower dimension than the `model`, and the length that is `round_off`."""

    model: Any
    dimension: int
    curves: list[Entity]
    surfaces: list[Entity]
    round_off: float


def identify(model: Any, dimension: int) -> ModelEntities:
    box = np.reshape(model.getBoundingBox(-1, -1), (2, 3))
    round_off = 16 * np.finfo(float).eps * np.abs(box).max()
    round_off += FILE_DIGITS * np.ptp(box, axis=0).max()
    surfaces = {}
    if dimension == 3:
        surfaces = {tag: _surface(model, tag, round_off) for tag in _drawn(model, 2)}
    curves = []
    for tag in _drawn(model, 1):
        beside = [surfaces[own].zeros for own in model.getAdjacencies(1, tag)[0] if own in surfaces]
        curves.append(_curve(model, tag, [zeros for zeros in beside if zeros], round_off))
    return ModelEntities(model, dimension, curves, list(surfaces.values()), float(round_off))


def grid_of(model: Any, rank: int, tag: int, count: int) -> np.ndarray:
    """(count, 3) or (count, count, 3): the entity at evenly spaced parameters."""
    low, high = model.getParametrizationBounds(rank, tag)
    lines = [np.linspace(start, end, count) for start, end in zip(low, high, strict=True)]
    parameters = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    return model.getValue(rank, tag, parameters.ravel()).reshape(*parameters.shape[:-1], 3)


def curves_of(model: Any, surface: int) -> list[int]:
    embedded = [tag for rank, tag in model.mesh.getEmbedded(2, surface) if rank == 1]
    return [*model.getAdjacencies(2, surface)[1], *embedded]


def _drawn(model: Any, rank: int) -> list[int]:
    """A discrete entity is only a list of elements."""
    tags = [tag for _, tag in model.getEntities(rank)]
    return [tag for tag in tags if not model.getType(rank, tag).startswith("Discrete")]


def _surface(model: Any, tag: int, round_off: float) -> Entity:
    kind = model.getType(2, tag)
    rims = [model.getType(1, curve) for curve in model.getAdjacencies(2, tag)[1]]
    # A surface that is swept from lines and conics is analytic, so a grid of its points tells
    # whether it is a quadric or a torus. OpenCASCADE's "Unknown" rim is a pole.
    is_swept = kind in SWEPT and set(rims) <= {*CONICS, "Unknown"}
    if kind not in QUADRICS and not is_swept:
        return Entity(2, tag, kind, None)
    points = grid_of(model, 2, tag, GRID[2])[1:-1, 1:-1].reshape(-1, 3)  # without a cone's tip
    plane = implicit.flat_through(points, 2)
    if kind == "Plane" or plane.misfits(points).max() <= round_off:
        return Entity(2, tag, kind, plane)
    for fit in (implicit.quadric_through, implicit.torus_through):
        zeros = fit(points)
        if zeros.misfits(points).max() <= round_off:
            return Entity(2, tag, kind, zeros)
    return Entity(2, tag, kind, None)


def _curve(model: Any, tag: int, beside: list[ZeroSet], round_off: float) -> Entity:
    """A CAD kernel only approximates most intersections, so the surfaces `beside` it decide."""
    kind = model.getType(1, tag)
    points = grid_of(model, 1, tag, GRID[1])
    if np.ptp(points, axis=0).max() <= round_off:
        return Entity(1, tag, kind, implicit.flat_through(points, 1))
    own = None
    if kind in CONICS:
        own = implicit.flat_through(points, 1)
        if own.misfits(points).max() > round_off:
            own = implicit.conic_through(points)
        if own.misfits(points).max() > round_off:
            own = None
    inner = points[1:-1]
    gap = max((zeros.misfits(inner).max() for zeros in beside), default=0.0)
    if own is None or gap > round_off:
        for first, second in combinations(beside, 2):
            both = ZeroSet(first.equations + second.equations)
            normals = both.linearised(inner, np.zeros(3))[1]
            if np.linalg.norm(np.cross(normals[:, 0], normals[:, 1]), axis=1).min() > LEAST_ANGLE:
                met = inner + both.steps(inner, np.zeros(3))
                gap = max(zeros.misfits(met).max() for zeros in beside)
                return Entity(1, tag, kind, both, float(gap))
    return Entity(1, tag, kind, own, float(gap))
