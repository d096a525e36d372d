"""One global system for flux, scalar and trace, for forms that cannot be condensed."""

import numpy as np
from firedrake.petsc import PETSc

from ..backend.internals import assemble
from ..backend.numbering import Numbering, sum_blocks
from .coupling import Coupling
from .linear import Accuracy, LinearSolver


class Monolithic:
    """The steps of `Condensed`. A conforming flux needs its trace only on the boundary."""

    def __init__(self, coupling: Coupling, unknowns: np.ndarray, accuracy: Accuracy) -> None:
        forms, spaces = coupling.forms, coupling.forms.spaces
        self.cells, self.traces = Numbering.of(spaces.mixed), spaces.traces
        self.free = ~coupling.fixed
        if not spaces.is_hdg:
            self.free &= np.repeat(forms.problem.domain.exterior, spaces.facet_size, axis=1)

        self.cells.average(unknowns, forms.state)
        plugin = assemble(forms.jacobian, mat_type="aij").petscmat
        for form in (forms.in_cell, forms.penalty):
            if form is not None:
                plugin.axpy(1, sum_blocks(self.cells, self.cells, forms.tensors(form)[:]))
        on_trace = np.zeros((len(unknowns), spaces.trace_size, spaces.trace_size))
        coupling.complete(on_trace, slice(0, None))
        on_trace += np.eye(spaces.trace_size) * ~self.free[:, None]
        into_cell = sum_blocks(self.cells, self.traces, coupling.into_cell * self.free[:, None])
        from_cell = sum_blocks(self.traces, self.cells, -coupling.from_cell * self.free[..., None])
        blocks = [[plugin, into_cell], [from_cell, sum_blocks(self.traces, self.traces, on_trace)]]
        self.matrix = PETSc.Mat().createNest(blocks, comm=spaces.mesh.comm).convert("aij")
        self.solver = LinearSolver(self.matrix, False, accuracy)

    def solve(self, local: np.ndarray, facet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first, second = self.cells.sum(local), self.traces.sum(facet * self.free)
        right = self.matrix.createVecLeft()
        right.array_w[:] = np.concatenate([first.array_r, second.array_r])
        first.array_w[:], second.array_w[:] = np.split(
            self.solver.solve(right).array, [first.local_size]
        )
        return self.cells.read(first), self.traces.read(second)


def assembled_residual(coupling: Coupling, unknowns: np.ndarray) -> np.ndarray:
    """The plugin's form with its facet terms, shared out among the cells."""
    forms = coupling.forms
    numbering = Numbering.of(forms.spaces.mixed)
    numbering.average(unknowns, forms.state)
    with assemble(forms.plugin).dat.vec_ro as vector:
        return numbering.read(vector) / numbering.read(numbering.multiplicity)
