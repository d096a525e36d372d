"""Fluxes with about a given divergence, which turn (source, v) into a product with grad v.

They come from the solver, so a proof measures their norm and divergence, and relies on neither.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import ufl
from firedrake import Function
from ufl.core.expr import Expr

from ...backend.internals import fiat_element
from ...backend.local import piecewise_constant
from ...backend.numbers import Number
from ...binding.conditions import GivenFlux, GivenValue
from ...binding.loads import Loads
from ...binding.problem import Problem
from ...case.equation import Equation
from ...case.exceptions import SolveError
from ...case.fields import Field
from ...case.weights import weighted
from ...data.simplices import Simplices
from ...method.solve import solve
from ...solver.linear import Accuracy
from ..failure import NoBoundError


@dataclass(frozen=True)
class _Absorbing(Equation):
    """q = -A grad u - offset, and div q + rate u = f."""

    rate: Field = 0.0
    offset: Field = 0.0

    def form(self, q: Expr, u: Expr, p: Expr, v: Expr) -> ufl.Form:
        shifted = ufl.dot(weighted(self.offset, ufl.inv(self.diffusion)), p) * ufl.dx
        return self.constitutive(q, u, p) + shifted + (ufl.div(q) + self.rate * u) * v * ufl.dx


class AuxiliaryFluxes:
    """They leave only where the problem gives u."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def solve(
        self,
        source: Function,
        diffusion: np.ndarray,
        rate: np.ndarray,
        offset: np.ndarray | None = None,
        is_closed: bool = False,
    ) -> Function:
        """The flux with the least |A^-1/2 (flux + offset)|^2 + |source - div flux|^2 / rate.

        A solve that fails raises NoBoundError. Collective.

        Args:
            source: A piecewise polynomial. The flux is in the RT space with such divergences.
            diffusion: A scalar or a matrix on each cell.
            rate: Where it is zero, the divergence is the source.
            offset: A vector on each cell, or None for zero.
            is_closed: Whether the flux may leave nowhere.
        """
        problem = self._problem
        if offset is None:
            offset = np.zeros((problem.geometry.count, problem.dimension))
        fields = [piecewise_constant(problem.mesh, field) for field in (diffusion, rate, offset)]
        walls = []
        conditions = []
        for part in problem.conditions:
            is_wall = is_closed or not part.has_given_value
            kind = GivenFlux if is_wall else GivenValue
            conditions.append(kind(part.name, part.facets, Number(0)))
            if is_wall:
                walls.append(part.facets)
        auxiliary = problem.derived(
            _Absorbing(*fields),
            Loads(source),
            tuple(conditions),
            has_free_constant=False,
            mapped=False,
        )
        degree = source.ufl_element().degree() + 1
        try:
            flux = solve(auxiliary, "RT", degree, Accuracy(rough=True)).q
        except SolveError:
            raise NoBoundError("a part of the domain has too weak a hold on u") from None
        close_facets(flux, walls)
        return flux


def close_facets(flux: Function, walls: Sequence[Simplices]) -> None:
    """Set the normal part of an RT or BDM flux to exactly zero on some facets, in place."""
    nodes = flux.function_space().cell_node_map().values
    by_entity = fiat_element(flux.ufl_element()).entity_dofs()
    values = flux.dat.data
    for facets in walls:
        per_facet = len(by_entity[facets.dimension][0])
        columns = per_facet * facets.facet_numbers[:, None] + np.arange(per_facet)
        values[nodes[facets.cells[:, None], columns]] = 0
