"""From a raster's layers to colours: fields with isolines, the mesh, outlines and light."""

import numpy as np

from .canvas import INK, WHITE, Colour
from .raster import DEPTH, EDGE, LIGHTING, SIZE, WALL

MAX_LEVEL = 255
WALL_COLOUR = (215, 20, 60)


def blend(image: np.ndarray, colour: Colour, opacity: np.ndarray) -> None:
    """In place, and only where it shows, which is on few pixels."""
    flat, pixels = image.reshape(-1, 3), np.flatnonzero(opacity > 0.01)
    under, weight = flat.take(pixels, axis=0), opacity.ravel()[pixels, None]
    flat[pixels] = under + weight * (np.array(colour, np.float32) - under)


def isolines(image: np.ndarray, levels: np.ndarray, inside: np.ndarray) -> None:
    """Where `levels` is a whole number. They fade where they would run into one another.

    A level on which the field lies flat is left out, as its line would only trace the error.
    """
    nearest = np.rint(levels)
    offsets, numbers = np.abs(levels - nearest), nearest.clip(0, MAX_LEVEL).astype(np.uint8)
    on, between = (
        np.bincount(numbers[inside & band], minlength=MAX_LEVEL + 1)
        for band in (offsets < 0.15, offsets > 0.35)
    )
    is_drawn = (on <= np.maximum(4 * between, inside.sum() / 50)).take(numbers)
    rises = []
    for values, known in ((levels, inside), (levels.T, inside.T)):
        steps = np.pad(np.abs(np.diff(values, axis=0)), ((1, 1), (0, 0)), constant_values=np.inf)
        steps[1:-1][~(known[1:] & known[:-1])] = np.inf
        rises.append(np.minimum(steps[1:], steps[:-1]))
    slope = np.sqrt(rises[0] ** 2 + rises[1].T ** 2)
    distance = offsets / (slope + 1e-20)
    blend(image, INK, (1.1 - distance).clip(0, 1) * (0.62 - slope).clip(0, 1) * is_drawn)


def mesh_lines(image: np.ndarray, layers: np.ndarray) -> None:
    """They fade on cells of a few pixels, whose colour would be lost."""
    blend(image, INK, (0.9 - layers[EDGE]).clip(0, 1) * (layers[SIZE] / 9 - 0.2).clip(0, 0.9))


def outlines(layers: np.ndarray, materials: np.ndarray) -> np.ndarray:
    """The pixels at the rim, between materials, and at a surface's creases and silhouettes."""
    inside = layers[DEPTH] < np.inf
    features = [(np.where(inside, materials, -2), 0.5)]
    if layers[LIGHTING].any():
        features += [(layers[LIGHTING], 0.12), (np.where(inside, layers[DEPTH], 0), 12)]
    lines = np.zeros_like(inside)
    for values, jump in features:
        lines[1:] |= np.abs(np.diff(values, axis=0)) > jump
        lines[:, 1:] |= np.abs(np.diff(values, axis=1)) > jump
    lines[[0, -1]] |= inside[[0, -1]]
    lines[:, [0, -1]] |= inside[:, [0, -1]]
    return lines


def core(inside: np.ndarray, rim: int) -> np.ndarray:
    """Without the pixels within about `rim` of the outside."""
    padded = np.pad(inside, rim)
    rows = padded[: -2 * rim] & padded[rim:-rim] & padded[2 * rim :]
    return rows[:, : -2 * rim] & rows[:, rim:-rim] & rows[:, 2 * rim :]


def finished(image: np.ndarray, layers: np.ndarray, lines: np.ndarray) -> np.ndarray:
    if layers[LIGHTING].any():
        image = (image * (0.72 + 0.28 * layers[LIGHTING].clip(0, 1))[..., None]).astype(np.uint8)
    image |= ((layers[DEPTH] == np.inf) * np.uint8(WHITE[0]))[..., None]
    image[lines] = INK
    if not layers[LIGHTING].any():
        rows, columns = np.nonzero((layers[WALL] > 0) & core(layers[DEPTH] < np.inf, 3))
        in_gap = ((rows + 0.4 * columns) % 10 > 5.5) & (layers[WALL][rows, columns] == 16)
        image[rows[~in_gap], columns[~in_gap]] = WALL_COLOUR
    return image
