"""Boundary parts with a total flux, whose trace unknowns are tied together."""

from dataclasses import dataclass

import pytest
import ufl

from adaptpp import Dirichlet, Equation, Flux, Robin, Shape, TotalFlux
from adaptpp.method.solve import solve
from adaptpp.problems import Poisson
from adaptpp.solver.linear import Accuracy
from helpers import problem_on


@dataclass(frozen=True)
class Pair(Equation):
    components = 2

    def form(self, q, u, p, v):
        return self.constitutive(q, u, p) + ufl.inner(ufl.div(q), v) * ufl.dx


@dataclass(frozen=True)
class Uncondensed(Equation):
    """Its facet term, which vanishes, keeps it from being condensed."""

    def form(self, q, u, p, v):
        return (
            self.constitutive(q, u, p)
            + ufl.div(q) * v * ufl.dx
            + ufl.jump(q)[0] * ufl.avg(v) * ufl.dS
        )


@pytest.mark.mpi
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("solver", ["direct", "iterative"])
def test_a_conductor_takes_its_flow_where_the_diffusion_is_greatest(solver):
    """With A = 1 + y, u = 2 x carries the flow 3 out on the left, and not uniformly."""
    boundary = {"left": TotalFlux(3), "right": Dirichlet(2), "*": Flux(0)}
    problem = problem_on(Shape("square", 32), Poisson("1 + y"), boundary=boundary)
    solution = solve(problem, "BDM", 1, Accuracy(solver))
    assert float(solution.conductor_values[0]) == pytest.approx(0, abs=1e-9)
    assert solution.iterations in ([0] if solver == "direct" else range(1, 20))


@pytest.mark.parametrize("equation", [Poisson(), Uncondensed()])
def test_conductors_alone_give_the_solution_with_zero_mean(equation):
    boundary = {"left": TotalFlux(2), "right": TotalFlux(-2), "*": Flux(0)}
    solution = solve(problem_on(equation=equation, boundary=boundary), "BDM", 1)
    assert [float(value) for value in solution.conductor_values] == pytest.approx([-1, 1])


def test_each_species_has_conductors_of_its_own():
    """The two are u = 1 - x and u = 2.5 - 3 x, whose inflow at x = 0 is 3 = 2 (4 - u)."""
    boundary = {
        "left": [TotalFlux(-1), Robin(2, 4)],
        "right": [Dirichlet(0), TotalFlux(3)],
        "*": Flux((0, 0)),
    }
    solution = solve(problem_on(equation=Pair(), boundary=boundary), "BDM", 1)
    first, second = solution.conductor_values
    assert [first[0](0), second[1](0)] == pytest.approx([1, -0.5])
