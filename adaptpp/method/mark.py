"""Doerfler's marking, without gathering the indicators."""

import numpy as np

from ..backend.parallel import Comm, total

TIE = 1e-9  # squares that differ by less than this fraction are marked together
BITS = 11


def mark(squares: np.ndarray, theta: float, comm: Comm, tie: float = TIE) -> np.ndarray:
    """The fewest cells whose squared indicators sum to theta of the total, and their ties.

    Args:
        squares: The squared indicator of each owned cell.
        theta: Doerfler's fraction, above 0 and at most 1.
        tie: The fraction by which a square may be below the last one, and still be marked.

    Returns:
        For each owned cell, whether it is marked.
    """
    if theta == 1:
        return squares > 0
    # The margin keeps a sum that meets the target exactly from depending on the order of adding.
    wanted_sum = theta * total(comm, squares) * (1 - TIE / 10)
    if wanted_sum == 0:
        return np.zeros(len(squares), dtype=bool)
    return squares >= _threshold(squares, wanted_sum, comm) * (1 - tie)


def _threshold(squares: np.ndarray, wanted_sum: float, comm: Comm) -> float:
    """The greatest of the squares such that those at or above it have the wanted sum.

    Non-negative floats are ordered as their bit patterns are. So it is found eleven bits at a
    time, from the highest, with one reduction of a histogram for each: six in all.
    """
    candidates = np.abs(squares, dtype=np.float64)  # -0.0 has its highest bit set
    missing = wanted_sum
    bit_pattern = 0
    for shift in range(5 * BITS, -1, -BITS):
        digits = (candidates.view(np.int64) >> shift) % 2**BITS
        sums = comm.allreduce(np.bincount(digits, candidates, 2**BITS))
        sums_above = np.cumsum(sums[::-1])[::-1] - sums
        digit = np.flatnonzero((sums > 0) & (sums_above < missing))[0]
        missing -= sums_above[digit]
        bit_pattern += int(digit) << shift
        candidates = candidates[digits == digit]
    return float(np.int64(bit_pattern).view(np.float64))
