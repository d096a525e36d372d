"""Kernels that a compiler is known to get wrong."""

import numpy as np
from firedrake import Function, FunctionSpace, UnitSquareMesh, VectorFunctionSpace, errornorm

from adaptpp.backend.startup import start


def test_a_flux_is_its_own_interpolant_in_a_space_that_holds_it():
    start()
    mesh = UnitSquareMesh(2, 2)
    flux = Function(FunctionSpace(mesh, "RT", 3))
    flux.dat.data[:] = np.cos(np.arange(len(flux.dat.data)))
    broken = Function(VectorFunctionSpace(mesh, "DG", 3)).interpolate(flux)
    assert errornorm(flux, broken) < 1e-12
