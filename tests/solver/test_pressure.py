"""Enclosed incompressible flow."""

from dataclasses import replace

import firedrake as fd
import numpy as np
import pytest
import ufl

from adaptpp import InputError, Shape
from adaptpp.binding.loads import JumpLoad
from adaptpp.method.solve import solve
from adaptpp.problems import Stokes
from helpers import problem_on

SQUARE = Shape("square", 2)


def test_a_fluid_at_rest_has_the_hydrostatic_pressure_with_zero_mean():
    problem = problem_on(SQUARE, Stokes(), source=(0, -3))
    q = solve(problem, "BDM", 1).q
    height = ufl.SpatialCoordinate(problem.mesh)[1]
    error = q - 3 * (0.5 - height) * ufl.Identity(2)
    assert fd.assemble(ufl.inner(error, error) * ufl.dx) < 1e-20


def test_a_jump_that_creates_fluid_is_refused():
    """The multiplier would absorb it, and the adjoint of a flow would be wrong in silence."""
    problem = problem_on(SQUARE, Stokes(), source=(0, -3))
    vertices = problem.geometry.vertices
    values = np.zeros(vertices.shape)
    values[vertices[..., 0].mean(axis=1) < 0.5, :, 0] = 1
    jumping = problem.derived(loads=replace(problem.loads, jump=JumpLoad(values)))
    with pytest.raises(InputError, match="net outflow"):
        solve(jumping, "BDM", 1)
