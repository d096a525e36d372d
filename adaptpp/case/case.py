"""A case: an equation with its domain, data and boundary conditions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, field, fields
from typing import Any

from .equation import Equation, check_choices
from .exceptions import InputError
from .fields import Field
from .forces import Pressure, Traction
from .goals import Goal, check_goals
from .limits import MAX_PARAMETERS, MAX_WELLS, require_at_most
from .places import require_point, require_radius
from .probes import checked_probes
from .resistance import transfer_of
from .schedules import Schedule
from .time import Time, check_time, with_the_time


@dataclass(frozen=True)
class Dirichlet:
    """u = value. Left out, the value comes from the case's exact solution, or is 0."""

    value: Field = None


@dataclass(frozen=True)
class Flux:
    """The outward q.n = value. Left out, it comes from the exact solution, or is 0.

    It may depend on u, as a formula such as "5.6e-8 * (u^4 - 300^4)" or as a function of x and u.
    """

    value: Field | Callable[[Any, Any], Field] = None


@dataclass(frozen=True)
class Robin:
    """q.n = h (u - ambient), h >= 0. Left out, ambient comes from the exact solution, or is 0.

    A `resistance` may be given in place of h, which is then its reciprocal.
    """

    h: Field = None
    ambient: Field = None
    _: KW_ONLY
    resistance: InitVar[Field] = None

    def __post_init__(self, resistance: Field) -> None:
        if (self.h is None) == (resistance is None):
            raise InputError("a Robin condition takes either h or a resistance. Give one.")
        if resistance is not None:
            object.__setattr__(self, "h", transfer_of(resistance))


@dataclass(frozen=True)
class TotalFlux:
    """u is one unknown constant on the tag, and the outward q.n has this integral over it."""

    value: Field = 0.0


Condition = Dirichlet | Flux | Robin | TotalFlux | Traction | Pressure


@dataclass(frozen=True)
class Well:
    """A uniform source within `radius` of the point `at`. Its total is `rate`, negative to pump."""

    at: Sequence[float]
    radius: float
    rate: Field

    def __post_init__(self) -> None:
        require_point(self.at, "the place of a well")
        require_radius(self.radius, "the radius of a well")


@dataclass(frozen=True)
class Case:
    """What to solve.

    Args:
        equation: The PDE with its coefficients.
        mesh: A `Drawing`, a `Shape`, a file, a `MeshFile`, a Firedrake mesh or a function that
            makes one.
        source: The right-hand side f.
        boundary: The condition for each tag's name or number, and under "*" that on the rest.
            A list of conditions has one for each component.
        exact: The solution. Missing source and boundary data are derived from it, and the errors
            are reported.
        exact_flux: Needed only where the flux law is nonlinear in q or has a pressure.
        probes: Points at which the history records nu_h: a list, a dict by name, or a CSV file.
        parameters: Numbers, formulas or schedules by name, for the formulas in all the fields.
        wells: Sources on discs or balls, which add to `source`.
        goals: The numbers that get an interval or an error estimate.
        time: Makes the case transient or periodic.
    """

    equation: Equation
    mesh: Any
    _: KW_ONLY
    source: Field = None
    boundary: Mapping[Any, Condition | Sequence[Condition]] | None = None
    exact: Field = None
    exact_flux: Field = None
    probes: Any = field(default=(), hash=False)
    parameters: Mapping[str, float | str | Schedule] = field(default_factory=dict, hash=False)
    wells: Mapping[str, Well] = field(default_factory=dict, hash=False)
    goals: Mapping[str, Goal] = field(default_factory=dict, hash=False)
    time: Time | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.equation, Equation):
            raise InputError(
                f"a case needs an instance of an Equation, such as Poisson(), not {self.equation}."
            )
        check_choices(self.equation)
        _check_boundary(self.boundary)
        object.__setattr__(self, "probes", checked_probes(self.probes))
        _check_parameters(self.parameters)
        _check_wells(self.wells)
        check_goals(self.goals)
        if isinstance(self.time, Time | None):
            parameters = with_the_time(self.parameters, self.time, self.given_fields)
            object.__setattr__(self, "parameters", parameters)
        check_time(self.time, self.parameters)
        if self.exact is None and self.exact_flux is not None:
            raise InputError("exact_flux is given without exact. Give both.")

    @property
    def conditions(self) -> list[Condition]:
        """Those of all the tags and components."""
        found: list[Condition] = []
        for given in (self.boundary or {}).values():
            found += _as_list(given)
        return found

    @property
    def given_fields(self) -> list[Field]:
        """Those of the equation, the conditions, the loads and the time, as the user gave them."""
        holders: list[Any] = [self.equation, *self.conditions]
        found = [getattr(holder, each.name) for holder in holders for each in fields(holder)]
        found += [self.source, self.exact, self.exact_flux]
        found += [well.rate for well in self.wells.values()]
        if self.time is not None:
            found += [self.time.capacity, self.time.initial]
        return found


def _as_list(given: Any) -> list[Any]:
    """A tag has one condition, or one for each component."""
    return list(given) if isinstance(given, list | tuple) else [given]


def _check_boundary(boundary: Any) -> None:
    if boundary is None:
        return
    if not isinstance(boundary, Mapping):
        raise InputError('boundary must be a dict, such as {"*": Dirichlet(0)}.')
    for tag, given in boundary.items():
        conditions = _as_list(given)
        if not conditions or not all(isinstance(condition, Condition) for condition in conditions):
            raise InputError(
                f"boundary {tag!r} is {given!r}. Use Dirichlet(...), Flux(...), Robin(...), "
                "TotalFlux(...), Traction(...) or Pressure(...)."
            )


def _check_parameters(parameters: Any) -> None:
    if not isinstance(parameters, Mapping):
        raise InputError('parameters must be a dict, such as {"rate": 2.5}.')
    require_at_most(MAX_PARAMETERS, len(parameters), "parameters", "Put data in a raster.")


def _check_wells(wells: Any) -> None:
    if not (isinstance(wells, Mapping) and all(isinstance(well, Well) for well in wells.values())):
        raise InputError('wells must be a dict, such as {"w1": Well((5, 3), 0.1, -1e-3)}.')
    require_at_most(MAX_WELLS, len(wells), "wells", "Give their rates as a raster of the source.")
