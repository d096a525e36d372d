"""The coefficients of a scalar linear equation, read from a plugin's form by algebra:

    q = -A (grad u - g),    div(W q) / W + b . grad u + c u + offset = f.

W is the plugin's weight of the flows, such as 2 pi r, or one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import ufl
from ufl.classes import GeometricQuantity, Grad
from ufl.core.expr import Expr
from ufl.domain import extract_domains

from ...backend.algebra import is_zero, terms, unit
from ...backend.symbolic import gradient
from ...binding.problem import Problem
from ...case.weights import weighted
from ...forms.balance import Balance
from ..failure import NoBoundError

LowerTerms = Callable[[Expr, Expr, Expr], Expr]
"""The second equation without its divergence, as a function of q, u and grad u."""


@dataclass(frozen=True)
class LinearForm:
    """The coefficients as the case gives them, in the domain itself. None stands for no such term.

    Attributes:
        diffusion: A, or None where it is the plugin's field `diffusion`.
        velocity: b.
        reaction: c.
        spreading: div(W b) / W.
        drift: g.
        offset: The term of the second equation that is free of q and u.
        weight: W, if it varies in space.
        reads_slope: Whether the second equation is written with grad u.
    """

    diffusion: Expr | None
    velocity: Expr
    reaction: Expr
    spreading: Expr
    drift: Expr | None = None
    offset: Expr | None = None
    weight: Expr | None = None
    reads_slope: bool = False

    @property
    def is_homogeneous(self) -> bool:
        return self.drift is None and self.offset is None


def read_linear_form(problem: Problem) -> LinearForm:
    """That of a problem in the domain itself. Any other kind of form raises NoBoundError."""
    _require_scalar_and_linear(problem)
    balance = problem.balance
    reads_slope = Grad(balance.u) in balance.weak.terms
    weight = balance.equation.flow_weight()
    if weight is not None and not extract_domains(ufl.as_ufl(weight)):
        weight = None
    if problem.traits.is_standard and weight is None:
        lower = problem.terms
        return LinearForm(
            None, lower.velocity, lower.reaction, lower.spreading, reads_slope=reads_slope
        )

    dimension = problem.dimension
    own_diffusion = _own_diffusion(balance)
    diffusion = balance.diffusion if own_diffusion is None else own_diffusion
    lower_terms = _lower_terms(balance, weight)
    nothing = ufl.zero(dimension)
    at_rest = lower_terms(nothing, ufl.zero(), nothing)

    slopes = [unit((dimension,), (axis,)) for axis in range(dimension)]
    responses = [lower_terms(-weighted(slope, diffusion), ufl.zero(), slope) for slope in slopes]
    velocity = ufl.as_vector([response - at_rest for response in responses])
    reaction = lower_terms(nothing, ufl.as_ufl(1.0), nothing) - at_rest
    spreading = ufl.tr(gradient(velocity, dimension))
    if weight is not None:
        spreading += ufl.dot(velocity, gradient(weight, dimension)) / weight

    drift = balance.law.gradient(nothing, ufl.zero())
    offset = lower_terms(weighted(drift, diffusion), ufl.zero(), nothing)
    return LinearForm(
        diffusion=own_diffusion,
        velocity=velocity,
        reaction=reaction,
        spreading=spreading,
        drift=None if is_zero(drift, ()) else drift,
        offset=None if is_zero(offset, ()) else offset,
        weight=weight,
        reads_slope=reads_slope,
    )


def _require_scalar_and_linear(problem: Problem) -> None:
    traits = problem.traits
    faults = {
        "whose u has several components": bool(problem.shape),
        "which is nonlinear": not traits.has_linear_form,
        "whose flux on the boundary is nonlinear": traits.has_boundary_law,
        "which has facet terms": traits.has_facet_terms,
        "whose flux law holds u": traits.law_holds_u,
        "which has a factor on div q": not traits.has_unit_divergence,
        "whose flows have a weight that div q lacks": problem.balance.lacks_weight,
        "whose terms depend on the mesh": _depends_on_mesh(problem),
    }
    for fault, applies in faults.items():
        if applies:
            raise NoBoundError(f"it is not proved for {problem.balance.weak.name}, {fault}")


def _depends_on_mesh(problem: Problem) -> bool:
    """With a cell's diameter in it, say, each level would solve another problem."""
    found = problem.balance.weak.terms | terms(problem.loads.volume)
    geometric = [term for term in found if isinstance(term, GeometricQuantity)]
    return not all(isinstance(term, ufl.SpatialCoordinate) for term in geometric)


def _own_diffusion(balance: Balance) -> Expr | None:
    """The inverse of the law's resistance, unless that is the plugin's field `diffusion`."""
    if balance.law.has_tangent_a:
        return None
    resistance = ufl.as_matrix(balance.law.resistance)
    corner = balance.law.resistance[0][0]
    probe = balance.q
    if is_zero(ufl.dot(resistance, probe) - corner * probe, [probe]):
        return 1 / corner
    return ufl.inv(resistance)


def _lower_terms(balance: Balance, weight: Expr | None) -> LowerTerms:
    """Terms in q that cancel are left out, as those of a weight are infinite on its axis."""
    dimension = balance.dimension
    no_slopes = ufl.zero(dimension, dimension)
    nothing = ufl.zero(dimension)

    def as_written(q: Expr, u: Expr, slope: Expr) -> Expr:
        lower = balance(q, u, no_slopes, slope)
        if weight is None:
            return lower
        return lower - ufl.dot(q, gradient(weight, dimension)) / weight

    def without_flux(_q: Expr, u: Expr, slope: Expr) -> Expr:
        return as_written(nothing, u, slope)

    in_q = as_written(balance.q, balance.u, nothing) - as_written(nothing, balance.u, nothing)
    return without_flux if is_zero(in_q, [balance.q, balance.u]) else as_written
