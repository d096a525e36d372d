"""Evenly spaced streamlines of a field on pixels, after Jobard and Lefer."""

from itertools import product

import numpy as np

SPACING = 34  # pixels between the seeds
STEP = 4.0
CLEARANCE = 11  # the side of the squares that only one line may cross
SHORTEST = 8  # steps
LONGEST = 2000


def streamlines(field: np.ndarray) -> list[np.ndarray]:
    """Paths along `field`, which is x + iy on each pixel, and zero where they must end."""
    height, width = field.shape
    crossed: set[tuple[int, int]] = set()

    def direction(point: complex) -> complex:
        if 0 <= point.real < width and 0 <= point.imag < height:
            value = field.item(int(point.imag), int(point.real))
            return value and value / abs(value)
        return 0

    def square(point: complex) -> tuple[int, int]:
        return int(point.real // CLEARANCE), int(point.imag // CLEARANCE)

    def follow(seed: complex, step: float) -> list[complex]:
        path, point, heading = [], seed, direction(seed)
        for count in range(LONGEST):
            middle = direction(point + step / 2 * heading)
            point += step * middle
            before, heading = heading, direction(point)
            if min((middle / before).real, (heading / before).real) < 0.3:
                break  # the boundary, a source or a sink
            if square(point) in crossed:
                break
            path.append(point)
            if count > SHORTEST and abs(point - seed) < STEP:
                drift = (middle * ((point - seed) / middle).imag * 1j) / len(path)
                return [*(each - i * drift for i, each in enumerate(path[:-1], start=1)), seed]
        return path

    paths: list[np.ndarray] = []
    grid = product(
        range(SPACING // 4, width, SPACING // 2), range(SPACING // 4, height, SPACING // 2)
    )
    seeds = sorted((complex(*p) for p in grid), key=lambda p: abs(p - complex(width, height) / 2))
    reach = range(-(SPACING // CLEARANCE - 1), SPACING // CLEARANCE)
    crowded: set[tuple[int, int]] = set()
    for seed in seeds:
        if square(seed) in crowded or not direction(seed):
            continue
        ahead = follow(seed, STEP)
        behind = [] if ahead[-1:] == [seed] else follow(seed, -STEP)
        if len(path := [*behind[::-1], seed, *ahead]) > SHORTEST:
            squares = set(map(square, path))
            crossed |= squares
            crowded |= {(x + i, y + j) for x, y in squares for i in reach for j in reach}
            paths.append(np.array(path).view(float).reshape(-1, 2) - 0.5)
    return paths


def arrowhead(path: np.ndarray) -> np.ndarray:
    """A triangle halfway along."""
    middle = len(path) // 2
    along = (path[middle + 1] - path[middle - 1]) / (2 * STEP)
    across = along[::-1] * (1, -1)
    return path[middle] + np.array([6 * along, -4 * along + 4 * across, -4 * along - 4 * across])
