"""Doerfler's marking, without gathering the indicators."""

import numpy as np

from ..backend.parallel import Comm, total

TIE = 1e-9
BITS = 11


def mark(squares: np.ndarray, theta: float, comm: Comm) -> np.ndarray:
    """The fewest cells whose squared indicators sum to theta of the total, and their ties.

    Non-negative floats are ordered as their bit patterns are, so the threshold is found eleven
    bits at a time, with one reduction of a histogram for each: six in all.
    """
    if theta == 1:
        return squares > 0
    # The margin keeps a sum that meets the target exactly from depending on the order of adding.
    missing = theta * total(comm, squares) * (1 - TIE / 10)
    if missing == 0:
        return np.zeros(len(squares), dtype=bool)
    candidates, threshold = np.abs(squares, dtype=np.float64), 0
    for shift in range(5 * BITS, -1, -BITS):
        digits = (candidates.view(np.int64) >> shift) % 2**BITS
        sums = comm.allreduce(np.bincount(digits, candidates, 2**BITS))
        above = np.cumsum(sums[::-1])[::-1] - sums
        digit = np.flatnonzero((sums > 0) & (above < missing))[0]
        missing -= above[digit]
        threshold += int(digit) << shift
        candidates = candidates[digits == digit]
    return squares >= np.int64(threshold).view(np.float64) * (1 - TIE)
