"""The panels that one view gives: a field, its flux, the mesh and the materials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, product

import numpy as np

from . import shading
from .canvas import GREY, INK, WHITE, Canvas, marker, printable, text_width
from .charts import Frame
from .raster import DEPTH, FIRST_GIVEN
from .scales import FIELD, HEAT, SERIES, Linear, Logarithmic, Ramp, number, ramp, round_steps
from .streamlines import arrowhead, streamlines
from .survey import Survey
from .views import View

ETA, MATERIAL, FIRST_FIELD = range(FIRST_GIVEN, FIRST_GIVEN + 3)
ISOLINES = 24  # at most
STAGNANT = 1e-3  # of a strong flow. A weaker one's direction may be all error.
MAX_NAMED = 40  # probes or wells
field_colours, heat_colours = ramp(FIELD), ramp(HEAT)


@dataclass(frozen=True)
class Names:
    """Of the materials, by their numbers as text, and of the points to mark."""

    materials: Mapping[str, str] = field(default_factory=dict)
    probes: Mapping[str, Sequence[float]] = field(default_factory=dict)
    wells: Mapping[str, Sequence[float]] = field(default_factory=dict)


class Map:
    def __init__(self, view: View, layers: np.ndarray, survey: Survey, names: Names) -> None:
        self.view, self.layers, self.survey, self.names = view, layers, survey, names
        self.inside = layers[DEPTH] < np.inf
        self.lines = shading.outlines(layers, layers[MATERIAL])

    def values(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Of a quantity: its place between its least and greatest value, and its flow."""
        size = 1 + self.survey.box.shape[1]
        first, quantity = FIRST_FIELD + index * size, self.survey.quantities[index]
        place, flow = self.layers[first], self.layers[first + 1 : first + size]
        return place if quantity.scalar or quantity.is_constant else _length(flow), flow

    def field(self, index: int) -> Canvas:
        quantity, (place, flow) = self.survey.quantities[index], self.values(index)
        image, low, high = field_colours(place), quantity.low, quantity.high
        if quantity.is_constant:
            return self._marked(self._frame(f"{quantity.title} = {high:.10g}", image, 130))
        step = next(round_steps((high - low) / ISOLINES))
        if quantity.scalar:
            shading.isolines(image, low / step % 1 + place * ((high - low) / step), self.inside)
        lines = f", isolines every {number(step, step)}" * bool(quantity.scalar)
        frame = self._with_bar(quantity.title + lines, image, Linear(low, high), field_colours)
        if axes := self.view.axes:
            x, y = (
                flow[axis] * np.float32(self.view.matrix[axis, i]) for i, axis in enumerate(axes)
            )
            lengths = _length(flow)
            least = max(STAGNANT * float(np.quantile(lengths[::3, ::3], 0.98)), 1e-9)
            along = _length(flow[list(axes)]) > np.maximum(0.3 * lengths, least)
            along &= shading.core(self.inside, 2)
            paths = [path + frame.corner for path in streamlines((x + 1j * y) * along)]
            frame.canvas.shapes(WHITE, paths, map(arrowhead, paths), 1.3, 0.9)
        return self._marked(frame)

    def flux(self, index: int) -> Canvas:
        strongest, lengths = self.survey.quantities[index].strongest, _length(self.values(index)[1])
        low, high = np.quantile(np.append(lengths[self.inside], lengths.max()), (0.02, 1)).tolist()
        image, scale = _by_logarithm(
            lengths.astype(float) * strongest, low * strongest, high * strongest
        )
        return self._with_bar("length of the flux", image, scale, heat_colours).canvas

    def mesh(self) -> Canvas:
        least, greatest = self.survey.eta
        image, scale = _by_logarithm(self.layers[ETA].astype(float) * greatest, least, greatest)
        shading.mesh_lines(image, self.layers)
        title = f"error indicator \N{GREEK SMALL LETTER ETA} on {self.survey.cells:,} cells"
        return self._with_bar(title, image, scale, heat_colours).canvas

    def materials(self) -> Canvas:
        tints = ((np.array(SERIES) + 255) // 2).astype(np.uint8)
        image = tints.take(self.layers[MATERIAL].astype(int) % len(tints), axis=0)
        numbers = [f"{number:.0f}" for number in self.survey.materials]
        titles = [
            printable(self.names.materials.get(n, "(none)" if n == "-1" else n)) for n in numbers
        ]
        room = min(len(tints), self.view.size[1] // 24 + 1)
        if len(titles) > room:
            titles[room - 1 :] = [f"and {len(titles) - room + 1} more"]
        frame = self._frame("materials", image, max(*map(text_width, titles), 74) + 56)
        for row, title in enumerate(titles):
            x, y = frame.right + 18, frame.top + 24 * row
            if len(titles) == len(numbers) or row < room - 1:
                frame.canvas.rule(x, y, x + 18, y + 16, tuple(tints[row].tolist()))
            frame.canvas.text((x + 28, y + 8), title)
        return frame.canvas

    def _frame(self, title: str, image: np.ndarray, right: float) -> Frame:
        view, box = self.view, self.view.box
        notes = [
            f"{x} stretched {k:g} times" for x, k in zip("xyz", view.stretch, strict=False) if k > 1
        ]
        notes[:0] = [f"{'xyz'[axis]} = {position + 0:.10g}" for axis, position in view.cuts.items()]
        overhang = max(
            text_width(note := "at " * bool(view.cuts) + ", ".join(notes)) - view.size[0], 0
        )
        right = max(right, overhang + 8)
        if view.axes:
            axes = {"xyz"[axis]: Linear(*box[:, axis]) for axis in view.axes}
            frame = Frame.with_axes(title, view.size, right, dict(axes), grid=False)
        else:
            frame = Frame(title, view.size, 76, right)
        frame.canvas.pixels(shading.finished(image, self.layers, self.lines), frame.left, frame.top)
        frame.canvas.text((frame.right + overhang, frame.top - 14), note, "rm", colour=GREY)
        if not view.axes:
            self._name_edges(frame)
        return frame

    def _with_bar(
        self, title: str, image: np.ndarray, scale: Linear | Logarithmic, colours: Ramp
    ) -> Frame:
        height = min(max(self.view.size[1], 120), 440)
        ticks = scale.ticks(height, upright=True)
        frame = self._frame(title, image, max(*map(text_width, ticks.values()), 70, 0) + 70)
        left, top = frame.right + 32, frame.top + max(frame.height - height, 0) // 2
        frame.canvas.pixels(colours(np.linspace(1, 0, height)[:, None].repeat(18, 1)), left, top)
        frame.canvas.keep_clear(left, top, left + 18, top + height)
        for value, label in ticks.items():
            y = top + (height - 1) * (1 - scale.place(value))
            frame.canvas.rule(left + 14, y, left + 22, y, INK)
            frame.canvas.text((left + 27, y), label)
        return frame

    def _name_edges(self, frame: Frame) -> None:
        """Each axis is the lowest or the leftmost edge of the bounding box along it."""
        box, corner = self.view.box, frame.corner
        centre = self.view.project(box.mean(axis=0))[:2] + corner
        edges = [np.array(pair) for pair in combinations(product(*box.T), 2)]
        for axis, name in enumerate("xyz"):
            along = [e for e in edges if np.flatnonzero(e[0] != e[1]).tolist() == [axis]]
            ends = [self.view.project(edge)[:, :2] + corner for edge in along]
            start, end = max(ends, key=lambda e: -e[0, 0] if axis == 2 else e[:, 1].sum())
            normal = (end - start)[::-1] * (1, -1) / np.linalg.norm(end - start)
            normal *= np.sign(normal @ (start - centre))
            frame.canvas.shapes(GREY, [[start + 7 * normal, end + 7 * normal]], width=1)
            anchor = "rm" if axis == 2 else "ra" if normal[0] < 0 else "la"
            frame.canvas.text((start + end) / 2 + 15 * normal, name, anchor, colour=GREY)
            for place, value in zip((0.02, 0.98), box[:, axis], strict=True):
                label = number(value, np.ptp(box[:, axis]) / 500, np.abs(box).max())
                label = label.rstrip("0").rstrip(".") if "." in label else label
                frame.canvas.text(start + place * (end - start) + 15 * normal, label, anchor)

    def _marked(self, frame: Frame) -> Canvas:
        """Wells are triangles, and probes are discs. Those behind a surface are grey."""
        canvas, named = frame.canvas, []
        for points, corners, radius in ((self.names.wells, 3, 9), (self.names.probes, 16, 5.5)):
            found = {
                name: seen for name, at in points.items() if (seen := self._seen(np.array(at)))
            }
            for colour, size, hidden in ((INK, 1, None), (WHITE, 0.66, False), (GREY, 0.66, True)):
                chosen = [place for place, behind in found.values() if hidden in (None, behind)]
                shapes = [marker(p + frame.corner, size * radius, corners) for p in chosen]
                canvas.shapes(colour, polygons=shapes)
            named += list(found.items()) * (len(found) <= MAX_NAMED)
        places = [place + frame.corner for _, (place, _) in named]
        for place in places:
            canvas.keep_clear(*(place - 2), *(place + 2))
        for (name, _), place in zip(named, places, strict=True):
            canvas.name(place, printable(name), 12)
        return canvas

    def _seen(self, point: np.ndarray) -> tuple[np.ndarray, bool] | None:
        """Its pixel and whether it is hidden, or None if it lies off the section."""
        view, (x, y, depth) = self.view, self.view.project(point)
        gaps = [abs(point[axis] - at) / np.ptp(view.box[:, axis]) for axis, at in view.cuts.items()]
        if view.axes and min(gaps, default=0) > 0.015:
            return None
        row, column = np.clip([y, x], 1, np.subtract(view.size[::-1], 2)).astype(int)
        around = self.layers[DEPTH, row - 1 : row + 2, column - 1 : column + 2]
        return np.array([x, y]) - 0.5, bool(depth > around.max() + 4)


def _length(vectors: np.ndarray) -> np.ndarray:
    return np.sqrt(sum(component**2 for component in vectors))


def _by_logarithm(
    values: np.ndarray, least: float, greatest: float
) -> tuple[np.ndarray, Logarithmic]:
    """Over one to four decades."""
    high = greatest or 1.0
    scale = Logarithmic(min(max(least, 1e-4 * high), high / 10), high)
    return heat_colours(scale.place(np.maximum(values, scale.low))), scale
