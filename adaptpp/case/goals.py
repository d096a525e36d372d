"""The numbers that a user asks for, and what a run finds for them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context, Decimal, localcontext
from numbers import Integral
from typing import Any

from .columns import GoalColumns
from .exceptions import InputError
from .limits import MAX_GOALS, require_at_most
from .places import require_point, require_radius


@dataclass(frozen=True)
class Flow:
    """The flow through a tag, with its advected part: outward, or along `direction`.

    For a vector u and a boundary tag, it is the component of q.n along `direction`.
    """

    tag: str | int
    direction: Sequence[float] | None = None

    def __post_init__(self) -> None:
        _require_tag(self.tag, "a flow")
        if self.direction is not None:
            require_point(self.direction, "a flow's direction")
            if not any(self.direction):
                raise InputError("a flow's direction is zero. Give a vector, such as [1, 0].")


@dataclass(frozen=True)
class Mean:
    """The mean of u over a material, `on` a tag, or within `radius` of the point `near`."""

    material: str | int = "*"
    on: str | int | None = None
    near: Sequence[float] | None = None
    radius: float | None = None

    def __post_init__(self) -> None:
        _require_tag(self.material, "a mean")
        if (self.near is None) != (self.radius is None):
            raise InputError("a mean near a point needs both the point and a radius. Give both.")
        if self.on is not None:
            _require_tag(self.on, "a mean")
            if self.near is not None or self.material != "*":
                raise InputError("a mean on a tag takes no material and no point. Remove them.")
        if self.near is not None:
            require_point(self.near, "the point of a mean")
            require_radius(self.radius, "the radius of a mean")


Goal = Flow | Mean


@dataclass(frozen=True)
class GoalValue:
    """The true value is within `error` of `value`: for certain if it is `guaranteed`, and otherwise
    by an estimate. `reason` then says why. `scope` says if it is only for a mesh's own domain."""

    value: float
    error: float
    guaranteed: bool
    reason: str = ""
    scope: str = ""

    def __str__(self) -> str:
        label = "guaranteed" if self.guaranteed else "estimated"
        return f"{settled_digits(self.value, self.error)} ({label}){self.scope}"


def settled_digits(value: float, error: float) -> str:
    """`value +- error` to the first digit of the error, in an interval that holds the given one."""
    if not 0 < error < math.inf:
        return f"{value:.15g} +- {error:g}"
    with localcontext(Context(prec=700)):
        centre = Decimal(value)
        radius = Decimal(error)
        unit = Decimal(1).scaleb(radius.adjusted())
        rounded = centre.quantize(unit) + 0
        radius = (radius + abs(centre - rounded)).quantize(unit, ROUND_CEILING)
        size = max(abs(rounded), radius).adjusted()
        if -4 <= size < 7:
            return f"{rounded:f} +- {radius:f}"
        if not rounded:
            return f"0 +- {radius:e}".replace("e+", "e")
        return f"{rounded.scaleb(-size):f}e{size} +- {radius:e}".replace("e+", "e")


def check_goals(goals: Any) -> None:
    if not isinstance(goals, Mapping):
        raise InputError('goals must be a dict, such as {"loss": Flow("outside")}.')
    require_at_most(MAX_GOALS, len(goals), "goals", "Split them between several runs.")
    for name, goal in goals.items():
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"the name of the goal {name!r} is not plain text. Rename it.")
        if not isinstance(goal, Goal):
            raise InputError(f"the goal {name!r} is {goal!r}. Use Flow(...) or Mean(...).")
    require_own_columns(list(goals))


def require_own_columns(names: list[str]) -> None:
    uses = Counter(column for name in names for column in GoalColumns.of(name))
    for column, count in uses.items():
        if count > 1:
            raise InputError(f"two goals would share the column {column!r}. Rename one.")


def _require_tag(tag: Any, owner: str) -> None:
    if not isinstance(tag, str | Integral) or isinstance(tag, bool):
        raise InputError(f"{owner} takes the name or number of one tag, not {str(tag)[:40]}.")
