"""Which way a flow is counted on each facet of its tag."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import ufl
from ufl.core.expr import Expr

from ...backend.numbers import Number, numbers
from ...backend.parallel import anywhere
from ...case.exceptions import InputError
from ...data.extremes import polynomial_extremes
from ...mesh.domain import Domain
from ...mesh.sections import GRAZING, upstream

CURE = "Give a direction that crosses all of it from one side, or split the tag."
ROUND_OFF = 1e-12  # of a cosine


@dataclass(frozen=True)
class Crossing:
    """The weights of the outward flux, as arrays (cells, facets).

    Attributes:
        signs: 1 or -1, and 0 off the tag and on the downstream side of an interior one.
        turning: The curved facets on which the sign changes, or None. There it is that of `cosine`.
        cosine: The direction times n ds / dS.
        least_cosines: Its least size on each facet of the boundary that has a sign from it.
    """

    signs: np.ndarray
    turning: np.ndarray | None = None
    cosine: Expr | None = None
    least_cosines: np.ndarray | None = None

    KINDS: ClassVar = ("untagged", "unweighted", "along", "against", "turning")

    def kinds(self, tagged: np.ndarray) -> np.ndarray:
        """(cells, facets): the position in KINDS of each facet's kind."""
        kinds = np.select([self.signs > 0, self.signs < 0, tagged], [2, 3, 1], default=0)
        return kinds if self.turning is None else np.where(self.turning, 4, kinds)

    def weight(self, kind: str) -> Expr:
        if kind == "turning":
            return ufl.conditional(ufl.gt(self.cosine, 0), 1.0, -1.0)
        return Number({"along": 1, "against": -1}.get(kind, 0))


def crossing_of(
    domain: Domain, tagged: np.ndarray, direction: np.ndarray | None, name: str
) -> Crossing:
    """Outward on the boundary, or along a direction. Collective.

    Args:
        tagged: A (cells, facets) mask, with both sides of the interior facets.
        name: The tag's, for messages.
    """
    comm = domain.mesh.comm
    outer = tagged & domain.exterior
    inner = tagged & ~domain.exterior
    signs = outer.astype(float)
    if anywhere(comm, inner):
        side = upstream(domain, inner, direction)
        if side is None or (direction is None and anywhere(comm, outer)):
            raise InputError(f"it is not clear which way {name} is crossed. {CURE}")
        signs[side] = 1
    if direction is None:
        return Crossing(signs)

    cosine = ufl.dot(numbers(direction / np.linalg.norm(direction)), domain.map.conormal)
    found = polynomial_extremes(cosine, domain.geometry.facets(tagged), np.inf)
    low = np.zeros(tagged.shape)
    high = np.zeros(tagged.shape)
    low[tagged] = found.low[:, 0]
    high[tagged] = found.high[:, 0]
    if anywhere(comm, outer & (np.maximum(high, -low) <= GRAZING)):
        raise InputError(f"the direction lies along a part of {name}. {CURE}")
    if anywhere(comm, inner & (signs > 0) & (low < -GRAZING)):
        raise InputError(f"it is not clear which way {name} is crossed. {CURE}")
    turning = outer & (low < -ROUND_OFF) & (high > ROUND_OFF)
    signs[outer] = np.sign(low + high)[outer]
    signs[turning] = 0
    least_cosines = np.where(outer, np.maximum(np.maximum(low, -high), 0), np.inf)
    return Crossing(signs, turning, cosine, least_cosines)
