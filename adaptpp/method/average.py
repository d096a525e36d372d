"""Continuous functions from piecewise ones, by averaging at the nodes.

An adjoint may have a given jump across a section. Its step is taken off first, and added again.
"""

import numpy as np
from firedrake import Function
from firedrake.petsc import PETSc

from ..backend.internals import cell_values, fiat_element
from ..backend.local import from_cells, space_of
from ..backend.numbering import Numbering
from ..binding.problem import Problem
from ..data import reference


class Averaging:
    """Into the continuous space of theta's degree. Cellwise arrays have a value at each node."""

    def __init__(self, problem: Problem, theta: Function) -> None:
        self.problem, degree = problem, theta.ufl_element().degree()
        self.space = space_of(problem.mesh, "CG", degree, problem.shape)
        self.numbering = Numbering.of(self.space)
        self.element = fiat_element(self.space.ufl_element())
        self.nodes = reference.nodes(self.element)
        table = reference.tabulate(fiat_element(theta.ufl_element()), self.nodes)
        shape = self.numbering.local.shape
        self.cellwise = np.tensordot(cell_values(theta), table, (1, 1)).mT.reshape(shape)
        self.step = 0.0 if problem.step is None else (self.nodes @ problem.step).reshape(shape)

    def means(self) -> PETSc.Vec:
        """Weighted by the diffusion."""
        weights = np.broadcast_to(self.problem.diffusion.greatest[:, None], self.cellwise.shape)
        sums = self.numbering.sum(weights * (self.cellwise - self.step))
        return sums / self.numbering.sum(weights)

    def read(self, values: PETSc.Vec) -> np.ndarray:
        return self.numbering.read(values) + self.step

    def function(self, values: PETSc.Vec) -> Function:
        if self.problem.step is not None:
            return from_cells(self.space.broken_space(), self.read(values), "s")
        s = Function(self.space, name="s")
        with s.dat.vec_wo as vector:
            vector.array_w[:] = values.array_r
        return s


def averaged(problem: Problem, theta: Function) -> Function:
    averaging = Averaging(problem, theta)
    return averaging.function(averaging.means())


def step_function(problem: Problem) -> Function:
    assert problem.step is not None
    return from_cells(space_of(problem.mesh, "CG", 1, problem.shape).broken_space(), problem.step)
