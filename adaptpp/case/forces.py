"""The forces on the boundary of a body whose u is a vector. Its flux q is minus the stress."""

from dataclasses import dataclass

from .fields import Field


@dataclass(frozen=True)
class Traction:
    """The force on the body for each area, -q.n. Left out, it comes from the exact solution, or
    is 0."""

    value: Field = None


@dataclass(frozen=True)
class Pressure:
    """A normal force for each area, which pushes inward: q.n = value n."""

    value: Field
