"""Evenly spaced streamlines of a field on pixels, after Jobard and Lefer.

Matplotlib's `streamplot` would take longer than all the rest of a picture. Points and directions
are complex numbers x + iy here, in pixels from the top left.
"""

from itertools import product

import numpy as np

SPACING = 34  # pixels between the seeds
STEP = 4.0
CLEARANCE = 11  # the side of the squares that only one line may cross
SHORTEST = 8  # steps
LONGEST = 2000
LEAST_COSINE = 0.3  # a sharper turn means the boundary, a source or a sink
Square = tuple[int, int]


def streamlines(field: np.ndarray) -> list[np.ndarray]:
    """Paths (points, 2) along `field`, which is (rows, columns) and zero where they must end."""
    reach = SPACING // CLEARANCE - 1
    around = list(product(range(-reach, reach + 1), repeat=2))
    crossed: set[Square] = set()
    crowded: set[Square] = set()
    paths = []
    for seed in _seeds(field):
        if _square(seed) in crowded or _direction(field, seed) == 0:
            continue
        ahead = _follow(field, seed, STEP, crossed)
        is_closed = ahead[-1:] == [seed]
        behind = [] if is_closed else _follow(field, seed, -STEP, crossed)
        path = [*reversed(behind), seed, *ahead]
        if len(path) > SHORTEST:
            squares = set(map(_square, path))
            crossed |= squares
            crowded |= {(x + i, y + j) for (x, y), (i, j) in product(squares, around)}
            paths.append(np.column_stack([np.real(path), np.imag(path)]))
    return paths


def arrowhead(path: np.ndarray) -> np.ndarray:
    """A triangle halfway along."""
    middle = len(path) // 2
    along = (path[middle + 1] - path[middle - 1]) / (2 * STEP)
    across = along[::-1] * (1, -1)
    return path[middle] + np.array([6 * along, -4 * along + 4 * across, -4 * along - 4 * across])


def _seeds(field: np.ndarray) -> list[complex]:
    """A grid, from the centre outward."""
    height, width = field.shape
    columns = range(SPACING // 4, width, SPACING // 2)
    rows = range(SPACING // 4, height, SPACING // 2)
    seeds = [complex(x, y) for x, y in product(columns, rows)]
    return sorted(seeds, key=lambda seed: abs(seed - complex(width, height) / 2))


def _follow(field: np.ndarray, seed: complex, step: float, crossed: set[Square]) -> list[complex]:
    """The points after the seed, by the midpoint rule. A closed line ends with the seed."""
    path: list[complex] = []
    point = seed
    heading = _direction(field, seed)
    for count in range(LONGEST):
        before = heading
        middle = _direction(field, point + step / 2 * before)
        point += step * middle
        heading = _direction(field, point)
        cosine = min((middle / before).real, (heading / before).real)
        if cosine < LEAST_COSINE or _square(point) in crossed:
            break
        path.append(point)
        if count > SHORTEST and abs(point - seed) < STEP:
            # The line closes. The gap across its direction is spread over all its points.
            gap = 1j * middle * ((point - seed) / middle).imag
            closed = [each - i * gap / len(path) for i, each in enumerate(path[:-1], start=1)]
            return [*closed, seed]
    return path


def _direction(field: np.ndarray, point: complex) -> complex:
    """Of length 1, or 0 where there is none."""
    height, width = field.shape
    if not (0 <= point.real < width and 0 <= point.imag < height):
        return 0
    value = field.item(int(point.imag), int(point.real))
    return value / abs(value) if value else 0


def _square(point: complex) -> Square:
    return int(point.real // CLEARANCE), int(point.imag // CLEARANCE)
