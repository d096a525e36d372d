"""Static condensation of the cells' unknowns onto the trace.

A step (dx, dt) for the residuals (r, s) solves

    M dx + B dt = r  on each cell,      sum over cells of (-C dx + D dt - s) = 0.

Slate inverts M once. Everything after that is a product with the stored inverse.
"""

import numpy as np
from firedrake import Tensor
from firedrake.petsc import PETSc

from ..backend.parallel import anywhere, total
from ..data.pointwise import chunks
from .coupling import Coupling
from .linear import Accuracy, CoarseSpace, LinearSolver

ENTRIES_PER_CHUNK = 2**17
ITERATIVE_FROM = {2: 1_000_000, 3: 50_000}  # unknowns of the trace


class SingularCellError(ArithmeticError):
    """The equations of some cell do not determine its unknowns from the trace."""


class Condensed:
    def __init__(self, coupling: Coupling, unknowns: np.ndarray, accuracy: Accuracy) -> None:
        self.coupling = coupling
        forms, spaces = coupling.forms, coupling.forms.spaces
        comm, self.traces = spaces.mesh.comm, spaces.traces
        extra = (form for form in (forms.in_cell, forms.penalty) if form is not None)
        self.inverse = forms.tensors(Tensor(sum(extra, forms.jacobian)).inv, unknowns)[:]
        if anywhere(comm, not np.isfinite(self.inverse.sum())):
            raise SingularCellError

        size = total(comm, self.traces.size[0])
        iterative = accuracy.solver == "iterative" or (
            accuracy.solver == "auto"
            and size > ITERATIVE_FROM[forms.problem.dimension]
            and forms.penalty is None
        )
        coarse = CoarseSpace(spaces, coupling.fixed) if iterative else None
        matrix = PETSc.Mat().create(comm)
        matrix.setSizes((self.traces.size, self.traces.size), spaces.facet_size)
        matrix.setType("baij")
        neighbours = 2 * forms.problem.dimension
        matrix.setPreallocationNNZ((neighbours + 1, neighbours))
        symmetric = True
        for cells in chunks(len(unknowns), ENTRIES_PER_CHUNK // spaces.local_size**2):
            blocks = coupling.from_cell[cells] @ (self.inverse[cells] @ coupling.into_cell[cells])
            coupling.complete(blocks, cells)
            symmetric = symmetric and _are_symmetric(blocks)
            facets = self.traces.blocks[cells]
            matrix.setValuesBlockedRCV(facets, facets, blocks.reshape(len(blocks), -1), addv=True)
            if coarse:
                coarse.add(blocks, cells)
        matrix.assemble()
        self.solver = LinearSolver(matrix, not anywhere(comm, not symmetric), accuracy, coarse)

    def solve(self, local: np.ndarray, facet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        coupling = self.coupling
        particular = np.matvec(self.inverse, local)
        right = np.where(coupling.fixed, 0, facet + np.matvec(coupling.from_cell, particular))
        trace = self.traces.read(self.solver.solve(self.traces.sum(right)))
        return particular - np.matvec(self.inverse, np.matvec(coupling.into_cell, trace)), trace


def _are_symmetric(blocks: np.ndarray) -> bool:
    """A matrix and its transpose act alike on a generic vector only if they are equal."""
    probe = np.sin(np.arange(1.0, blocks.shape[1] + 1))
    defect = np.abs(blocks @ probe - probe @ blocks).sum(axis=1)
    return bool((defect <= 1e-9 * np.abs(np.einsum("cii->c", blocks))).all())
