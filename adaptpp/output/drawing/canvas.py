"""An image with smooth lines, and with labels that never cover one another."""

import io
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont

Colour = tuple[int, int, int]
INK, GREY, FAINT, WHITE = (25, 25, 25), (105, 105, 105), (228, 228, 228), (255, 255, 255)
SMALL, LARGE = 15, 18  # the sizes of type
FINE = 3  # shapes are drawn this much larger, and then reduced
MAX_LABEL = 44
ANCHORS = {"lm": (1.0, 0.0), "rm": (-1.0, 0.0), "md": (0.0, -1.0), "ma": (0.0, 1.0)}
ANCHORS |= {"ld": (0.7, -0.7), "la": (0.7, 0.7), "rd": (-0.7, -0.7), "ra": (-0.7, 0.7)}


class Canvas:
    """Positions are in pixels from the top left. `labels` has each text with its box."""

    def __init__(self, width: float, height: float) -> None:
        self.image = Image.new("RGB", (round(width), round(height)), WHITE)
        self.labels: list[tuple[str, tuple[float, ...]]] = []

    def text(
        self,
        at: Any,
        text: str,
        anchor: str = "lm",
        size: int = SMALL,
        colour: Colour = INK,
        boxed: bool = False,
    ) -> bool:
        """Whether it had room. Without, it is left out."""
        (x, y), (mask, (dx, dy)) = map(round, at), _lettering(text, size, anchor)
        box = x + dx, y + dy, x + dx + mask.width, y + dy + mask.height
        if min(box) < 0 or box[2] > self.image.width or box[3] > self.image.height:
            return False
        for _, (left, top, right, bottom) in self.labels:
            if box[0] < right + 4 and left - 4 < box[2] and box[1] < bottom + 2 > top - 2 < box[3]:
                return False
        self.labels.append((text, box))
        if boxed:
            self.image.paste(WHITE, (box[0] - 2, box[1] - 2, box[2] + 2, box[3] + 2))
        self.image.paste(colour, box, mask)
        return True

    def keep_clear(self, *box: float) -> None:
        self.labels.append(("", box))

    def name(self, point: np.ndarray, text: str, distance: float) -> None:
        """Beside a point, on the first side that has room."""
        for anchor, side in ANCHORS.items():
            if self.text(point + distance * np.array(side), text, anchor, boxed=True):
                return

    def rule(self, left: float, top: float, right: float, bottom: float, colour: Colour) -> None:
        """A filled rectangle, or a sharp line along an axis."""
        self.image.paste(colour, (round(left), round(top), round(right) + 1, round(bottom) + 1))

    def pixels(self, colours: np.ndarray, left: float, top: float) -> None:
        self.image.paste(Image.fromarray(colours), (round(left), round(top)))

    def shapes(
        self,
        colour: Colour,
        lines: Iterable[ArrayLike] = (),
        polygons: Iterable[ArrayLike] = (),
        width: float = 1.4,
        opacity: float = 1,
    ) -> None:
        paths = [np.asarray(path, dtype=float) for path in lines]
        areas = [np.asarray(path, dtype=float) for path in polygons]
        if not (points := [point for point in paths + areas if len(point)]):
            return
        every = np.concatenate(points)
        low = np.maximum(every.min(axis=0) - width - 1, 0).astype(int)
        high = np.minimum(every.max(axis=0) + width + 2, self.image.size).astype(int)
        if (high <= low).any():
            return
        mask = Image.new("L", tuple((FINE * (high - low)).tolist()))
        pen, shade = ImageDraw.Draw(mask), round(255 * opacity)
        for path in paths:
            pen.line((FINE * (path - low + 0.5)).ravel().tolist(), shade, round(FINE * width))
        for area in areas:
            pen.polygon((FINE * (area - low + 0.5)).ravel().tolist(), shade)
        self.image.paste(colour, tuple(low.tolist()), mask.reduce(FINE))

    def png(self) -> bytes:
        self.image.save(file := io.BytesIO(), "PNG", compress_level=1)
        return file.getvalue()


def page(panels: Sequence[Canvas], columns: int) -> Canvas:
    """The panels in rows."""
    rows = [panels[start : start + columns] for start in range(0, len(panels), columns)]
    widths = [max(one.image.width for one in panels[i::columns]) for i in range(len(rows[0]))]
    lefts = np.cumsum([0, *widths]).tolist()
    tops = np.cumsum([0, *(max(panel.image.height for panel in row) for row in rows)]).tolist()
    whole = Canvas(lefts[-1], tops[-1])
    for row, y in zip(rows, tops, strict=False):
        for x, panel in zip(lefts, row, strict=False):
            whole.image.paste(panel.image, (x, y))
            whole.labels += [(t, tuple(np.add(box, (x, y, x, y)))) for t, box in panel.labels]
    return whole


def marker(point: ArrayLike, radius: float, corners: int = 16, turn: float = 0) -> np.ndarray:
    """A regular polygon with its first corner at the top, turned by a part of a side."""
    angles = 2 * np.pi * (np.arange(corners) + turn) / corners
    return np.asarray(point) + radius * np.column_stack([np.sin(angles), -np.cos(angles)])


def printable(name: str) -> str:
    """A user's name on one short line."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= MAX_LABEL else name[: MAX_LABEL - 3] + "..."


def text_width(text: str, size: int = SMALL) -> float:
    return sum(_advance(letter, size) for letter in text)


@cache
def _advance(letter: str, size: int) -> float:
    return _font(size).getlength(letter)


def _lettering(text: str, size: int, anchor: str) -> tuple[Image.Image, tuple[int, int]]:
    """The text as a mask, and the place of that relative to the anchor."""
    left, top, right, bottom = _font(size).getbbox(text, anchor=anchor)
    mask = Image.new("L", (right - left, bottom - top))
    ImageDraw.Draw(mask).text((-left, -top), text, 255, _font(size), anchor)
    return mask, (left, top)


@cache
def _font(size: int) -> Any:
    """DejaVu Sans, which has Greek: Matplotlib's copy, or the system's."""
    spec, name = find_spec("matplotlib"), "DejaVuSans.ttf"
    copies = (
        [Path(spec.origin).with_name("mpl-data") / "fonts/ttf" / name]
        if spec and spec.origin
        else []
    )
    for path in map(str, (*copies, name)):
        with suppress(OSError):
            return ImageFont.truetype(path, size, layout_engine=ImageFont.Layout.BASIC)
    return ImageFont.load_default(size)
