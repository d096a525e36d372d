"""Ticks where Matplotlib's own would not do: its powers of ten need mathtext, which is off."""

import math

from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MultipleLocator, NullLocator

from ..painting.views import round_step

MINUS = "\N{MINUS SIGN}"
MOST_STEPS = 9
DIGIT_WIDTH = 10  # pixels
LINE_HEIGHT = 38  # the least distance of the labels on an upright axis


def linear_ticks(axis: Axis, pixels: int) -> None:
    """As many as fit along `pixels`, also with the long labels of map coordinates."""
    low, high = axis.get_view_interval()
    room = LINE_HEIGHT
    if axis.axis_name == "x":
        size = max(abs(low), abs(high))
        digits = 2 + math.log10(size / (high - low))
        if 1e-4 < size < 1e8:  # they are written in full
            digits = max(digits, math.log10(size), 2 - math.log10(high - low))
        room = round(DIGIT_WIDTH * (digits + 5))
    step = round_step((high - low) * min(max(room / pixels, 1 / MOST_STEPS), 1))
    if math.floor(high / step) >= math.ceil(low / step):
        axis.set_major_locator(MultipleLocator(step))
    else:
        axis.set_ticks([low])


def logarithmic_ticks(axis: Axis, pixels: int) -> None:
    """At powers of ten, and at 2 and 5 times those where there is room."""
    low, high = axis.get_view_interval()
    room = LINE_HEIGHT if axis.axis_name == "y" else 9 * DIGIT_WIDTH
    most = max(pixels // room, 2)
    if 3 * math.log10(high / low) <= most:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=100))
    else:
        axis.set_major_locator(LogLocator(numticks=most + 1))
    axis.set_minor_locator(NullLocator())
    if low > 1e-4 and high < 1e7:
        axis.set_major_formatter("{x:,.7g}")
    else:
        axis.set_major_formatter(lambda value, _: with_exponent(value))


def with_exponent(value: float) -> str:
    """Such as 2e-5, with a true minus sign."""
    mantissa, exponent = f"{value:.3e}".split("e")
    text = f"{float(mantissa):g}e{int(exponent)}".removesuffix("e0")
    return text.replace("-", MINUS)
