"""Two L-stable, stiffly accurate Runge-Kutta methods of order 4, with embedded ones of order 3.

Both have 1/4 on the diagonal, so all their stages share one factorisation. The coefficients are
those that the documentation of SUNDIALS' ARKODE lists.
"""

from dataclasses import dataclass

import numpy as np

DIAGONAL = 1 / 4
ORDER = 4


@dataclass(frozen=True)
class Tableau:
    """Column 0 is for the rate at the start of the step, and column i for that of stage i.

    Attributes:
        rows: For each implicit stage, the weights of the rates before its own. The last stage is
            the result.
        embedded: The weights of all the rates in the method of lower order.
    """

    rows: tuple[tuple[float, ...], ...]
    embedded: tuple[float, ...]

    @property
    def weights(self) -> np.ndarray:
        return np.array([*self.rows[-1], DIAGONAL])

    @property
    def error_weights(self) -> np.ndarray:
        return self.weights - self.embedded


GOING_ON = Tableau(
    rows=(
        (1 / 4,),
        (8611 / 62500, -1743 / 31250),
        (5012029 / 34652500, -654441 / 2922500, 174375 / 388108),
        (
            15267082809 / 155376265600,
            -71443401 / 120774400,
            730878875 / 902184768,
            2285395 / 8070912,
        ),
        (82889 / 524892, 0, 15625 / 83664, 69875 / 102672, -2260 / 8211),
    ),
    embedded=(
        4586570599 / 29645900160,
        0,
        178811875 / 945068544,
        814220225 / 1159782912,
        -3700637 / 11593932,
        61727 / 225920,
    ),
)
"""The implicit part of Kennedy and Carpenter's ARK4(3)6L[2]SA. Its stages have order 2, so it
loses little where boundary values change with time."""

STARTING = Tableau(
    rows=(
        (0,),
        (0, 1 / 2),
        (0, 17 / 50, -1 / 25),
        (0, 371 / 1360, -137 / 2720, 15 / 544),
        (0, 25 / 24, -49 / 48, 125 / 16, -85 / 12),
    ),
    embedded=(0, 59 / 48, -17 / 96, 225 / 32, -85 / 12, 0),
)
"""Hairer and Wanner's SDIRK method. It needs no rate at the start, of which there is none at the
time 0, after a jump in the data or on a new mesh."""
