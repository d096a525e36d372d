"""What a level of a case with time finds at the reported times, however it was solved."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..case.columns import TIME
from ..method.postprocess import Postprocessed
from ..method.solve import Solution


@dataclass(frozen=True)
class Series:
    """The columns of series.csv, and the fields.

    Attributes:
        fields_at: Gives those of the reported time with that index. It is collective. It is
            None for time steps, whose fields are written as they are reached.
        period: That of a periodic state, whose times run through one.
    """

    columns: dict[str, np.ndarray]
    fields_at: Callable[[int], tuple[Solution, Postprocessed]] | None
    period: float | None

    @property
    def times(self) -> np.ndarray:
        return self.columns[TIME]

    @property
    def heading(self) -> str:
        """Says what the goals' values are of."""
        if self.period is not None:
            return (
                f"The periodic state, by mean, amplitude and time of the peak in {self.period:g}:"
            )
        if len(self.times) == 1:
            return f"At the time {self.times[-1]:g}:"
        return f"At the time {self.times[-1]:g}, the last of {len(self.times):,} in the series:"
