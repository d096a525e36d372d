"""What cannot be stepped is refused on the first mesh, before any solve."""

import numpy as np

from ..backend.numbers import has_clock
from ..backend.symbolic import flatten
from ..binding.checks import require
from ..binding.problem import Problem
from ..case.exceptions import InputError
from ..data.sampling import sample
from ..transient.hypotheses import check_capacity
from .storage import capacity_of


def check_steps(problem: Problem) -> None:
    """The problem has clocks for its schedules. Collective."""
    assert problem.case.time
    cells = problem.geometry.cells
    if problem.case.time.starts_steady and problem.has_free_constant:
        raise InputError(
            "a steady start needs a fixed level of u. Give some boundary a value or a Robin "
            "condition."
        )
    capacity = capacity_of(problem)
    if has_clock(capacity):
        raise InputError(
            "the capacity changes with time, which leaves open what is conserved. Give it a fixed "
            "value, and put the change into the plugin's storage(self, u)."
        )
    check_capacity(problem.domain.map.pulled(capacity), cells)
    weight = problem.equation.flow_weight()
    if weight is not None and has_clock(weight):
        raise InputError("the plugin's flow_weight changes with time. Give it a fixed value.")
    if not problem.traits.has_unit_divergence and problem.traits.has_linear_form:
        balance = problem.physical.balance
        factors = balance.divergence_factor(balance.q, balance.u)
        values = sample(problem.domain.map.pulled(flatten(factors)), cells)
        require(
            np.asarray(values >= 0),
            cells,
            f"the balance of {balance.weak.name} has -div(q), so time would run backwards",
            "Change the sign of that equation.",
        )
