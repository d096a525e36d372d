"""High contrasts are solved, and singular systems are not."""

from dataclasses import replace

import numpy as np
import pytest

from adaptpp import Dirichlet, Flux, Raster, Shape, SolveError
from adaptpp.method.solve import solve
from adaptpp.problems import Poisson
from adaptpp.solver.linear import Accuracy
from helpers import problem_on


@pytest.mark.mpi
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("contrast", [1e8, 1e10])
def test_a_conductor_between_insulators_is_solved_directly(contrast):
    layers = Raster(np.array([[1 / contrast, 1, 1 / contrast]]), [(0, 0), (3, 1)])
    boundary = {"left": Dirichlet(1), "right": Dirichlet(0), "*": Flux(0)}
    problem = problem_on(Shape("square", (12, 4), (3, 1)), Poisson(layers), boundary=boundary)
    flows = solve(problem, "BDM", 1, Accuracy("direct")).flows
    outflow = problem.comm.allreduce(flows[problem.conditions[1].where].sum())
    assert outflow * (2 * contrast + 1) == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize("divisions", [2, 5, 30])
def test_a_singular_system_is_refused_unless_a_rough_solution_will_do(divisions):
    problem = problem_on(Shape("square", divisions), source=1, boundary={"*": Flux(0)})
    unpinned = replace(problem, has_free_constant=False)
    with pytest.raises(SolveError, match="singular"):
        solve(unpinned, "BDM", 1)
    assert np.abs(solve(unpinned, "BDM", 1, Accuracy(rough=True)).u.dat.data_ro).min() > 1e10
