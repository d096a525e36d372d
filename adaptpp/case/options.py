"""The options of a run, shared by `adapt` and the command."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from difflib import get_close_matches
from math import inf
from numbers import Integral, Real
from os import PathLike
from typing import Any

from .exceptions import InputError, unknown
from .lines import require_lines

CHOICES = {
    "family": ("BDM", "RT", "HDG"),
    "estimator": ("auto", "eta", "eta_tilde", "bound"),
    "solver": ("auto", "direct", "iterative"),
    "fields": ("all", "last", "none"),
}
MAX_DEGREE = {2: 8, 3: 5}
DEGREE_RISES_BELOW = {2: (3e-2, 3e-3, 1e-5), 3: (1e-1, 1e-3)}  # relative errors of the flux
DEFAULT_THETA = 0.5
DEFAULT_LEVELS = 12
DEFAULT_MAX_CELLS = {"without tolerance": 50_000, "per rank": 1_000_000}


class UnknownOptionError(InputError, TypeError):
    """It is a TypeError too, as is any keyword that a function does not take."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """The docstring of `adapt` and docs/running.md describe each option."""

    degree: Any = 1  # an integer, or "auto" until the run has chosen one
    family: str = "BDM"
    estimator: str = "auto"
    theta: float | None = None
    uniform: bool = False
    mark: Callable[[Any], Any] | None = None
    levels: int | None = None
    max_cells: int | None = None
    tol: float | None = None
    rtol: float | None = None
    goal_tol: float | None = None
    goal_rtol: float | None = None
    derivatives: bool | Sequence[str] = False
    solver: str = "auto"
    output: str | PathLike[str] | None = None
    resume: bool = False
    overwrite: bool = False
    fields: str = "all"
    wall_time: float | None = None
    lines: Sequence[Any] = ()
    title: str = ""
    verbose: bool = False

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                raise unknown(name, getattr(self, name), choices)
        self._check_numbers()
        self._check_marking_rule()
        self._check_derivatives()
        self._check_output()

    @property
    def has_flux_tolerance(self) -> bool:
        return self.tol is not None or self.rtol is not None

    @property
    def has_goal_tolerance(self) -> bool:
        return self.goal_tol is not None or self.goal_rtol is not None

    @property
    def has_tolerance(self) -> bool:
        return self.has_flux_tolerance or self.has_goal_tolerance

    def flux_tolerance(self, norm: float) -> float:
        """The error that is allowed in a flux of this norm. It is zero without a tolerance."""
        return max(self.tol or 0, (self.rtol or 0) * norm)

    def goal_tolerance(self, size: float) -> float:
        """The error that is allowed in a goal of this size. It is zero without a tolerance."""
        return max(self.goal_tol or 0, (self.goal_rtol or 0) * size)

    def suitable_degree(self, dimension: int) -> int:
        """An absolute tolerance is taken as relative, and a goal's error as the flux's squared."""
        of_flux = self.flux_tolerance(1) or inf
        of_goals = self.goal_tolerance(1) ** 0.5 or inf
        accuracy = min(of_flux, of_goals)
        limits_passed = [limit for limit in DEGREE_RISES_BELOW[dimension] if accuracy < limit]
        return 1 + len(limits_passed)

    def _check_numbers(self) -> None:
        most = MAX_DEGREE[2]
        if self.degree != "auto":
            self._require("degree", Integral, most, f"auto or an integer from 1 to {most}")
        elif not self.has_tolerance:
            raise InputError("the degree auto follows from a tolerance. Give one, or a degree.")
        if self.theta is not None:
            self._require("theta", Real, 1, "above 0 and at most 1")
        for name in ("levels", "max_cells"):
            if getattr(self, name) is not None:
                self._require(name, Integral, inf, "a positive integer")
        for name in ("tol", "rtol", "goal_tol", "goal_rtol", "wall_time"):
            if getattr(self, name) is not None:
                self._require(name, Real, inf, "a positive number")

    def _require(self, name: str, kind: type, most: float, wanted: str) -> None:
        value = getattr(self, name)
        is_right_kind = isinstance(value, kind) and not isinstance(value, bool)
        if not (is_right_kind and 0 < value <= most and value < inf):
            raise InputError(f"{name} must be {wanted}, not {value!r}.")

    def _check_marking_rule(self) -> None:
        if self.mark is None:
            return
        # A Firedrake Function can be called too, at a point.
        if not callable(self.mark) or hasattr(self.mark, "ufl_shape"):
            raise InputError(
                f"mark is a {type(self.mark).__name__}. Give a Python function that takes each "
                "level's Result, and returns a piecewise constant Function."
            )
        if self.uniform or self.theta is not None or self.estimator != "auto":
            raise InputError(
                "mark alone chooses the cells to refine. Leave out uniform, theta and estimator."
            )

    def _check_derivatives(self) -> None:
        given = self.derivatives
        are_names = isinstance(given, list | tuple) and all(isinstance(name, str) for name in given)
        if not (isinstance(given, bool) or are_names):
            raise InputError(
                f"derivatives is {given!r:.40}. Give True, or a list of the parameters' names."
            )

    def _check_output(self) -> None:
        is_path = isinstance(self.output, str | PathLike) and "\0" not in str(self.output)
        if not (is_path or self.output is None):
            raise InputError(f"output must be the path of a folder, not {self.output!r}.")
        if self.resume and self.output is None:
            raise InputError("resume needs the output folder of the run to continue.")
        require_lines(self.lines)
        if self.lines and self.output is None:
            raise InputError("lines go to a file in the output folder. Give one, or use result.at.")
        if not isinstance(self.title, str):
            raise InputError(f"title must be text, not {self.title!r}.")
        if self.resume and self.overwrite:
            raise InputError("resume continues a run and overwrite replaces it. Choose one.")


def options_from(keywords: Mapping[str, Any]) -> Options:
    """The options that `adapt` was given. A misspelt one is refused, with the nearest name."""
    names = [entry.name for entry in fields(Options)]
    for keyword in keywords:
        if keyword not in names:
            hint = _hint(keyword, [*names, "start"])
            raise UnknownOptionError(f"unknown option {keyword!r}.{hint} help(adapt) lists them.")
    return Options(**keywords)


def _hint(keyword: str, names: list[str]) -> str:
    if keyword in ("probe", "probes", "set", "parameters", "mesh", "goals"):
        return " That belongs to the case, not to the options."
    # A name that was written out, such as "tolerance", is far from its option letter by letter.
    shortened = [name for name in names if keyword.startswith(name)]
    nearest = shortened or get_close_matches(keyword, names, n=1)
    return f" Did you mean {nearest[0]!r}?" if nearest else ""
