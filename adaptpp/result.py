"""What a run returns, and what a user's marking rule returns to it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from firedrake import Function
from numpy.typing import ArrayLike

from .backend.internals import cell_values
from .backend.local import piecewise_constant, space_of
from .backend.parallel import anywhere, raise_anywhere
from .backend.types import Mesh
from .case.columns import Column, GoalColumns
from .case.exceptions import InputError, unknown
from .case.goals import GoalValue
from .case.options import Options
from .mesh.domain import Domain
from .mesh.isoparametric import on_curved_mesh
from .mesh.user_meshes import remember_domain
from .method.errors import error_squares
from .method.measure import locate, values_at
from .output.history import as_frame
from .output.series import series_frame
from .output.tables import convergence_table
from .strategy.level import Level
from .strategy.messages import ending_of
from .strategy.stopping import Halt


@dataclass(frozen=True)
class Kept:
    """What a result keeps of its level, beside what it shows.

    Attributes:
        q, nu: On the domain's straight mesh.
        squares: Each owned cell's share, by the name of a column.
        no_bound: Why there is no bound, if there is none.
        first_mesh: The signature of the mesh of the run's case.
    """

    domain: Domain
    q: Function
    nu: Function
    squares: dict[str, np.ndarray]
    no_bound: str
    first_mesh: str


@dataclass(frozen=True)
class Result:
    """What a run returns. The functions are Firedrake's, on the last mesh.

    Attributes:
        history: A DataFrame with a row for each level, on every rank.
        nu: The postprocessed solution. It is the most accurate approximation of u.
        q, u: The flux and the potential of the mixed method.
        epsilon: The representative of nu's residual.
        indicators: The error indicator eta_K, constant on each cell.
        mesh: The last mesh. It may be the mesh of another case.
        status: "done", "missed" (the tolerance) or "interrupted". It is "running" for a level that
            is not known to be the last.
        message: The goals, and why the run ended.
        goals: A `GoalValue` for each goal, by name.
        series: For a case with time, a DataFrame with a row for each reported time. The functions
            and the goals are then those of the last.
        derivatives: With that option, `derivatives[GOAL][PARAMETER]` is an estimate of each.
        distance: How far the mesh is from its CAD model, or None without one.
    """

    history: pd.DataFrame
    nu: Function
    q: Function
    u: Function
    epsilon: Function
    indicators: Function
    mesh: Mesh
    status: str
    message: str
    goals: dict[str, GoalValue] = field(default_factory=dict)
    series: pd.DataFrame | None = None
    derivatives: dict[str, dict[str, float]] = field(default_factory=dict)
    _kept: Kept = field(repr=False, kw_only=True)

    @property
    def distance(self) -> float | None:
        """How far the mesh is from its CAD model, as sampled. None without a model."""
        model = self._kept.domain.model
        return model.distance if model else None

    def at(self, points: ArrayLike) -> np.ndarray:
        """nu_h at one point or at an array of them, whose last axis is x, y(, z).

        Every rank gives the same points and gets all the values. Where cells meet, the value is
        the mean of theirs.
        """
        try:
            given = np.asarray(points, dtype=float)
        except (TypeError, ValueError):
            given = np.array(np.nan)  # which `locate` refuses
        if given.shape == (0,):
            given = given.reshape(0, self.mesh.geometric_dimension)
        flat = given.reshape(-1, given.shape[-1]) if given.ndim else given
        values = values_at(self.nu, locate(self._kept.domain, flat, "point"))
        return values.reshape(given.shape[:-1] + self.nu.ufl_shape)

    def squares(self, name: str) -> Function:
        """Each cell's share of a column's square, as a new piecewise constant Function on `mesh`.

        Args:
            name: "eta", "eta_tilde", "oscillation", "bound", or an error such as "err_q_l2".
                "goal_NAME_error" gives the shares of that error itself, which is like a square.
        """
        squares = self._kept.squares
        if name == Column.BOUND and name not in squares:
            raise InputError(f"there is no bound, as {self._kept.no_bound}. Use eta.")
        if not isinstance(name, str) or name not in squares:
            if name in list(Column) and name.startswith("err_"):
                raise InputError(f"{name} needs the exact solution. Give the case one.")
            raise unknown("column with a share on each cell", name, squares)
        return piecewise_constant(self.mesh, squares[name], str(name))

    def table(self, *columns: str, format: str = "markdown") -> str:
        """Columns of the history as text, each estimator or error followed by its rate.

        The rate is the order in h = cells^(-1/d) since the level before.

        Args:
            columns: Their names. Without any, they are cells, dofs, eta and the bound.
            format: "markdown" or "latex".
        """
        return convergence_table(self.history, columns, self.mesh.geometric_dimension, format)


def result_of(level: Level, options: Options, first_mesh: str) -> Result:
    """`first_mesh` is the signature of the case's mesh. Collective."""
    domain = level.problem.domain
    ending = level.ending
    if ending is None:
        halt = Halt("running", f"Level {level.row[Column.LEVEL]} is solved")
        ending = ending_of(halt, level.history, options, level.remarks)

    mesh = domain.mesh
    q = level.solution.q
    eta = piecewise_constant(mesh, np.sqrt(level.squares[Column.ETA]), "eta")
    scalars = [level.post.nu, level.solution.u, level.post.epsilon, eta]
    if domain.curved_map:
        mesh, q, scalars = on_curved_mesh(domain.curved_map, q, scalars)
    remember_domain(mesh, domain)
    nu, u, epsilon, eta = scalars
    kept = Kept(
        domain=domain,
        q=level.solution.q,
        nu=level.post.nu,
        squares=_squares_by_column(level),
        no_bound=level.certificate.reason,
        first_mesh=first_mesh,
    )
    return Result(
        history=as_frame(level.history),
        nu=nu,
        q=q,
        u=u,
        epsilon=epsilon,
        indicators=eta,
        mesh=mesh,
        status=ending.status,
        message=ending.message,
        goals=dict(level.remarks.goals),
        series=series_frame(level.series) if level.series else None,
        derivatives=level.derivatives,
        _kept=kept,
    )


def marked_cells(answer: object, result: Result) -> np.ndarray:
    """For each owned cell, whether a rule's `answer` for this result marks it. Collective."""
    comm = result.mesh.comm
    wanted = space_of(result.mesh, "DG", 0).ufl_element()
    cure = 'Fill one like result.squares("eta") with values that are nonzero where to refine.'

    def require_marks() -> None:
        if not isinstance(answer, Function):
            kind = type(answer).__name__
            raise InputError(f"the marking rule returned {kind}, which is no Function. {cure}")
        if answer.function_space().mesh().unique() is not result.mesh:
            raise InputError(f"the marking rule's Function is not on this level's mesh. {cure}")
        if answer.ufl_element() != wanted:
            raise InputError(f"the marking rule's Function is no piecewise constant scalar. {cure}")

    raise_anywhere(comm, require_marks)
    values = cell_values(answer)[:, 0, 0]
    if anywhere(comm, np.isnan(values)):
        raise InputError("the marking rule's Function is NaN on a cell. Make it 0 or 1 there.")
    return values != 0


def _squares_by_column(level: Level) -> dict[str, np.ndarray]:
    squares = dict(level.squares)
    if level.errors is not None:
        squares |= error_squares(level.errors, level.indicators)
    for name, assessment in level.goals.items():
        squares[GoalColumns.of(name).error] = assessment.shares
    return squares
