"""Which terms and coefficients reach the system that is solved."""

from dataclasses import dataclass

import numpy as np
import pytest
import ufl

from adaptpp import Case, Dirichlet, Equation, Field, Flux, Shape
from adaptpp.binding.bind import bind
from adaptpp.case.goals import Mean
from adaptpp.method.solve import solve
from adaptpp.problems import Darcy, Poisson, Reaction
from adaptpp.solver.projected_coefficients import projected_equation
from helpers import problem_on

SQUARE = Shape("square", 4)
THIN_LAYER = "(y > 0.02) * (y < 0.04)"
ENDS = {"top": Dirichlet(0), "bottom": Dirichlet(0), "*": Flux(0)}


def outflow(problem, solution, part):
    return solution.flows[problem.conditions[part].where].sum()


def test_a_tiny_jump_in_the_diffusion_leaves_a_thin_absorber_in_its_place():
    flows = []
    for diffusion in (1, "1 + 1e-9 * (y > 0.6)"):
        equation = Reaction(diffusion, rate=f"1000 * {THIN_LAYER}")
        problem = problem_on(SQUARE, equation, boundary={"bottom": Dirichlet(1), "*": Flux(0)})
        flows.append(outflow(problem, solve(problem, "BDM", 2), 0))
    assert flows[1] == pytest.approx(flows[0], rel=1e-6)


def test_thin_layers_of_resistance_and_weight_give_darcys_flow():
    """The flow is the column's weight over its resistance."""
    equation = Darcy(f"1 / (1 + 99 * {THIN_LAYER})", density=f"1 + 9 * {THIN_LAYER}", gravity=1)
    problem = problem_on(SQUARE, equation, boundary=ENDS)
    projected = projected_equation(problem, 1)
    assert projected.diffusion is not problem.equation.diffusion
    assert projected.density is not problem.equation.density
    assert outflow(problem, solve(problem, "BDM", 1), 1) == pytest.approx(1.18 / 2.98, rel=1e-6)


def test_a_coefficient_under_a_root_keeps_its_means():
    """Its projection is negative in places."""

    @dataclass(frozen=True)
    class Root(Equation):
        square: Field = 1.0

        def form(self, q, u, p, v):
            return (
                self.constitutive(q, u, p) + (ufl.div(q) + ufl.sqrt(self.square) * u) * v * ufl.dx
            )

    problem = problem_on(SQUARE, Root(square=f"1e-3 + {THIN_LAYER}"))
    assert projected_equation(problem, 1).square is problem.equation.square


def test_a_borrowed_factorisation_brings_no_gravity_with_it():
    lender = problem_on(SQUARE, Darcy(), boundary=ENDS, goals={"mean": Mean("*")})
    borrower = bind(Case(Poisson(), SQUARE, source=1, boundary=ENDS), lender.domain)
    lent = solve(lender, "BDM", 1)
    assert lent.system is not None
    borrowed = solve(borrower, "BDM", 1, like=lent)
    assert np.abs(borrowed.flows - solve(borrower, "BDM", 1).flows).max() < 1e-12
    assert outflow(borrower, borrowed, 0) == pytest.approx(0.5)
