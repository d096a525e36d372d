"""Each separate part of a mesh needs something that fixes its own constant in u."""

import numpy as np
from ufl.core.expr import Expr

from ..backend.algebra import unit
from ..case.exceptions import InputError
from ..data.extremes import extremes
from ..data.simplices import Simplices
from ..mesh.parts import connected_parts
from .problem import Problem


def require_anchors(problem: Problem) -> None:
    """Refuse a mesh of several parts if one has only flux conditions and no reaction.

    A mesh of one part may float: its solution is then the one with zero mean. Collective.
    """
    parts = connected_parts(problem.domain)
    if len(parts) == 1:
        return

    def acting(coefficient: Expr, simplices: Simplices) -> np.ndarray:
        found = extremes(coefficient, simplices)
        return parts.sums(simplices.cells, ((found.least != 0) | (found.greatest != 0)).any(axis=1))

    balance, count = problem.balance, problem.equation.components
    for component in range(count or 1):
        anchors = np.zeros(len(parts))
        for side in (s for s in problem.boundary if s.component in (None, component)):
            if side.is_dirichlet:
                anchors += parts.sums(side.facets.cells, np.ones(len(side.facets)))
            elif side.transfer is not None:
                anchors += acting(side.transfer, side.facets)
        if not anchors.all():
            shifted = balance.lower_terms(unit(problem.shape, (component,)))
            reaction = shifted - balance.lower_terms() if count else balance.reaction
            anchors += acting(reaction, problem.geometry.cells)
        if loose := np.flatnonzero(anchors == 0).tolist():
            what = f"component {component + 1} of u" if count else "u"
            more = f" (and on {len(loose) - 1} more)" if len(loose) > 1 else ""
            raise InputError(
                f"the mesh has {len(parts)} separate parts, and nothing fixes {what} on "
                f"{parts.title(loose[0])}{more}: it has only flux conditions and no reaction. "
                "Give each part a Dirichlet or Robin condition, or join the parts."
            )
