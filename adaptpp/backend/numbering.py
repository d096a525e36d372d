"""Between arrays with a row for each cell and PETSc's distributed vectors and matrices."""

from functools import cached_property
from typing import Any

import numpy as np
from firedrake import Function
from firedrake.petsc import PETSc

from .internals import global_dofs
from .parallel import Comm
from .types import Space


class Numbering:
    """The global numbers of the blocks of unknowns that each owned cell touches."""

    def __init__(self, blocks: np.ndarray, owned: int, comm: Comm, block_size: int = 1) -> None:
        self.blocks = np.ascontiguousarray(blocks, dtype=PETSc.IntType)
        self.owned, self.comm, self.block_size = owned, comm, block_size
        self.size = (owned * block_size, None)
        local = self.blocks - (comm.exscan(owned) or 0)
        remote = (local < 0) | (local >= owned)
        ghosts, index = np.unique(self.blocks[remote], return_inverse=True)
        local[remote] = owned + index
        self.local = (local[..., None] * block_size + np.arange(block_size)).reshape(
            len(blocks), blocks.shape[1] * block_size
        )
        self._vector = PETSc.Vec().createGhost(ghosts, self.size, block_size, comm=comm)

    @classmethod
    def of(cls, space: Space, block_size: int = 1) -> "Numbering":
        """The numbering of a function space, with `block_size` unknowns in place of each of its."""
        return cls(*global_dofs(space), space.comm, block_size)

    def vector(self) -> Any:
        return PETSc.Vec().createMPI(self.size, self.block_size, comm=self.comm)

    def sum(self, cellwise: np.ndarray) -> Any:
        """The vector of the sums of the cells' contributions."""
        with self._vector.localForm() as local:
            local.array_w[:] = np.bincount(self.local.ravel(), cellwise.ravel(), local.size)
        self._vector.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
        return self._vector.copy(self.vector())

    def read(self, vector: Any) -> np.ndarray:
        """Each cell's entries of a vector."""
        vector.copy(self._vector)
        self._vector.ghostUpdate()
        with self._vector.localForm() as local:
            return local.array_r[self.local]

    def shared(self, cellwise: np.ndarray) -> np.ndarray:
        """For each of a cell's unknowns, the sum of the contributions of all the cells to it."""
        return self.read(self.sum(cellwise)).reshape(cellwise.shape)

    @cached_property
    def multiplicity(self) -> Any:
        return self.sum(np.ones(self.local.shape))

    def average(self, cellwise: np.ndarray, function: Function) -> Function:
        """Give each degree of freedom of `function` the mean of the cells' values for it."""
        with function.dat.vec_wo as vector:
            vector.array_w[:] = self.sum(cellwise).array_r / self.multiplicity.array_r
        return function

    def indices(self) -> np.ndarray:
        """The global number of each unknown of each cell."""
        indices = self.blocks[..., None] * self.block_size + np.arange(self.block_size)
        return indices.reshape(self.local.shape).astype(PETSc.IntType)


def sum_blocks(rows: Numbering, columns: Numbering, blocks: np.ndarray) -> Any:
    """The AIJ matrix of the sums of the cells' dense blocks."""
    matrix = PETSc.Mat().create(rows.comm)
    matrix.setSizes((rows.size, columns.size))
    matrix.setType("aij")
    pairs = np.broadcast_arrays(rows.indices()[:, :, None], columns.indices()[:, None, :])
    matrix.setPreallocationCOO(*(index.ravel().copy() for index in pairs))
    matrix.setValuesCOO(np.ascontiguousarray(blocks).ravel())
    return matrix
