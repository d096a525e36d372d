"""The steady problem whose reaction is raised by a real shift times the capacity."""

from dataclasses import dataclass

import ufl
from ufl import dx
from ufl.core.expr import Expr

from ..backend.numbers import Clock
from ..binding.coefficients import with_fields
from ..binding.problem import Problem
from ..case.equation import Equation
from ..case.fields import Field
from ..certify.goals.linear_operator import weighted_divergence
from ..certify.statement.statement import Statement
from ..method.solve import Solution, solution_of
from ..solver.coupling import Coupling
from ..solver.linear import Accuracy
from ..solver.newton import Converged
from ..solver.refinement import solve_linear
from ..solver.system import System


@dataclass(frozen=True)
class _Shifted(Equation):
    """The shift is no field, so that it stays an argument of the kernels."""

    rate: Field = 0.0
    capacity: Field = 1.0
    drift: Field = None
    shift = None
    weight = None

    def form(self, q: Expr, u: Expr, p: Expr, v: Expr) -> ufl.Form:
        reaction = self.rate + self.shift * self.capacity
        balance = (weighted_divergence(q, self.weight) + reaction * u) * v * dx
        if self.drift is None:
            return self.constitutive(q, u, p) + balance
        return self.constitutive(q, u, p) - ufl.dot(self.drift, p) * dx + balance

    def flow_weight(self) -> Expr | None:
        return self.weight


class ShiftedProblems:
    """One problem for all the shifts, which differ only in the value of `shift`. Collective.

    Args:
        capacity: c in the domain itself.

    Attributes:
        plain: The problem with the operator alone, and so far the case's data.
        drifting: The same with the drift of the flux law. It is `plain` if there is none.
    """

    def __init__(self, problem: Problem, statement: Statement, capacity: Expr) -> None:
        self.shift = Clock(1.0)
        form = statement.physical.form
        equation = with_fields(
            _Shifted(statement.physical.diffusion.given, form.reaction, capacity),
            shift=self.shift,
            weight=form.weight,
        )
        self.plain = problem.derived(equation, has_free_constant=False)
        self.drifting = self.plain
        if form.drift is not None:
            drifting = with_fields(equation, drift=form.drift)
            self.drifting = problem.derived(drifting, has_free_constant=False)


class ShiftedSystem:
    """One problem's discrete equations. Its forms, kernels and data serve all the shifts.

    Args:
        coupling: That of any problem with the shifted operator.
        stored: The problem whose source times the shift is added to that of `problem`, or None.
    """

    def __init__(
        self, coupling: Coupling, problem: Problem, stored: Problem | None, solver: str
    ) -> None:
        # The basis of the solutions magnifies whatever they lack of a cell's balance.
        self.system = System(coupling.for_problem(problem), Accuracy(solver, corrected=True))
        self._load = self.system.coupling.data.load
        self._stored = 0.0 if stored is None else coupling.for_problem(stored).data.load

    def solve(self, shift: float, lender: System) -> Solution:
        """With the lender's factorisation, if it has one. Collective."""
        system = self.system
        system.linearisation = lender.linearisation
        system.constraints.load = self._load + shift * self._stored
        state = solve_linear(system)
        return solution_of(system, Converged(state, steps=1, iterations=system.iterations))
