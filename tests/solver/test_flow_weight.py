"""Bodies of revolution, with the axis in the domain."""

import firedrake as fd
import numpy as np
import pytest
import ufl

from adaptpp import Case, Dirichlet, Flux, InputError, Robin, Shape, TotalFlux, adapt
from adaptpp.method.solve import solve
from adaptpp.problems import Axisymmetric
from helpers import problem_on, rate

SECTION = Shape("square", 2)
FAMILIES = ["BDM", "RT", "HDG"]


@pytest.mark.mpi
@pytest.mark.parallel([1, 2])
@pytest.mark.parametrize("family", FAMILIES)
def test_each_cell_and_each_condition_balances(family):
    boundary = {"left": Flux(0), "top": Flux("x^2"), "right": Robin(3, "y"), "bottom": TotalFlux(2)}
    problem = problem_on(SECTION, Axisymmetric(), source="x * y", boundary=boundary)
    flows = solve(problem, family, 1).flows[..., 0]

    r, z = ufl.SpatialCoordinate(problem.mesh)
    constants = fd.FunctionSpace(problem.mesh, "DG", 0)
    sources = fd.assemble(2 * np.pi * r * r * z * fd.TestFunction(constants) * ufl.dx).dat.data_ro
    sources = sources[constants.cell_node_map().values[:, 0]]
    assert flows.sum(axis=1) == pytest.approx(sources, abs=1e-12)

    left, top, right, bottom = (
        problem.comm.allreduce(flows[p.where].sum()) for p in problem.conditions
    )
    assert [left, top, bottom] == pytest.approx([0, np.pi / 2, 2], abs=1e-12)
    assert right == pytest.approx(np.pi / 3 - np.pi / 2 - 2, abs=1e-12)


@pytest.mark.parametrize(("family", "order"), [("BDM", 2), ("RT", 1), ("HDG", 2)])
def test_the_flux_keeps_its_rate_at_the_axis(family, order):
    boundary = {"left": Flux(0), "top": Flux(), "right": Robin(2), "*": Dirichlet()}
    case = Case(Axisymmetric(), SECTION, exact="cos(2 * x) * exp(y)", boundary=boundary)
    history = adapt(case, family=family, uniform=True, levels=4).history
    assert rate(history, "err_q_l2") == pytest.approx(order, abs=0.15)


def test_a_body_with_only_flux_conditions_is_not_pinned_on_its_axis():
    """u = z - 1/2 has the mean zero. Unbalanced data are refused as they are without a weight."""
    boundary = {"top": Flux(-1), "bottom": Flux(1), "*": Flux(0)}
    problem = problem_on(SECTION, Axisymmetric(), boundary=boundary)
    u = solve(problem, "BDM", 2).u
    assert fd.errornorm(ufl.SpatialCoordinate(problem.mesh)[1] - 0.5, u) < 1e-12
    with pytest.raises(InputError, match="do not balance"):
        solve(problem_on(SECTION, Axisymmetric(), source=1e-3, boundary=boundary), "BDM", 2)
