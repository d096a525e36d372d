"""Continuous functions from piecewise ones, by averaging at the nodes.

An adjoint may have a given jump across a section. That is taken off first, and added again.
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
    """Into the continuous space of theta's degree.

    Attributes:
        nodes: The barycentric coordinates of that space's nodes in a cell.
        cellwise: theta at them, as (cells, nodes times components).
        step: The function with the given jumps in the same way, or zero.
    """

    def __init__(self, problem: Problem, theta: Function) -> None:
        self.problem = problem
        self.space = space_of(problem.mesh, "CG", theta.ufl_element().degree(), problem.shape)
        self.numbering = Numbering.of(self.space)
        self.element = fiat_element(self.space.ufl_element())
        self.nodes = reference.nodes(self.element)
        table = reference.tabulate(fiat_element(theta.ufl_element()), self.nodes)
        shape = self.numbering.local.shape
        self.cellwise = np.tensordot(cell_values(theta), table, (1, 1)).mT.reshape(shape)
        jump = problem.loads.jump
        self.step = 0.0 if jump is None else jump.at(self.nodes).reshape(shape)

    def means(self) -> PETSc.Vec:
        """Those of the cells at each node, weighted by their diffusion. Collective."""
        weights = np.broadcast_to(self.problem.diffusion.greatest[:, None], self.cellwise.shape)
        sums = self.numbering.sum(weights * (self.cellwise - self.step))
        return sums / self.numbering.sum(weights)

    def read(self, values: PETSc.Vec) -> np.ndarray:
        """From values at the nodes to an array like `cellwise`, with the given jumps."""
        return self.numbering.read(values) + self.step

    def function(self, values: PETSc.Vec) -> Function:
        """The function with these values at the nodes, and with the given jumps."""
        if self.problem.loads.jump is not None:
            return from_cells(self.space.broken_space(), self.read(values), "s")
        s = Function(self.space, name="s")
        with s.dat.vec_wo as vector:
            vector.array_w[:] = values.array_r
        return s


def averaged(problem: Problem, theta: Function) -> Function:
    """A function near theta that is continuous, but for the problem's given jumps. Collective."""
    averaging = Averaging(problem, theta)
    return averaging.function(averaging.means())
