"""A formula on pieces of cells: its ranges, its distance from a polynomial, and its switches."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from . import intervals
from .formula import ONE, Formula
from .intervals import UNBOUNDED, Interval
from .mapping import OfMap
from .pixels import displaced_hull, pixel_ranges
from .pointwise import Uncertain
from .values import apply

EPSILON = float(np.finfo(float).eps)
SATURATED = 36.0  # exp(-36) is round-off


class Enclosure:
    """`nodal` has each input's values at the Lagrange nodes of the pieces, the coordinate's first.

    A condition that changes only on the border of a piece counts as decided, unless the pieces
    are `closed`. A `lenient` enclosure is that of the branch that holds on most of each piece.
    Then `margins` lists, for each condition, a t such that it is misjudged only where some
    barycentric coordinate is below t.

    Enclosing collects the planes along which a piece is best cut, as their heights at its
    vertices: `cuts` are exact, and `chords` are close to a curved switch. Zeros stand for none.
    """

    def __init__(
        self,
        formula: Formula,
        nodal: Sequence[np.ndarray],
        lenient: bool = False,
        closed: bool = False,
    ) -> None:
        self.formula, self.nodal, self.lenient, self.closed = formula, nodal, lenient, closed
        self.vertices = nodal[0]
        self.count = self.vertices.shape[1]
        self.cuts, self.chords = np.zeros((2, *self.vertices.shape[:2]))
        self.margins: list[np.ndarray] = []
        self.has_curved_switch = np.zeros(self.count, dtype=bool)
        self._intervals: dict[int, Interval] = {}
        self._corners: dict[int, np.ndarray] = {}

    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends: (pieces, components)."""
        with np.errstate(all="ignore"):
            ends = [self._tightened(output)[:2] for output in self.formula.outputs]
        return self._by_piece([end[0] for end in ends]), self._by_piece([end[1] for end in ends])

    def jumps(self) -> np.ndarray:
        """Whether a component may be discontinuous: (pieces, components)."""
        with np.errstate(all="ignore"):
            return self._by_piece([self.interval(output).jumps for output in self.formula.outputs])

    def defects(self, degree: int) -> np.ndarray:
        """How far each component is from some polynomial of that degree: (pieces, components)."""

        def defect(term: int) -> Any:
            interval = self.interval(term)
            return np.fmin((interval.high - interval.low) / 2, interval.taylor_term(degree + 1))

        return self._over_terms(defect, degree)

    def distances(self, lenient: "Enclosure", rows: np.ndarray) -> np.ndarray:
        """How far the components can be from those of a lenient enclosure on some of the pieces."""

        def distance(term: int) -> Any:
            mine, theirs = self.interval(term), lenient.interval(term)
            low, high, slope = self._by_piece([mine.low, mine.high, mine.taylor_term(1)])[rows].T
            return np.where(np.isfinite(slope), 0, np.maximum(high - theirs.low, theirs.high - low))

        return lenient._over_terms(distance, np.finfo(float).max)

    def _over_terms(self, measure: Any, degree: float) -> np.ndarray:
        """Sum a measure over each component's terms, except polynomials up to the degree."""
        totals = []
        with np.errstate(all="ignore"):
            for output in self.formula.outputs:
                kind, terms, weights = self.formula.operations[output]
                pairs = zip(terms, weights, strict=True) if kind == "sum" else [(output, 1.0)]
                totals.append(
                    sum(abs(w) * measure(t) for t, w in pairs if self.formula.degrees[t] > degree)
                )
        return np.fmin(self._by_piece(totals), np.inf)

    def _by_piece(self, columns: list[Any]) -> np.ndarray:
        return np.column_stack([np.broadcast_to(column, self.count) for column in columns])

    def interval(self, number: int) -> Interval:
        if number not in self._intervals:
            interval = self._enclose(number).cleaned()
            kind = self.formula.operations[number].kind
            if kind == "sum" and np.any(is_affine := interval.degree == 1):
                exact = intervals.affine(self._at_corners(number))._replace(jumps=interval.jumps)
                pairs = zip(exact, interval, strict=True)
                interval = Interval(*(np.where(is_affine, *pair) for pair in pairs)).cleaned()
            self._intervals[number] = interval
        return self._intervals[number]

    def _enclose(self, number: int) -> Interval:
        kind, operands, numbers = self.formula.operations[number]
        if kind == "input":
            return self._input(*map(int, numbers))
        if kind == "step":
            return self._step(operands[0], bool(numbers[0]))
        parts = [self.interval(operand) for operand in operands]
        if kind == "sum":
            total = Interval(np.float64(0), np.float64(0))
            for weight, part in zip(numbers, parts, strict=True):
                total = intervals.add(total, weight, part)
            return total
        if kind == "product":
            powers = [intervals.power(*pair).cleaned() for pair in zip(parts, numbers, strict=True)]
            one = Interval(np.float64(1), np.float64(1))
            return reduce(intervals.multiply, powers) if powers else one
        if kind in ("choice", "max"):
            return self._choice(kind, operands, *parts)
        if kind == "atan2":
            return intervals.angle(*parts)
        if kind in ("exp", "erf"):
            self._cut_front(operands[0], SATURATED if kind == "exp" else SATURATED**0.5)
        return UNBOUNDED if kind == "unknown" else intervals.call(kind, parts[0])

    def _input(self, position: int, component: int) -> Interval:
        degree, vertices = self.formula.input_degrees[position], self.vertices
        if np.isfinite(degree):
            values = self.nodal[position][..., component]
            of_map = isinstance(self.formula.inputs[position], OfMap)
            enclose = intervals.tight_polynomial if of_map else intervals.polynomial
            return enclose(values, len(vertices) - 1, int(degree))
        if isinstance(self.formula.inputs[position], Uncertain):
            radii = self.nodal[position][0, :, component]
            return Interval(-radii, radii, np.inf, np.inf, False)
        pixels = pixel_ranges(self.formula.inputs[position].raster)
        hull = vertices
        if (displacement := self.formula.inputs[position].displacement) is not None:
            moved = self.nodal[self.formula.inputs.index(displacement)]
            hull = displaced_hull(vertices, moved)
            vertices = vertices + moved[: len(vertices)]
        first, last = pixels.spans(hull)
        low, high = pixels.extremes(first, last)
        _propose(self.cuts, pixels.middle_line(vertices, first, last), low < high)
        return Interval(low, high, np.inf, np.inf, True)

    def _choice(self, kind: str, operands: tuple[int, ...], *parts: Interval) -> Interval:
        condition, first, second = parts
        high = np.maximum(first.high, second.high)
        low, jumps = np.minimum(first.low, second.low), True
        if kind == "max":
            low, jumps = np.maximum(first.low, second.low), first.jumps | second.jumps
            if self._are_opposite(*operands[1:]):
                low = np.maximum(low, 0)
        either = Interval(low, high, np.inf, np.inf, jumps)
        return intervals.choose(condition, first, second, either)

    def _are_opposite(self, first: int, second: int) -> bool:
        def terms(number: int) -> dict[int, float]:
            kind, operands, weights = self.formula.operations[number]
            return dict(zip(operands, weights, strict=True)) if kind == "sum" else {number: 1.0}

        return terms(first) == {term: -weight for term, weight in terms(second).items()}

    def _tightened(self, number: int) -> Interval:
        """A function differs from its linear interpolant by at most its second Taylor term."""
        interval = self.interval(number)
        if not self.formula.degrees[number]:
            return interval
        corners, error = self._at_corners(number), interval.taylor_term(2)
        return interval._replace(
            low=np.fmax(interval.low, corners.min(axis=0) - error),
            high=np.fmin(interval.high, corners.max(axis=0) + error),
        )

    def _step(self, number: int, at_zero: bool) -> Interval:
        interval, corners = self._tightened(number), self._at_corners(number)
        low, high, error = interval.low, interval.high, interval.taylor_term(2)
        holds, fails = (low >= 0, high < 0) if at_zero else (low > 0, high <= 0)
        is_smooth = np.isfinite(error) & (interval.degree > 0)
        noise = EPSILON * self._size(number)
        if self.closed:
            holds = np.where(interval.degree > 0, low > 2 * noise, holds)
            fails = np.where(interval.degree > 0, high < -2 * noise, fails)
        elif np.any(is_smooth):
            # An analytic function that is not zero throughout is so almost nowhere.
            levels = corners * (np.abs(corners) > 16 * noise)
            above, below = levels.max(axis=0), -levels.min(axis=0)
            holds = holds | (is_smooth & (above > 0) & (low >= -16 * noise))
            fails = fails | (is_smooth & (below > 0) & (high <= 16 * noise))
            curved = is_smooth & ~holds & ~fails & (error > 0)
            _propose(self.cuts, levels, is_smooth & (error == 0))
            _propose(self.chords, levels, curved & (np.minimum(above, below) > 2 * error))
            self.has_curved_switch |= curved
            if self.lenient:
                major, minor = np.maximum(above, below), np.minimum(above, below)
                margin = (error + minor) / (major + minor)
                curved &= margin < 1
                self.margins.append(np.where(curved, np.maximum(margin, 0), 0))
                holds, fails = (
                    holds | (curved & (above > below)),
                    fails | (curved & (above <= below)),
                )
        return Interval(1.0 * holds, 1.0 * ~fails, np.inf, np.inf, True)

    def _cut_front(self, argument: int, saturated: float) -> None:
        """Cut along a steep straight front or ridge: first at its two ends, then in the middle."""
        operations, degrees = self.formula.operations, self.formula.degrees
        core, width = argument, saturated
        if degrees[argument] != 1:
            kind, terms, weights = operations[argument]
            pairs = zip(terms, weights, strict=True) if kind == "sum" else [(argument, 1.0)]
            varying = [(operations[term], weight) for term, weight in pairs if term != ONE]
            if len(varying) != 1 or varying[0][0][::2] != ("product", (2,)):
                return
            core, width = varying[0][0].operands[0], (saturated / abs(varying[0][1])) ** 0.5
        if degrees[core] == 1:
            corners = self._at_corners(core) / width
            low, high = corners.min(axis=0), corners.max(axis=0)
            steep = (low < 0.99) & (high > -0.99) & (high - low > 0.21)
            if steep.any():
                level = np.where(low < -1.01, -1, np.where(high > 1.01, 1, (low + high) / 2))
                heights = corners - level
                _propose(self.cuts, heights * (np.abs(heights) > 1e-6), steep)

    def _size(self, number: int) -> Any:
        """The magnitude of the terms whose round-off a value carries."""
        kind, operands, numbers = self.formula.operations[number]
        if kind == "sum":
            return sum(abs(w) * self._size(t) for t, w in zip(operands, numbers, strict=True))
        if kind == "max":
            return self._size(operands[1])
        size = self.interval(number).least
        return np.abs(self._at_corners(number)).max(axis=0) if kind == "input" else size

    def _at_corners(self, number: int) -> np.ndarray:
        """The values at the vertices. They mean nothing where the operation is not analytic."""
        if number not in self._corners:
            values = self._evaluate(number)
            self._corners[number] = np.broadcast_to(values, self.vertices.shape[:2])
        return self._corners[number]

    def _evaluate(self, number: int) -> Any:
        kind, operands, numbers = self.formula.operations[number]
        if kind == "input" and np.isfinite(self.formula.degrees[number]):
            return self.nodal[int(numbers[0])][: len(self.vertices), :, int(numbers[1])]
        if kind in ("input", "step", "unknown"):
            return self.interval(number).low
        parts = [self._at_corners(operand) for operand in operands]
        values = apply(self.formula.operations[number], parts)
        if kind == "sum":
            return values
        interval = self.interval(number)
        return np.where(interval.low == interval.high, interval.low, values)


def _propose(planes: np.ndarray, heights: np.ndarray, wanted: Any) -> None:
    """The first plane that really cuts a piece is kept."""
    cuts = (heights.min(axis=0) < 0) & (heights.max(axis=0) > 0) & ~planes.any(axis=0)
    planes[:, cuts & wanted] = heights[:, cuts & wanted]
