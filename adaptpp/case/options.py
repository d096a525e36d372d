"""The options of a run, shared by `adapt` and the command."""

from collections.abc import Sequence
from dataclasses import dataclass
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


@dataclass(frozen=True, kw_only=True)
class Options:
    """docs/running.md describes each option."""

    degree: Any = 1  # an integer, or "auto" until the run has chosen one
    family: str = "BDM"
    estimator: str = "auto"
    theta: float | None = None
    uniform: bool = False
    levels: int | None = None
    max_cells: int | None = None
    tol: float | None = None
    rtol: float | None = None
    goal_tol: float | None = None
    goal_rtol: float | None = None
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

    def _require(self, name: str, kind: type, most: float, wanted: str) -> None:
        value = getattr(self, name)
        right_kind = isinstance(value, kind) and not isinstance(value, bool)
        if not (right_kind and 0 < value <= most and value < inf):
            raise InputError(f"{name} must be {wanted}, not {value!r}.")

    @property
    def has_tolerance(self) -> bool:
        return self.tol is not None or self.rtol is not None or self.has_goal_tolerance

    @property
    def predicts(self) -> bool:
        """Whether the meshes are sized for the tolerances."""
        return self.has_tolerance and self.theta is None and not self.uniform

    @property
    def has_goal_tolerance(self) -> bool:
        return self.goal_tol is not None or self.goal_rtol is not None

    def suitable_degree(self, dimension: int) -> int:
        """An absolute tolerance is taken as relative, and a goal's error as the flux's squared."""
        of_flux = max(self.tol or 0, self.rtol or 0)
        of_goals = max(self.goal_tol or 0, self.goal_rtol or 0) ** 0.5
        accuracy = min(filter(None, (of_flux, of_goals)))
        return 1 + sum(accuracy < limit for limit in DEGREE_RISES_BELOW[dimension])
