"""The residual's shares against its dual norm, from a Riesz problem of high degree."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
import ufl

from adaptpp import Dirichlet, Flux, Robin, Shape
from adaptpp.certify.bound.auxiliary_flux import AuxiliaryFluxes
from adaptpp.certify.bound.flux_bound import Effort, flux_bound
from adaptpp.certify.bound.hypotheses import coefficient_ranges
from adaptpp.certify.guarantee import check_hypotheses
from adaptpp.certify.statement.statement import read_statement
from adaptpp.problems import Axisymmetric, Poisson, Reaction
from helpers import problem_on

RIGHT = 2
TOP = 4


@pytest.mark.parametrize(
    ("equation", "rate", "transfer", "slack"),
    [
        (Poisson(2), 0, 0, 2),
        (Poisson(2), 0, 30, 2),
        (Reaction(2, rate=400), 400, 0, 2),
        (Axisymmetric(2), 0, 0, 8),
        (Axisymmetric(2), 0, 30, 8),
    ],
)
def test_the_shares_bound_the_dual_norm_of_an_arbitrary_pair(equation, rate, transfer, slack):
    """q and s solve nothing, so every cell has a total to carry."""
    top = Robin(transfer, 1) if transfer else Flux("x")
    boundary = {"right": Dirichlet(0), "top": top, "*": Flux(0)}
    problem = problem_on(Shape("square", 4), equation, source="sin(7*x + y)", boundary=boundary)
    mesh = problem.mesh
    x, y = ufl.SpatialCoordinate(mesh)
    q = fd.Function(fd.FunctionSpace(mesh, "BDM", 2)).interpolate(ufl.as_vector([x * y, x * y]))
    s = fd.Function(fd.FunctionSpace(mesh, "CG", 4)).interpolate((1 - x) * y**3)

    statement = read_statement(problem)
    constants = check_hypotheses(problem, statement, "BDM")
    ranges = replace(coefficient_ranges(statement), is_pure_diffusion=False)
    fluxes = AuxiliaryFluxes(problem)
    bound = flux_bound(statement, q, s, ranges, constants, fluxes, None, Effort(1e-6))

    weight = 2 * np.pi * x if isinstance(equation, Axisymmetric) else 1
    space = fd.FunctionSpace(mesh, "CG", 6)
    w, v = fd.TrialFunction(space), fd.TestFunction(space)
    outflow = transfer * (s - 1) if transfer else x
    cells = (ufl.sin(7 * x + y) - rate * s) * v + ufl.dot(q, ufl.grad(v))
    residual = weight * cells * fd.dx(degree=14) - weight * outflow * v * fd.ds(TOP)
    energy = weight * (2 * ufl.dot(ufl.grad(w), ufl.grad(v)) + 2 * rate * w * v) * fd.dx
    energy += weight * fd.Constant(2 * transfer) * w * v * fd.ds(TOP)
    riesz = fd.Function(space)
    fd.solve(energy == residual, riesz, fd.DirichletBC(space, 0, RIGHT))
    exact = np.sqrt(fd.assemble(ufl.action(residual, riesz)))
    assert exact <= np.sqrt(bound.residual.sum()) <= slack * exact
