"""How a goal responds to other data, from the solution and the adjoint that are there already.

The corrected value is a Lagrangian: it is stationary in the solution and in the adjoint. So with
both held, it follows a small change of the data to first order, and nothing need be solved.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ...binding.problem import Problem
from ..statement.statement import read_statement
from .adjoint import sides_of
from .functional import functionals
from .linear_operator import LinearOperator
from .operator import operator_of
from .value import Pairing, corrected_value


@dataclass(frozen=True)
class Response:
    """A goal's pairing, with the `value` that `corrected_value` gave for these arguments."""

    pairing: Pairing
    atol: float
    is_centred: bool
    value: float


def changes_of_goals(responses: Mapping[str, Response], changed: Problem) -> dict[str, float]:
    """By how much each goal differs in a problem on the same mesh with nearly the same data.

    Both values are integrated alike, so that the errors of quadrature cancel. Collective.
    """
    is_linear = isinstance(next(iter(responses.values())).pairing.operator, LinearOperator)
    operator = operator_of(changed, read_statement(changed) if is_linear else None)
    reweighted = {}
    if changed.equation.flow_weight() is not None:
        reweighted = {functional.name: functional for functional in functionals(changed)}
    changes = {}
    for name, response in responses.items():
        functional = reweighted.get(name, response.pairing.functional)
        pairing = replace(
            response.pairing,
            operator=operator,
            functional=functional,
            weight=changed.flow_weight,
            sides=sides_of(changed, functional),
        )
        value = corrected_value(pairing, response.atol, response.is_centred).value
        changes[name] = value - response.value
    return changes
