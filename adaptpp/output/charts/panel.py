"""A Matplotlib figure whose axes have a given size in pixels, and pages of such figures.

Each panel has wide margins, which the page trims. That is several times quicker than Matplotlib's
own layout, and it keeps a painted map pixel for pixel.
"""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D, Bbox
from numpy.typing import ArrayLike
from PIL import Image

from .colours import FAINT, GREY, INK

DPI = 64  # a power of two, so that sizes in pixels are exact
CHART_SIZE = (560, 380)
LEFT = 260  # the margins, in pixels
RIGHT = 720
TOP = 70
BOTTOM = 280
PADDING = 14  # what the page keeps of them
TITLE_SIZE = 20
MAX_NAME = 44
STYLE = {
    "text.parse_math": False,  # names are the user's, and may have dollar signs
    "font.size": 16.5,
    "text.color": INK,
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.facecolor": "none",
    "axes.labelcolor": GREY,
    "axes.labelpad": 7,
    "axes.linewidth": 1,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.formatter.limits": (-4, 8),
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "legend.frameon": False,
    "lines.linewidth": 2,
    "lines.markersize": 8,
    "xtick.major.size": 6,
    "ytick.major.size": 6,
}


@contextmanager
def own_style() -> Iterator[None]:
    """Panels are made and rendered within this. It sets the user's matplotlibrc aside."""
    defaults = matplotlib.rcParamsDefault
    settings = {name: defaults[name] for name in defaults if name != "backend"}
    with matplotlib.rc_context(settings | STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class Panel:
    """Places are in pixels from the top left corner of `axes`, which `pixels` transforms."""

    def __init__(self, title: str, size: tuple[int, int] = CHART_SIZE) -> None:
        self.width, self.height = size
        inches = np.array([LEFT + self.width + RIGHT, TOP + self.height + BOTTOM]) / DPI
        self.figure = Figure(inches, DPI)
        self.canvas = FigureCanvasAgg(self.figure)
        self.pixels = Affine2D().scale(1, -1).translate(LEFT, BOTTOM + self.height)
        self.axes = self.add_axes(0, 0, self.width, self.height)
        self.taken: list[Bbox] = []
        self.figure.text(0, -32, title, size=TITLE_SIZE, transform=self.pixels)

    def add_axes(self, left: float, top: float, width: float, height: float) -> Axes:
        box = Bbox([(left, top + height), (left + width, top)])
        return self.figure.add_axes(box.transformed(self.pixels - self.figure.transFigure).bounds)

    def show(self, image: np.ndarray) -> None:
        """Put colours (rows, columns, 3) behind the axes."""
        self.figure.figimage(image, LEFT, BOTTOM, zorder=-1)

    def note(self, text: str) -> None:
        """A remark below the title, which ends where the axes do unless they are narrow."""
        x = max(self.width, 9 * len(text))
        self.figure.text(x, -9, text, ha="right", color=GREY, transform=self.pixels)

    def legend(self, **options: Any) -> None:
        self.axes.legend(loc="upper left", bbox_to_anchor=(1, 1), borderpad=0, **options)

    def keep_clear(self, place: np.ndarray) -> None:
        """No label may cover this place."""
        self.taken.append(Bbox(self.pixels.transform([place, place])).padded(2))

    def label(self, place: ArrayLike, text: str, **style: Any) -> bool:
        """Write the text unless it would cover another label, and return whether it had room."""
        x, y = np.asarray(place)
        label = self.figure.text(x, y, text, transform=self.pixels, **style)
        box = label.get_window_extent(self.canvas.get_renderer())
        if box.padded(2).count_overlaps(self.taken):
            label.remove()
            return False
        self.taken.append(box)
        return True

    def image(self) -> np.ndarray:
        """The rendered figure: (rows, columns, 4)."""
        self.canvas.draw()
        return np.asarray(self.canvas.buffer_rgba())


@dataclass(frozen=True)
class Page:
    """Panels in rows of `columns`."""

    panels: Sequence[Panel]
    columns: int = 2

    def image(self) -> Image.Image:
        """Each row and each column is trimmed as a whole, so that the axes stay in line."""
        images = [panel.image() for panel in self.panels]
        inks = [image.view(np.uint32)[..., 0] != 0xFFFFFFFF for image in images]
        across = []
        for column in range(min(self.columns, len(inks))):
            across.append(_used([ink.any(axis=0) for ink in inks[column :: self.columns]]))
        down = []
        for first in range(0, len(inks), self.columns):
            down.append(_used([ink.any(axis=1) for ink in inks[first : first + self.columns]]))
        lefts = np.cumsum([0] + [part.stop - part.start for part in across]).tolist()
        tops = np.cumsum([0] + [part.stop - part.start for part in down]).tolist()
        page = Image.new("RGB", (lefts[-1], tops[-1]), "white")
        for index, image in enumerate(images):
            row, column = divmod(index, self.columns)
            trimmed = Image.fromarray(image[down[row], across[column]])
            page.paste(trimmed, (lefts[column], tops[row]))
        return page

    def png(self) -> bytes:
        file = io.BytesIO()
        self.image().save(file, "PNG", compress_level=1)
        return file.getvalue()


def printable(name: str) -> str:
    """A user's name on one short line."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= MAX_NAME else name[: MAX_NAME - 3] + "..."


def _used(flags: Sequence[np.ndarray]) -> slice:
    """From the first to the last index at which any of the arrays is true, with padding."""
    indices = np.concatenate([np.flatnonzero(each) for each in flags])
    return slice(max(int(indices.min()) - PADDING, 0), int(indices.max()) + 1 + PADDING)
