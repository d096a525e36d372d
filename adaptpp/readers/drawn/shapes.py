"""The figures of a drawing in a case, for given values of its parameters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...case.drawing import Drawing, kind_of, name_of, title_of
from ...case.exceptions import InputError
from ...case.figures import Corners, Figure, circle
from ...case.places import is_number
from ...forms.expressions import parameter_values, parse
from ...forms.syntax import names_in
from ...mesh.arrays import MAX_LENGTH
from ..cad.arcs import bulge_through
from .outlines import ROUND_OFF, require_simple, without_repeats

MAX_BULGE = 1e6  # beyond which an arc's three points lie on one line


def figures_of(drawing: Drawing, parameters: Mapping[str, float]) -> list[Figure]:
    values = parameter_values(parameters)
    figures = []
    for number, shape in enumerate(drawing.shapes, start=1):
        figures.append(_Reader(shape, title_of(shape, number), values).figure())
    first = figures[0]
    for figure in figures:
        if figure.dimension != first.dimension:
            raise InputError(
                f"{first.title} is {first.dimension}D and {figure.title} is {figure.dimension}D. "
                "In 3D, give each point three coordinates, but a polygon or a path z = [low, high]."
            )
    return figures


def constants_of(drawing: Drawing, parameters: Mapping[str, Any]) -> dict[str, float]:
    """The values of those parameters that its formulas name."""
    values = parameter_values(parameters)
    named = set()
    for title, text in drawing.formulas():
        names = names_in(text, f"a number of {title}")
        if "t" in names and "t" not in values:
            raise InputError(
                f"{title} uses t, and a drawing cannot change with time. Give it a fixed value, "
                "or define a parameter t."
            )
        _number(text, title, values)  # a misspelt name is refused here, among all the choices
        named |= names
    return {name: value for name, value in values.items() if name in named}


def _number(given: Any, title: str, parameters: Mapping[str, float]) -> float:
    """A number, or the value of a formula, in the shape of that title."""
    value = parse(given, f"a number of {title}", parameters) if isinstance(given, str) else given
    if not is_number(value) or abs(value) > MAX_LENGTH:
        raise InputError(
            f"{title} has {str(given)[:40]!r} for a number. Give a finite one, or a formula in the "
            "parameters, without x, y and z."
        )
    return float(value)


def _as_list(given: Any) -> list[Any]:
    """What is no list has no entries."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    return list(given) if isinstance(given, list | tuple) else []


