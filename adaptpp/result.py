"""What a run returns."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from firedrake import Function
from numpy.typing import ArrayLike

from .backend.local import piecewise_constant
from .backend.types import Mesh
from .case.columns import Column
from .case.goals import GoalValue
from .mesh.domain import Domain
from .mesh.isoparametric import on_curved_mesh
from .method.measure import locate, values_at
from .strategy.level import Level
from .strategy.stopping import Ending


@dataclass(frozen=True)
class Result:
    """The history, and the functions on the last mesh. `indicators` holds eta_K.

    `status` is "done", "missed" (the tolerance) or "interrupted", and `message` says why.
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
    _domain: Domain = field(repr=False, kw_only=True)

    @property
    def distance(self) -> float | None:
        """How far the mesh is from its CAD model, as sampled. None without a model."""
        return self._domain.model.distance if self._domain.model else None

    def at(self, points: ArrayLike) -> np.ndarray:
        """nu_h at one point or at an array of them, whose last axis is x, y(, z).

        Every rank gives the same points and gets all the values. Where cells meet, the value is
        the mean of theirs.
        """
        try:
            given = np.asarray(points, dtype=float)
        except (TypeError, ValueError):
            given = np.array(np.nan)
        if given.shape == (0,):
            given = given.reshape(0, self.mesh.geometric_dimension)
        flat = given.reshape(-1, given.shape[-1]) if given.ndim else given
        values = values_at(self.nu, locate(self._domain, flat, "point"))
        return values.reshape(given.shape[:-1] + self.nu.ufl_shape)


def result_of(level: Level, history: pd.DataFrame, ending: Ending) -> Result:
    mesh, solution, post = level.problem.mesh, level.solution, level.post
    eta = piecewise_constant(mesh, level.squares[Column.ETA] ** 0.5, "eta")
    goals = {name: each.goal for name, each in level.goals.items()}
    q, scalars, domain = solution.q, [post.nu, solution.u, post.epsilon, eta], level.problem.domain
    if domain.curved_map:
        mesh, q, scalars = on_curved_mesh(domain.curved_map, q, scalars)
    nu, u, epsilon, eta = scalars
    return Result(
        history, nu, q, u, epsilon, eta, mesh, ending.status, ending.message, goals, _domain=domain
    )
