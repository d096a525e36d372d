"""The numbers that a user asks for, and what a run finds for them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import ROUND_CEILING, Context, Decimal, localcontext
from numbers import Integral
from typing import Any

from .columns import GoalColumns
from .exceptions import InputError
from .limits import MAX_GOALS, require_at_most
from .places import place, require_point, require_radius

Tags = str | int | Sequence[str | int]


@dataclass(frozen=True)
class _WithUnit:
    """`unit` is text that is shown after the goal's value. Nothing is converted."""

    unit: str = field(default="", kw_only=True, repr=False)

    def __post_init__(self) -> None:
        if not (isinstance(self.unit, str) and self.unit.isprintable()):
            raise InputError(f'its unit is {self.unit!r:.40}. Give text, such as "W/m".')


@dataclass(frozen=True)
class Flow(_WithUnit):
    """The flow through one or several tags, with its advected part: outward, or along `direction`.

    For a vector u and a boundary tag, it is the component of q.n along `direction`.
    """

    tag: Tags
    direction: Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_tags(self.tag, "a flow")
        if self.direction is not None:
            require_point(self.direction, "a flow's direction")
            if not any(self.direction):
                raise InputError("a flow's direction is zero. Give a vector, such as [1, 0].")


@dataclass(frozen=True)
class Mean(_WithUnit):
    """The mean of u over a material, `on` a tag, or within `radius` of the point `near`."""

    material: str | int = "*"
    on: Tags | None = None
    near: Sequence[float] | None = None
    radius: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_tag(self.material, "a mean")
        if (self.near is None) != (self.radius is None):
            raise InputError("a mean near a point needs both the point and a radius. Give both.")
        if self.on is not None:
            _require_tags(self.on, "a mean")
            if self.near is not None or self.material != "*":
                raise InputError("a mean on a tag takes no material and no point. Remove them.")
        if self.near is not None:
            require_point(self.near, "the point of a mean")
            require_radius(self.radius, "the radius of a mean")


@dataclass(frozen=True)
class Extreme(_WithUnit):
    """What `Min` and `Max` share."""

    material: str | int = "*"
    on: Tags | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _require_tag(self.material, "a min or a max")
        if self.on is not None:
            _require_tags(self.on, "a min or a max")
            if self.material != "*":
                raise InputError("a min or a max on a tag takes no material. Remove it.")


class Min(Extreme):
    """The least u in a material, or `on` a tag. It is estimated, and has a place."""


class Max(Extreme):
    """The greatest u in a material, or `on` a tag. It is estimated, and has a place."""


@dataclass(frozen=True)
class Formula(_WithUnit):
    """A formula of other goals and of parameters. Without a unit, its text alone will do."""

    text: str

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.text, str):
            raise InputError(f'its formula is {self.text!r:.40}. Give text, such as "loss / 20".')


Goal = Flow | Mean | Min | Max | Formula | str


def formulas_of(goals: Mapping[str, Goal]) -> dict[str, str]:
    """The text of each goal that is a formula."""
    texts = {name: getattr(goal, "text", goal) for name, goal in goals.items()}
    return {name: text for name, text in texts.items() if isinstance(text, str)}


def unit_of(goal: Goal) -> str:
    return "" if isinstance(goal, str) else goal.unit


def owner_of(name: str, goals: Mapping[str, Goal]) -> str:
    """The goal that a name such as loss, drag_x or loss_amplitude belongs to."""
    while name and name not in goals:
        name = name.rpartition("_")[0]
    return name


def each_tag(tags: Tags) -> Sequence[str | int]:
    return tags if isinstance(tags, list | tuple) else [tags]  # type: ignore[list-item]


@dataclass(frozen=True)
class GoalValue:
    """The true value is within `error` of `value`: for certain if it is `guaranteed`, and otherwise
    by an estimate. `reason` then says why. `scope` says if it is only for a mesh's own domain.
    A least or greatest value has a `place`."""

    value: float
    error: float
    guaranteed: bool
    reason: str = ""
    scope: str = ""
    unit: str = ""
    place: tuple[float, ...] | None = None

    def __str__(self) -> str:
        label = "guaranteed" if self.guaranteed else "estimated"
        unit = f" {self.unit}" if self.unit else ""
        at = f" at {place(self.place)}" if self.place else ""
        return f"{settled_digits(self.value, self.error)}{unit}{at} ({label}){self.scope}"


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
            raise InputError(
                f"the goal {name!r} is {goal!r}. Use Flow(...) or Mean(...), Min(...), Max(...) "
                "or a formula."
            )
    require_own_columns(list(goals))


def require_own_columns(names: list[str]) -> None:
    uses = Counter(column for name in names for column in GoalColumns.of(name))
    for column, count in uses.items():
        if count > 1:
            raise InputError(f"two goals would share the column {column!r}. Rename one.")


def _require_tags(tags: Any, owner: str) -> None:
    if not each_tag(tags):
        raise InputError(f"{owner} has an empty list of tags. Name one or more.")
    for tag in each_tag(tags):
        _require_tag(tag, owner)


def _require_tag(tag: Any, owner: str) -> None:
    if not isinstance(tag, str | Integral) or isinstance(tag, bool):
        raise InputError(f"{owner} takes the name or number of one tag, not {str(tag)[:40]}.")
