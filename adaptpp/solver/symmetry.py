"""The terms that hold a stress symmetric, in the weak sense.

The plugin's law G gives only the symmetric part of grad u. The rest is a third unknown in each
cell, the rotation R. It is the multiplier of the equation (q, S) = 0, for all skew S of its degree.
"""

import ufl
from firedrake import Function, TestFunctions
from ufl.core.expr import Expr

from ..binding.problem import Problem


def symmetry_terms(problem: Problem, state: Function) -> ufl.Form:
    """(skew q / K - R, p) + (q, S), for the modulus K.

    The first term vanishes for the exact stress. Without it, a tetrahedron would have skew fluxes
    that no equation sees.
    """
    flux, _, angles = ufl.split(state)
    test, _, test_angles = TestFunctions(state.function_space())
    q = problem.flux(flux)
    p = problem.flux(test)
    modulus = problem.physical.diffusion.cellwise
    slope = ufl.skew(q) / modulus - rotation_of(problem, angles)
    integrand = ufl.inner(slope, p) + ufl.inner(q, rotation_of(problem, test_angles))
    return integrand * problem.volume_factor * ufl.dx


def rotation_of(problem: Problem, angles: Expr) -> Expr:
    """The skew tensor, from its one angle in 2D or its three in 3D."""
    basis = problem.layout.rotations
    return sum(angles[k] * ufl.as_matrix(basis[k].tolist()) for k in range(len(basis)))