class _Reader:
    """Of one shape, whose keys are known to be right."""

    def __init__(self, shape: Mapping[str, Any], title: str, values: Mapping[str, float]) -> None:
        self.shape = shape
        self.title = title
        self.values = values
        self.blank = Figure(title, name_of(shape), "material" in shape, "polygon", [])

    def figure(self) -> Figure:
        readers = {
            "box": self._box,
            "polygon": self._polygon,
            "path": self._path,
            "centre": self._ball,
            "axis": self._cylinder,
        }
        figure = readers[kind_of(self.shape)]()
        if figure.is_solid and figure.is_sheet:
            raise InputError(f"{self.title} has no thickness. Give it one, or leave it out.")
        return figure

    def _box(self) -> Figure:
        """A flat one is a sheet."""
        corners = self._two_points("box", (2, 3), "[[0, 0], [2, 1]]")
        low = corners.min(axis=0)
        high = corners.max(axis=0)
        is_flat = high - low <= ROUND_OFF * (high - low).max()
        if is_flat.sum() > 1:
            raise InputError(f"{self.title} has no area. Give two opposite corners.")
        left, bottom, *floor = low.tolist()
        right, top, *ceiling = np.where(is_flat, low, high).tolist()
        if is_flat[:2].any():
            ends = [[left, bottom, 0.0], [right, top, 0.0]]
            return replace(self.blank, kind="path", points=ends, z=floor + ceiling)
        outline = [[left, bottom, 0.0], [right, bottom, 0.0], [right, top, 0.0], [left, top, 0.0]]
        return replace(self.blank, points=outline, z=floor + ceiling)

    def _polygon(self) -> Figure:
        corners = self._corners("polygon")
        require_simple(corners, self.title)
        return replace(self.blank, points=corners, z=self._heights())

    def _path(self) -> Figure:
        corners = self._corners("path")
        heights = self._heights()
        if len(corners) < 2:
            raise InputError(f"{self.title} has no length. Give two different points.")
        if heights and heights[0] == heights[1]:
            raise InputError(f"{self.title} has no area. Give z two different heights.")
        return replace(self.blank, kind="path", points=corners, z=heights)

    def _ball(self) -> Figure:
        centre = self._numbers(self.shape["centre"], (2, 3), "its centre", "[0, 0]")
        radius = self._radius()
        if len(centre) == 2:
            return replace(self.blank, points=circle(centre[0], centre[1], radius))
        return replace(self.blank, kind="ball", points=[centre], radius=radius)

    def _cylinder(self) -> Figure:
        ends = self._two_points("axis", (3,), "[[0, 0, 0], [0, 0, 1]]")
        if np.array_equal(*ends):
            raise InputError(f"{self.title} has no length. Give its axis two different ends.")
        return replace(self.blank, kind="cylinder", points=ends.tolist(), radius=self._radius())

    def _radius(self) -> float:
        radius = _number(self.shape["radius"], self.title, self.values)
        if radius <= 0:
            raise InputError(f"{self.title} has the radius {radius:g}. Give a positive one.")
        return radius

    def _heights(self) -> list[float]:
        if "z" not in self.shape:
            return []
        return sorted(self._numbers(self.shape["z"], (2,), "z", "[0, 1]"))

    def _corners(self, key: str) -> Corners:
        """An entry { via = point } makes the edge between its two neighbours an arc."""
        is_closed = key == "polygon"
        corners: Corners = []
        vias: dict[int, complex] = {}
        for entry in _as_list(self.shape[key]):
            if not isinstance(entry, Mapping):
                corners.append([*self._plane_point(entry, key), 0.0])
            elif list(entry) == ["via"] and corners and len(corners) - 1 not in vias:
                vias[len(corners) - 1] = complex(*self._plane_point(entry["via"], key))
            else:
                raise self._misplaced_arc()
        if len(corners) < 2:
            raise InputError(
                f"{self.title} needs a list of points, as in [[0, 0], [1, 0], [0, 1]]."
            )
        if not is_closed and len(corners) - 1 in vias:
            raise self._misplaced_arc()
        for index, via in vias.items():
            following = corners[(index + 1) % len(corners)]
            corners[index][2] = self._bulge(corners[index], via, following)
        return without_repeats(corners, is_closed)

    def _bulge(self, corner: list[float], via: complex, following: list[float]) -> float:
        start = complex(*corner[:2])
        end = complex(*following[:2])
        bulge = bulge_through(start, via, end) if len({start, via, end}) == 3 else np.inf
        if abs(bulge) > MAX_BULGE:
            raise InputError(
                f"{self.title} has an arc via ({via.real:g}, {via.imag:g}), and no circle leads "
                "through that from the point before it to the next. Give a point between them."
            )
        return bulge

    def _misplaced_arc(self) -> InputError:
        return InputError(
            f"{self.title} has a table among its points. An arc stands between two of them, as in "
            "[1, 0], { via = [0.6, 0.8] }, [0, 1]."
        )

    def _plane_point(self, given: Any, key: str) -> list[float]:
        if len(_as_list(given)) == 3:
            raise InputError(
                f"the points of a {key} have only x and y, and {self.title} has {given}. In 3D, "
                "add z = [low, high]."
            )
        return self._numbers(given, (2,), "each point", "[1, 0]")

    def _two_points(self, key: str, counts: tuple[int, ...], example: str) -> np.ndarray:
        points = [_as_list(point) for point in _as_list(self.shape[key])]
        if len(points) != 2 or len(points[0]) != len(points[1]) or len(points[0]) not in counts:
            raise InputError(f"{self.title} needs two points, as in {key} = {example}.")
        return np.array([self._numbers(point, counts, key, example) for point in points])

    def _numbers(self, given: Any, counts: tuple[int, ...], what: str, example: str) -> list[float]:
        entries = _as_list(given)
        if len(entries) not in counts:
            raise InputError(
                f"{self.title} has {str(given)[:40]}, and {what} needs "
                f"{' or '.join(map(str, counts))} numbers, as in {example}."
            )
        return [_number(entry, self.title, self.values) for entry in entries]
