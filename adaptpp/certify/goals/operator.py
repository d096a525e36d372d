"""The operator whose adjoint a goal needs."""

from ...binding.problem import Problem
from ...case.exceptions import InputError
from ..statement.statement import Statement
from .linear_operator import LinearOperator
from .linearised_operator import LinearisedOperator

Operator = LinearOperator | LinearisedOperator


def operator_of(problem: Problem, statement: Statement | None) -> Operator:
    """A problem without a `statement` is linearised. What has no adjoint raises InputError."""
    operator = LinearisedOperator(problem) if statement is None else LinearOperator(statement)
    if problem.traits.has_free_constant and not operator.is_own_adjoint:
        raise InputError(
            f"goals for {type(problem.case.equation).__name__} need a fixed level of u. Give some "
            "boundary a Dirichlet or Robin condition."
        )
    return operator
