"""One global system for flux, scalar and trace, for forms that cannot be condensed."""

from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from ..backend.kernels import assemble
from ..backend.numbering import Numbering, sum_blocks
from .coupling import Coupling
from .forms import Forms
from .linear import Accuracy, LinearSolver, add_unit_rows
from .state import State


class Monolithic:
    """The steps of `Condensed`. A conforming flux needs its trace only on the boundary."""

    def __init__(self, coupling: Coupling, local: np.ndarray, accuracy: Accuracy) -> None:
        spaces = coupling.spaces
        terms = coupling.terms
        self.cells = Numbering.of(spaces.mixed)
        self.unknowns = coupling.unknowns
        self.free = ~self.unknowns.fixed
        if coupling.family.has_conforming_flux:
            self.free &= np.repeat(coupling.problem.domain.exterior, spaces.facet_size, axis=1)

        traces = self.unknowns.numbering
        row_weights = self.free * self.unknowns.row_weights
        into_cell = sum_blocks(self.cells, traces, terms.into_cell * self.free[:, None, :])
        from_cell = sum_blocks(traces, self.cells, -terms.from_cell * row_weights[:, :, None])
        blocks = [
            [self._cell_matrix(coupling, local), into_cell],
            [from_cell, self._trace_matrix(coupling)],
        ]
        self.matrix = PETSc.Mat().createNest(blocks, comm=coupling.problem.comm).convert("aij")
        self.solver = LinearSolver(self.matrix, False, accuracy)

    def solve(self, residual: State) -> State:
        local = self.cells.sum(residual.local)
        trace = self.unknowns.sum(residual.trace * self.free)
        right = self.matrix.createVecLeft()
        right.array_w[:] = np.concatenate([local.array_r, trace.array_r])
        solution = self.solver.solve(right)
        local.array_w[:] = solution.array_r[: local.local_size]
        trace.array_w[:] = solution.array_r[local.local_size :]
        return State(self.cells.read(local), self.unknowns.numbering.read(trace))

    def _cell_matrix(self, coupling: Coupling, local: np.ndarray) -> Any:
        forms = coupling.forms
        self.cells.average(local, forms.state)
        matrix = assemble(forms.jacobian, mat_type="aij").petscmat
        for form in coupling.added_to_jacobian:
            matrix.axpy(1, sum_blocks(self.cells, self.cells, forms.tensors(form)[:]))
        return matrix

    def _trace_matrix(self, coupling: Coupling) -> Any:
        size = coupling.spaces.trace_size
        blocks = np.zeros((len(self.free), size, size))
        coupling.complete(blocks, slice(0, None))
        blocks += np.eye(size) * ~self.free[:, None, :]
        matrix = sum_blocks(self.unknowns.numbering, self.unknowns.numbering, blocks)
        add_unit_rows(matrix, self.unknowns.unused())
        return matrix


def assembled_residual(forms: Forms, local: np.ndarray) -> np.ndarray:
    """The plugin's form with its facet terms, shared out among the cells."""
    numbering = Numbering.of(forms.spaces.mixed)
    numbering.average(local, forms.state)
    with assemble(forms.plugin).dat.vec_ro as vector:
        return numbering.read(vector) / numbering.read(numbering.multiplicity)
