"""One figure as entities of OpenCASCADE, in Gmsh's process."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...case.figures import Corners, Figure
from .arcs import edges_of, flattened
from .bodies import KERNEL_ACCURACY
from .request import RefusalError

Entities = list[tuple[int, int]]
"""Each is a rank and a tag."""

LEAST_LENGTH = 4 * KERNEL_ACCURACY


def box_of(figure: Figure) -> np.ndarray:
    """(2, 3): the lowest and the highest corner of a box around it, but for a degree of an arc."""
    if figure.radius:
        ends = np.array(figure.points)
        return np.array([ends.min(axis=0) - figure.radius, ends.max(axis=0) + figure.radius])
    points = flattened(figure.points, figure.kind == "polygon")
    low, high = figure.z or (0.0, 0.0)
    return np.array(
        [[points.real.min(), points.imag.min(), low], [points.real.max(), points.imag.max(), high]]
    )


def joined(occ: Any, parts: list[Entities]) -> list[list[Entities]]:
    """Give the entities common facets. Each one of each list is replaced by its pieces."""
    entities = [entity for own in parts for entity in own]
    pieces = occ.fragment(entities, [])[1] if len(entities) > 1 else [entities]
    remaining = iter(pieces)
    return [[next(remaining) for _ in own] for own in parts]


@dataclass(frozen=True)
class Builder:
    """OpenCASCADE's accuracy is absolute, so a small drawing is built `scale` times larger."""

    occ: Any
    scale: float

    @classmethod
    def of(cls, occ: Any, figures: list[Figure]) -> "Builder":
        """The scale is a power of two, which changes no digit."""
        corners = np.vstack([box_of(figure) for figure in figures if figure.is_solid])
        extent = np.ptp(corners, axis=0).max()
        return cls(occ, 2.0 ** max(0, -math.floor(math.log2(extent))))

    def add(self, figure: Figure) -> Entities:
        """A path has an entity for each of its edges."""
        if figure.radius:
            return [(3, self._round_body(figure))]
        if figure.kind == "path":
            base = [(1, curve) for curve in self._curves(figure, figure.points)]
        else:
            base = self._face(figure, figure.points)
        if figure.holes:
            holes = [face for hole in figure.holes for face in self._face(figure, hole)]
            base, _ = self.occ.cut(base, holes)
        if not figure.z or figure.z[0] == figure.z[1]:
            return base
        height = self._length(figure, figure.z[1] - figure.z[0])
        made = self.occ.extrude(base, 0, 0, height)
        return [entity for entity in made if entity[0] > base[0][0]]

    def _round_body(self, figure: Figure) -> int:
        ends = self.scale * np.array(figure.points)
        radius = self._length(figure, figure.radius)
        if figure.kind == "ball":
            return self.occ.addSphere(*ends[0], radius)
        self._length(figure, math.dist(*figure.points))
        return self.occ.addCylinder(*ends[0], *(ends[1] - ends[0]), radius)

    def _face(self, figure: Figure, corners: Corners) -> Entities:
        loop = self.occ.addCurveLoop(self._curves(figure, corners))
        return [(2, self.occ.addPlaneSurface([loop]))]

    def _curves(self, figure: Figure, corners: Corners) -> list[int]:
        occ = self.occ
        height = self.scale * figure.z[0] if figure.z else 0.0

        def add_point(point: complex) -> int:
            return occ.addPoint(self.scale * point.real, self.scale * point.imag, height)

        points = [add_point(complex(x, y)) for x, y, _ in corners]
        curves = []
        for index, edge in enumerate(edges_of(corners, figure.kind == "polygon")):
            self._length(figure, abs(edge.end - edge.start))
            start = points[index]
            end = points[(index + 1) % len(points)]
            if edge.angle:
                middle = add_point(edge.at(0.5))
                curves.append(occ.addCircleArc(start, middle, end, center=False))
                occ.remove([(0, middle)])
            else:
                curves.append(occ.addLine(start, end))
        return curves

    def _length(self, figure: Figure, length: float) -> float:
        """As it is built."""
        if self.scale * length < LEAST_LENGTH:
            raise RefusalError(
                f"{figure.title} has a length of only {length:.2g}, and this drawing can have none "
                f"below {LEAST_LENGTH / self.scale:.2g}. Enlarge that part, or leave it out."
            )
        return self.scale * length
