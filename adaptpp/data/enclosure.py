"""A formula on pieces of cells: its ranges, its distance from a polynomial, and its switches."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from . import intervals, nodal_intervals
from .algebra import ONE, Operation, negated
from .formula import Formula
from .intervals import EPSILON, Interval
from .pixels import displaced_hull, pixel_ranges
from .switches import Switches
from .terminals import OfMap, Pixels, Uncertain
from .values import apply

SATURATED = {"exp": 36.0, "erf": 6.0}  # beyond these arguments, the tail is round-off


class Enclosure:
    """The intervals of a formula's operations on some pieces, each found when it is first needed.

    Args:
        formula: What is enclosed.
        nodal: Each input at the Lagrange nodes of the pieces: (nodes, pieces, components). The
            first is the coordinate.
        lenient: See `Switches`.
        closed: See `Switches`.

    Attributes:
        switches: Where to cut the pieces. It is filled in by asking for a result.
    """

    def __init__(
        self,
        formula: Formula,
        nodal: Sequence[np.ndarray],
        lenient: bool = False,
        closed: bool = False,
    ) -> None:
        self.formula = formula
        self.nodal = nodal
        self.vertices = nodal[0]
        self.dimension = len(self.vertices) - 1
        self.count = self.vertices.shape[1]
        self.switches = Switches(self.vertices.shape[:2], lenient, closed)
        self._intervals: dict[int, Interval] = {}
        self._corners: dict[int, np.ndarray] = {}

    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ends. Each is (pieces, components)."""
        with np.errstate(all="ignore"):
            found = [self._tightened(output) for output in self.formula.outputs]
        low = self._by_piece([interval.low for interval in found])
        high = self._by_piece([interval.high for interval in found])
        return low, high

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
        """How far the components can be from those of a lenient enclosure of the pieces `rows`:
        (rows, components). A term that is smooth here has no other branch."""

        def distance(term: int) -> Any:
            strict = self.interval(term)
            low, high, slope = self._by_piece([strict.low, strict.high, strict.taylor_term(1)]).T
            branch = lenient.interval(term)
            apart = np.maximum(high[rows] - branch.low, branch.high - low[rows])
            return np.where(np.isfinite(slope[rows]), 0, apart)

        return lenient._over_terms(distance, np.finfo(float).max)

    def interval(self, number: int) -> Interval:
        """That of one operation. The caller silences NumPy's warnings."""
        if number not in self._intervals:
            interval = self._enclose(self.formula.operations[number]).cleaned()
            is_affine = interval.degree == 1
            # Adding intervals misses what cancels, but an affine sum is known from its corners.
            if self.formula.operations[number].kind == "sum" and np.any(is_affine):
                exact = nodal_intervals.affine(self._at_corners(number))
                exact = exact._replace(jumps=interval.jumps)
                interval = intervals.where(is_affine, exact, interval).cleaned()
            self._intervals[number] = interval
        return self._intervals[number]

    def _over_terms(self, measure: Callable[[int], Any], degree: float) -> np.ndarray:
        """Sum a measure over each component's terms, except polynomials up to the degree."""
        totals = []
        with np.errstate(all="ignore"):
            for output in self.formula.outputs:
                total = 0.0
                for term, weight in self.formula.algebra.terms_of(output).items():
                    if self.formula.degrees[term] > degree:
                        total = total + abs(weight) * measure(term)
                totals.append(total)
        return np.fmin(self._by_piece(totals), np.inf)

    def _by_piece(self, columns: list[Any]) -> np.ndarray:
        return np.column_stack([np.broadcast_to(column, self.count) for column in columns])

    def _enclose(self, operation: Operation) -> Interval:
        kind, operands, numbers = operation
        if kind == "input":
            return self._input(operation.position, operation.component)
        if kind == "step":
            return self._step(operands[0], or_equal=bool(numbers[0]))
        parts = [self.interval(operand) for operand in operands]
        if kind == "sum":
            total = intervals.ZERO
            for weight, part in zip(numbers, parts, strict=True):
                total = intervals.add(total, weight, part)
            return total
        if kind == "product":
            powers = [power.cleaned() for power in map(intervals.power, parts, numbers)]
            return reduce(intervals.multiply, powers) if powers else intervals.UNIT
        if kind in ("choice", "max"):
            return self._choice(operation, *parts)
        if kind == "atan2":
            return intervals.angle(*parts)
        if kind == "unknown":
            return intervals.UNBOUNDED
        if kind in SATURATED:
            self._cut_front(operands[0], SATURATED[kind])
        return intervals.call(kind, parts[0])

    def _input(self, position: int, component: int) -> Interval:
        term = self.formula.inputs[position]
        if isinstance(term, Pixels):
            return self._raster(term)
        values = self.nodal[position][..., component]
        if isinstance(term, Uncertain):
            return Interval.rough(-values[0], values[0], jumps=False)
        degree = int(self.formula.algebra.input_degrees[position])
        if isinstance(term, OfMap):
            return nodal_intervals.tight_polynomial(values, self.dimension, degree)
        return nodal_intervals.polynomial(values, self.dimension, degree)

    def _raster(self, term: Pixels) -> Interval:
        """The range of the pixels under each piece's box. Where they differ, cut between them."""
        hull = self.vertices
        vertices = self.vertices
        if term.displacement is not None:
            shifts = self.nodal[self.formula.inputs.index(term.displacement)]
            hull = displaced_hull(vertices, shifts)
            vertices = vertices + shifts[: len(vertices)]
        pixels = pixel_ranges(term.raster)
        first, last = pixels.spans(hull)
        low, high = pixels.extremes(first, last)
        self.switches.propose_cut(pixels.middle_line(vertices, first, last), low < high)
        return Interval.rough(low, high)

    def _step(self, number: int, or_equal: bool) -> Interval:
        value = self._tightened(number)
        noise = EPSILON * self._size(number)
        return self.switches.decide(value, self._at_corners(number), noise, or_equal)

    def _choice(
        self, operation: Operation, condition: Interval, first: Interval, second: Interval
    ) -> Interval:
        high = np.maximum(first.high, second.high)
        if operation.kind == "choice":
            either = Interval.rough(np.minimum(first.low, second.low), high)
        else:
            low = np.maximum(first.low, second.low)
            one, other = map(self.formula.algebra.terms_of, operation.operands[1:])
            if one == negated(other):  # an absolute value
                low = np.maximum(low, 0)
            either = Interval.rough(low, high, first.jumps | second.jumps)
        return intervals.choose(condition, first, second, either)

    def _tightened(self, number: int) -> Interval:
        """A function differs from its linear interpolant by at most its second Taylor term."""
        interval = self.interval(number)
        if not self.formula.degrees[number]:
            return interval
        corners = self._at_corners(number)
        bend = interval.taylor_term(2)
        return interval._replace(
            low=np.fmax(interval.low, corners.min(axis=0) - bend),
            high=np.fmin(interval.high, corners.max(axis=0) + bend),
        )

    def _cut_front(self, argument: int, saturated: float) -> None:
        """Propose cuts for a function that is flat where |argument| is above `saturated`, if the
        argument is v or c + w v^2 for an affine v."""
        core = argument
        width = saturated
        if self.formula.degrees[argument] != 1:
            terms = self.formula.algebra.terms_of(argument)
            varying = [term for term in terms if term != ONE]
            if len(varying) != 1:
                return
            square = self.formula.operations[varying[0]]
            if square.kind != "product" or square.numbers != (2,):
                return
            core = square.operands[0]
            width = (saturated / abs(terms[varying[0]])) ** 0.5
        if self.formula.degrees[core] == 1:
            self.switches.propose_front(self._at_corners(core) / width)

    def _size(self, number: int) -> Any:
        """The magnitude of the terms whose round-off a value carries."""
        operation = self.formula.operations[number]
        if operation.kind == "sum":
            terms = operation.by_operand
            return sum(abs(weight) * self._size(term) for term, weight in terms.items())
        if operation.kind == "max":
            return self._size(operation.operands[1])
        if operation.kind == "input":
            return np.abs(self._at_corners(number)).max(axis=0)
        return self.interval(number).least

    def _at_corners(self, number: int) -> np.ndarray:
        """The values at the vertices: (vertices, pieces). They mean nothing where the operation is
        not analytic."""
        if number not in self._corners:
            values = self._evaluate(number)
            self._corners[number] = np.broadcast_to(values, self.vertices.shape[:2])
        return self._corners[number]

    def _evaluate(self, number: int) -> Any:
        operation = self.formula.operations[number]
        if operation.kind == "input" and np.isfinite(self.formula.degrees[number]):
            # The vertices are the first of the Lagrange nodes.
            return self.nodal[operation.position][: len(self.vertices), :, operation.component]
        if operation.kind in ("input", "step", "unknown"):
            return self.interval(number).low
        values = apply(operation, [self._at_corners(operand) for operand in operation.operands])
        if operation.kind == "sum":
            return values
        interval = self.interval(number)
        return np.where(interval.low == interval.high, interval.low, values)
