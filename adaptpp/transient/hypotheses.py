"""Whether a case can take the route by shifts. What cannot is refused before any solve."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ufl.core.expr import Expr

from ..binding.checks import require, require_finite
from ..binding.problem import Problem
from ..case.exceptions import InputError
from ..case.options import Options
from ..certify.bound.hypotheses import check_axis
from ..certify.bound.value_jumps import check_dirichlet_data
from ..certify.failure import NoBoundError
from ..certify.goals.adjoint import sides_of, with_goal
from ..certify.goals.dual_solver import why_no_interval
from ..certify.goals.functional import functionals
from ..certify.goals.linear_operator import LinearOperator
from ..certify.guarantee import given_data
from ..certify.statement.statement import Statement
from ..data.extremes import extremes
from ..data.simplices import Simplices


@contextmanager
def refusing_the_unproved() -> Iterator[None]:
    try:
        yield
    except NoBoundError as failure:
        raise InputError(
            f"time is solved only where its error can be proved, and here {failure}. Change that, "
            "or remove [time]."
        ) from None


def check_options(options: Options) -> None:
    if options.family == "HDG":
        raise InputError("time is not proved for HDG. Use the family BDM or RT.")
    if options.estimator not in ("auto", "eta"):
        raise InputError(f"a case with time has no {options.estimator}. Use the estimator auto.")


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
