"""Adjoints that need no solve, as that of the flow between two electrodes."""

from dataclasses import dataclass

import numpy as np
import ufl
from ufl.core.expr import Expr

from ...backend.parallel import Comm, anywhere
from ...binding.problem import Problem
from ...data.pointwise import Pointwise
from ...data.reference import centroid
from ...data.simplices import Simplices
from .adjoint import GoalSide

ROUND_OFF = 1e-14
TINY = 1e-300


@dataclass(frozen=True)
class Multiple:
    """The adjoint's solution is `factor` times u, plus `offset`."""

    factor: float
    offset: float


def as_multiple(problem: Problem, adjoint: Problem, sides: list[GoalSide]) -> Multiple | None:
    """For a scalar operator that is its own adjoint: whether the data are those of a u + b.

    Only data that are constant on each cell or facet are compared, and on all of them. Collective.
    """
    loads = adjoint.loads
    if problem.loads.discs or loads.discs or loads.facet or loads.jump:
        return None
    # Each row has the datum of u, that of the constant one, and that of the adjoint.
    rows: list[tuple[list[Expr], Simplices]] = []
    for side, dual in zip(sides, adjoint.conditions, strict=True):
        part = side.part
        if part.has_given_value:
            rows.append(([part.value, 1, dual.value], part.facets))
        else:
            of_one = 0 if part.transfer is None else -part.transfer
            rows.append(([part.outflow, of_one, dual.outflow], part.facets))
    rows.append(
        ([problem.loads.volume, problem.terms.reaction, loads.volume], problem.geometry.cells)
    )

    tables = []
    for entries, simplices in rows:
        data = Pointwise(ufl.as_vector(entries), problem.geometry)
        if not data.is_cellwise_constant:
            return None
        tables.append(
            np.unique(data.sample(simplices, centroid(simplices.dimension))[:, 0], axis=0)
        )
    factor, offset = _fitted(tables, problem.comm)
    terms = np.vstack(tables) * [factor, offset, -1]
    if anywhere(problem.comm, np.abs(terms.sum(axis=1)) > ROUND_OFF * np.abs(terms).sum(axis=1)):
        return None
    return Multiple(float(factor), float(offset))


def _fitted(tables: list[np.ndarray], comm: Comm) -> np.ndarray:
    """The combination of the first two columns that is nearest to the third, on a few rows."""
    own = np.vstack([table[:: 1 + len(table) // 4] for table in tables])
    rows = np.vstack(comm.allgather(own))
    rows /= np.abs(rows).max(axis=1, keepdims=True) + TINY
    scales = np.abs(rows[:, :2]).max(axis=0) + TINY
    scaled = np.linalg.lstsq(rows[:, :2] / scales, rows[:, 2], 1e-12)[0]
    scaled[np.abs(scaled) < ROUND_OFF * np.abs(scaled).max()] = 0
    return scaled / scales
