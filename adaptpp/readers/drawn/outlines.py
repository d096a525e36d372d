"""The checks of one outline or path."""

from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from ...case.exceptions import InputError
from ...case.figures import Corners
from ...case.places import place
from ..cad.arcs import flattened

ROUND_OFF = 1e-12  # of an outline's size


def place_of(point: complex) -> str:
    return place([point.real + 0.0, point.imag + 0.0])


def without_repeats(corners: Corners, is_closed: bool) -> Corners:
    """Without edges of no length, such as that to a last point which repeats the first."""
    if not corners:
        return []
    points = np.array(corners)[:, :2]
    lengths = np.linalg.norm(np.roll(points, -1, axis=0) - points, axis=1)
    is_kept = lengths > ROUND_OFF * np.ptp(points, axis=0).max()
    if not is_closed:
        is_kept[-1] = True
    return [corner for corner, keeps in zip(corners, is_kept, strict=True) if keeps]


def require_simple(corners: Corners, title: str) -> None:
    """Refuse a closed outline that has no inside, or that meets itself."""
    points = flattened(corners, is_closed=True) if corners else np.zeros(1, complex)
    offsets = points - points[0]
    size = np.abs(offsets).max()
    farthest = offsets[np.abs(offsets).argmax()]
    if np.abs(_cross(farthest, offsets)).max() <= ROUND_OFF * size**2:
        raise InputError(f"{title} has no area, as its corners lie on one line. Correct them.")
    crossing = _crossing(offsets / size)
    if crossing is not None:
        raise InputError(
            f"{title} crosses or touches itself at {place_of(points[0] + size * crossing)}. List "
            "its corners in their order around it, or draw it as two shapes."
        )


def near_pairs(sites: np.ndarray, centres: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """(2, pairs): the rows of each disc, and of each site in it. The points are complex."""
    # KDTree fails at 0 if the processor flushes tiny numbers, so the points stay away from it.
    corner = complex(sites.real.min(), sites.imag.min())
    origin = corner - (1 + 1j) * np.abs(sites - corner).max()
    tree = KDTree((sites - origin).view(float).reshape(-1, 2))
    near = tree.query_ball_point((centres - origin).view(float).reshape(-1, 2), radii)
    discs = np.repeat(np.arange(len(centres)), [len(rows) for rows in near])
    return np.array([discs, np.fromiter(chain.from_iterable(near), int)])


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (np.conj(first) * second).imag


def _crossing(points: np.ndarray) -> complex | None:
    """A point where two segments of a closed line meet, other than neighbours at their corner."""
    starts = points[:-1]
    chords = np.diff(points)
    middles = starts + chords / 2
    first, second = near_pairs(middles, middles, 1.001 * np.abs(chords))
    apart = np.abs(first - second)
    are_others = (apart > 1) & (apart < len(chords) - 1)
    first = first[are_others]
    second = second[are_others]

    # Where parallel segments overlap, one ends on the other, and so does the segment that follows.
    sines = _cross(chords[first], chords[second])
    is_parallel = np.abs(sines) <= ROUND_OFF * np.abs(chords[first] * chords[second])
    sines[is_parallel] = np.nan
    between = starts[second] - starts[first]
    along_first = _cross(between, chords[second]) / sines
    along_second = _cross(between, chords[first]) / sines
    meet = np.maximum(np.abs(along_first - 0.5), np.abs(along_second - 0.5)) <= 0.5 + ROUND_OFF
    if not meet.any():
        return None
    return complex((starts[first] + along_first * chords[first])[meet][0])
