"""Axes and colours: where a value goes, and round values to label with room between them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from .canvas import Colour, text_width

Ticks = dict[float, str]
Ramp = Callable[[np.ndarray], np.ndarray]
TIMES = "\N{MIDDLE DOT}"
MINUS, GROUP = "\N{MINUS SIGN}", "\N{NARROW NO-BREAK SPACE}"
RAISED = str.maketrans(
    "-0123456789", "\u207b\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079"
)
LINE_HEIGHT = 42  # the least distance of the labels on an upright axis
FIELD = (
    (66, 62, 160),
    (48, 112, 186),
    (32, 156, 168),
    (78, 188, 112),
    (172, 204, 58),
    (246, 186, 36),
)
HEAT = ((255, 252, 218), (254, 219, 124), (252, 152, 66), (226, 58, 38), (150, 8, 44))
SERIES: tuple[Colour, ...] = (
    *((0, 114, 178), (230, 140, 0), (0, 158, 115), (204, 51, 63), (136, 84, 180)),
    *((140, 96, 66), (214, 110, 176), (70, 170, 225), (140, 150, 20), (90, 90, 90)),
)


@dataclass(frozen=True)
class Linear:
    low: float
    high: float

    def place(self, values: ArrayLike) -> np.ndarray:
        """From 0 to 1."""
        return (np.asarray(values) - self.low) / (self.high - self.low)

    def ticks(self, length: float, upright: bool) -> Ticks:
        """The densest round values whose labels fit along `length` pixels."""
        span = self.high - self.low
        ticks: Ticks = {}
        for step in round_steps(span * min(LINE_HEIGHT / length, 0.4)):
            if not (values := self.multiples(step)):
                return dict(list(ticks.items())[:1])
            ticks = {value: number(value, step, max(-self.low, self.high)) for value in values}
            if upright or step / span * length > 28 + max(map(text_width, ticks.values())):
                break
        return ticks

    def multiples(self, step: float) -> list[float]:
        first, last = math.ceil(self.low / step - 1e-6), math.floor(self.high / step + 1e-6)
        return [index * step for index in range(first, last + 1)]


@dataclass(frozen=True)
class Logarithmic:
    low: float
    high: float

    def place(self, values: ArrayLike) -> np.ndarray:
        return np.log(np.divide(values, self.low)) / math.log(self.high / self.low)

    def ticks(self, length: float, upright: bool) -> Ticks:
        first, last = math.log10(self.low), math.log10(self.high)
        if last - first < 0.7:
            return Linear(self.low, self.high).ticks(0.6 * length, upright)
        stride = math.ceil((last - first) / length * (0.8 if upright else 1.6) * LINE_HEIGHT)
        powers = [k for k in range(math.floor(first), math.ceil(last) + 1) if k % stride == 0]
        if (last - first) * (3.6 if upright else 6) * LINE_HEIGHT < length:
            is_plain = self.low > 5e-5 and self.high < 1e8
            ticks = {
                m * 10.0**k: number(m * 10.0**k, 10.0**k, max(m * 10.0**k, 1))
                if is_plain
                else f"{m}{TIMES}10{str(k).translate(RAISED)}"
                for k in powers
                for m in (1, 2, 5)
            }
        else:
            ticks = {10.0**k: power(k) for k in powers}
        return {value: text for value, text in ticks.items() if self.low <= value <= self.high}


@dataclass(frozen=True)
class Funnel:
    """Distances from `centre` up to `reach`: logarithmic both ways, and linear within `core`."""

    centre: str
    core: float
    reach: float

    def place(self, values: ArrayLike) -> np.ndarray:
        return 0.5 + np.arcsinh(np.divide(values, self.core)) / 2 / math.asinh(
            self.reach / self.core
        )

    def ticks(self, length: float, upright: bool) -> Ticks:
        ticks, last = {0.0: self.centre}, 0.5
        for k in range(math.floor(math.log10(self.core)), math.floor(math.log10(self.reach)) + 1):
            if ((place := float(self.place(10.0**k))) - last) * length > 0.7 * LINE_HEIGHT:
                ticks |= {10.0**k: f"+{power(k)}", -(10.0**k): MINUS + power(k)}
                last = place
        return ticks


Scale = Linear | Logarithmic | Funnel


def round_steps(least: float) -> Iterator[float]:
    """1, 2 and 5 times the powers of ten, from `least` on."""
    steps = (m * 10.0**k for k in count(math.floor(math.log10(least))) for m in (1, 2, 5))
    return (step for step in steps if step >= least * (1 - 1e-9))


def number(value: float, step: float, size: float | None = None) -> str:
    """Down to the digit of `step`. Among numbers of ordinary `size` it is written out in full."""
    last, size = math.floor(math.log10(step) + 1e-9), abs(value) if size is None else size
    if abs(value) < 10.0**last / 2:
        return "0"
    if 1e-3 <= size < 1e8:
        text = f"{value:,.{max(-last, 0)}f}".replace(",", GROUP if size >= 1e4 else "")
    else:
        first = math.floor(math.log10(size) + 1e-9)
        text = f"{value / 10.0**first:.{max(first - last, 0)}f}{TIMES}{power(first)}"
    return text.replace("-", MINUS)


def power(exponent: int) -> str:
    return {0: "1", 1: "10"}.get(exponent, "10" + str(exponent).translate(RAISED))


def ramp(anchors: tuple[Colour, ...]) -> Ramp:
    """From places between 0 and 1 to colours."""
    knots, places = np.linspace(0, 1, len(anchors)), np.linspace(0, 1, 256)
    table = np.column_stack([np.interp(places, knots, band) for band in np.transpose(anchors)])
    table = table.round().astype(np.uint8)
    return lambda place: table.take((255.5 * place.clip(0, 1)).astype(np.uint8), axis=0)
