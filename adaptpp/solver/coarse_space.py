"""The auxiliary space of the iterative solver's preconditioner."""

from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from ..backend.local import space_of
from ..backend.numbering import Numbering, sum_blocks
from ..binding.problem import Problem
from ..data.simplices import facet_corners
from .conductors import UNTIED, tied_together
from .spaces import Spaces
from .trace import TraceUnknowns


class CoarseSpace:
    """Continuous P1 functions, whose traces carry the smooth part of the error.

    They are constant on each conductor, as the trace is.

    Attributes:
        embedding: (trace unknowns, vertex unknowns): the trace of a cell's P1 basis.
        blocks: (cells, vertex unknowns, vertex unknowns): the cells' coarse matrices.
    """

    def __init__(self, problem: Problem, spaces: Spaces, unknowns: TraceUnknowns) -> None:
        self.traces = unknowns.numbering
        self.problem = problem
        self.free = ~unknowns.fixed
        self.vertices = Numbering.of(space_of(spaces.mesh, "CG", 1), spaces.components)
        if unknowns.has_ties:
            labels = _vertex_labels(spaces, unknowns.labels, self.vertices)
            self.vertices = tied_together(self.vertices, labels)
        self.embedding = np.kron(spaces.trace_nodes, np.eye(spaces.components))
        size = self.embedding.shape[1]
        self.blocks = np.empty((len(self.free), size, size))

    def add(self, blocks: np.ndarray, cells: slice) -> None:
        """Take the Galerkin product of some cells' trace blocks, without the fixed unknowns."""
        embedding = self.embedding * self.free[cells, :, None]
        self.blocks[cells] = embedding.mT @ blocks @ embedding

    def operator(self) -> Any:
        """Its matrix. The row of a vertex that has only fixed facets, or is tied, is empty."""
        matrix = sum_blocks(self.vertices, self.vertices, self.blocks)
        if self.problem.layout.is_symmetric:
            matrix.setBlockSize(self.problem.dimension)
            matrix.setNearNullSpace(self._rigid_motions())
        return matrix

    def _rigid_motions(self) -> Any:
        """Multigrid must keep them on its coarser levels, as they cost a solid no energy."""
        geometry = self.problem.geometry
        places = self.vertices.sum(geometry.vertices - geometry.box.mean(axis=0))
        places.pointwiseDivide(places, self.vertices.multiplicity)
        return PETSc.NullSpace().createRigidBody(places)

    def interpolation(self) -> Any:
        """Each rank writes the rows of its facets, which may have reached it only as ghosts."""
        share = self.free / self.traces.read(self.traces.multiplicity)
        rows, columns = np.nonzero(self.embedding)
        matrix = PETSc.Mat().create(self.traces.comm)
        matrix.setSizes((self.traces.size, self.vertices.size))
        matrix.setType("aij")
        matrix.setPreallocationCOO(
            self.traces.indices()[:, rows].ravel(), self.vertices.indices()[:, columns].ravel()
        )
        matrix.setValuesCOO((share[:, rows] * self.embedding[rows, columns]).ravel())
        return matrix


def _vertex_labels(spaces: Spaces, labels: np.ndarray, vertices: Numbering) -> np.ndarray:
    """From the conductors' labels on the trace to those on (cells, vertex unknowns).

    Conductors do not touch, so a vertex has the mean of the labels of the tied facets around it.
    """
    dimension = spaces.mesh.geometric_dimension
    facets_of_vertex = np.eye(dimension + 1)[facet_corners(dimension)].sum(axis=1).T
    of_facets = spaces.by_facet(labels)[:, :, 0]
    is_tied = of_facets != UNTIED
    sums = vertices.shared(facets_of_vertex @ np.where(is_tied, of_facets, 0))
    counts = vertices.shared(facets_of_vertex @ is_tied)
    means = np.where(counts > 0, sums // np.maximum(counts, 1), UNTIED)
    return means.astype(int).reshape(len(labels), (dimension + 1) * spaces.components)
