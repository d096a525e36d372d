"""Long arrays a part at a time, so that temporary arrays stay small."""

from collections.abc import Iterator

import numpy as np


def chunks(count: int, size: int) -> Iterator[slice]:
    """Slices of at most `size`, and at least one, that cover `count` rows."""
    size = max(size, 1)
    return (slice(start, start + size) for start in range(0, count, size))


def chunks_by_cost(costs: np.ndarray, most: int) -> Iterator[slice]:
    """Slices that cover the rows. Each costs at most `most`, apart from its last row."""
    spent_before = np.cumsum(costs) - costs
    starts = np.flatnonzero(np.diff(spent_before // most, prepend=-1))
    ends = [*starts[1:], len(costs)]
    return (slice(start, end) for start, end in zip(starts, ends, strict=False))
