"""Whether a case can take the route by shifts. That is found before any solve."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ufl.core.expr import Expr

from ..binding.checks import require, require_finite
from ..binding.problem import Problem
from ..case.case import Case
from ..case.equation import has_storage
from ..case.exceptions import InputError
from ..case.goals import Extreme
from ..case.options import Options
from ..case.schedules import TheTime
from ..case.time import scheduled_names
from ..certify.bound.hypotheses import check_axis
from ..certify.bound.value_jumps import check_dirichlet_data
from ..certify.failure import NoBoundError
from ..certify.goals.adjoint import sides_of, with_goal
from ..certify.goals.dual_solver import why_no_interval
from ..certify.goals.functional import functionals
from ..certify.goals.linear_operator import LinearOperator
from ..certify.guarantee import given_data
from ..certify.statement.statement import Statement, read_statement
from ..data.extremes import extremes
from ..data.simplices import Simplices
from ..forms.boundary_laws import has_boundary_law
from ..readers.parameters import script_constants


class UnprovedError(InputError):
    """The route by shifts does not serve, for this `cause`. Time steps may."""

    def __init__(self, cause: str) -> None:
        super().__init__(cause)
        self.cause = cause

    def __str__(self) -> str:
        return (
            f"shifts serve only where the error can be proved, and here {self.cause}. Change that, "
            'or give [time] method = "steps".'
        )


@contextmanager
def refusing_the_unproved() -> Iterator[None]:
    try:
        yield
    except NoBoundError as failure:
        raise UnprovedError(str(failure)) from None


def check_case(case: Case, options: Options) -> None:
    """Refuse what neither route can solve."""
    if options.estimator not in ("auto", "eta"):
        raise InputError(f"a case with time has no {options.estimator}. Use the estimator auto.")
    if case.exact is not None:
        raise InputError("exact is a steady solution, and the case has [time]. Remove one.")
    followed = set(script_constants(case)) & set(scheduled_names(case.parameters))
    if followed:
        raise InputError(f"the mesh follows the schedule {min(followed)}. Give it a fixed value.")


def check_equation(first: Problem, options: Options) -> None:
    """What is seen before the data are taken apart."""
    if options.family == "HDG":
        raise UnprovedError("the family is HDG")
    if has_storage(first.case.equation):
        raise UnprovedError("the plugin has a storage")
    if has_boundary_law(first.case):
        raise UnprovedError("a flux on the boundary depends on u")
    if isinstance(first.case.parameters.get("t"), TheTime):
        raise UnprovedError("a formula uses t")
    if any(isinstance(goal, Extreme) for goal in first.case.goals.values()):
        raise UnprovedError("a goal is a least or greatest value")
    with refusing_the_unproved():
        read_statement(first)


def check_form(problem: Problem, statement: Statement, has_steady_part: bool) -> None:
    if problem.equation.flow_weight() is not None and not statement.measure.is_weighted:
        raise NoBoundError("the plugin's flow_weight is a constant")
    if has_steady_part and statement.has_free_constant:
        raise InputError(
            "a steady start or a periodic state needs a fixed level of u. Give some boundary a "
            "value or a Robin condition."
        )


def check_capacity(capacity: Expr, cells: Simplices) -> None:
    """Collective."""
    least = extremes(capacity, cells).least
    require_finite(least, cells, "the capacity")
    require(least > 0, cells, "the capacity is not positive", "Give every material one above 0.")


def check_problems(shifted: Problem, statements: Sequence[Statement]) -> None:
    """Raise NoBoundError unless each drive and each goal's adjoint has a finite energy.

    Args:
        shifted: The problem with a shift, on the first mesh.
        statements: The case's own, and then those of its other drives.
    """
    statement = statements[0]
    check_axis(statement)
    for each in statements:
        check_dirichlet_data(given_data(each.conditions))
    for functional in functionals(shifted):
        sides = sides_of(shifted, functional)
        adjoint = with_goal(shifted, LinearOperator(statement), functional, sides)
        if reason := why_no_interval(functional, adjoint):
            raise NoBoundError(f"the goal {functional.name!r} has no interval, as {reason}")
