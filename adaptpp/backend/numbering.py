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
    """The unknowns that each owned cell touches. Construction and sums are collective.

    Args:
        blocks: The global numbers of each cell's blocks of unknowns: (cells, blocks).
        owned: How many blocks this rank owns. The ranks own consecutive ranges of numbers.
        comm: The ranks.
        block_size: The number of unknowns in a block.

    Attributes:
        local: The place of each cell's unknowns in a vector that has this rank's own first, and
            then those of other ranks: (cells, unknowns).
        size: The local and global size of a vector, as PETSc takes them.
    """

    def __init__(self, blocks: np.ndarray, owned: int, comm: Comm, block_size: int = 1) -> None:
        self.blocks = np.ascontiguousarray(blocks, dtype=PETSc.IntType)
        self.owned = owned
        self.comm = comm
        self.block_size = block_size
        self.size = (owned * block_size, None)
        local = self.blocks - (comm.exscan(owned) or 0)
        remote = (local < 0) | (local >= owned)
        ghosts, index = np.unique(self.blocks[remote], return_inverse=True)
        local[remote] = owned + index
        self.local = _unknowns(local, block_size)
        self._vector = PETSc.Vec().createGhost(ghosts, self.size, block_size, comm=comm)

    @classmethod
    def of(cls, space: Space, block_size: int = 1) -> "Numbering":
        """The numbering of a function space, with `block_size` unknowns in place of each of its."""
        return cls(*global_dofs(space), space.comm, block_size)

    def vector(self) -> Any:
        """A new one of zeros."""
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
        """The vector of how many cells touch each unknown."""
        return self.sum(np.ones(self.local.shape))

    def average(self, cellwise: np.ndarray, function: Function) -> Function:
        """Give each degree of freedom of `function` the mean of the cells' values for it."""
        with function.dat.vec_wo as vector:
            vector.array_w[:] = self.sum(cellwise).array_r / self.multiplicity.array_r
        return function

    def indices(self) -> np.ndarray:
        """The global number of each unknown of each cell."""
        return _unknowns(self.blocks, self.block_size).astype(PETSc.IntType)


def _unknowns(blocks: np.ndarray, block_size: int) -> np.ndarray:
    """The numbers of the unknowns in each row of blocks."""
    unknowns = blocks[..., None] * block_size + np.arange(block_size)
    return unknowns.reshape(len(blocks), blocks.shape[1] * block_size)


def sum_blocks(rows: Numbering, columns: Numbering, blocks: np.ndarray) -> Any:
    """The AIJ matrix of the sums of the cells' dense blocks: (cells, rows, columns). Collective."""
    matrix = PETSc.Mat().create(rows.comm)
    matrix.setSizes((rows.size, columns.size))
    matrix.setType("aij")
    i, j = np.broadcast_arrays(rows.indices()[:, :, None], columns.indices()[:, None, :])
    matrix.setPreallocationCOO(i.flatten(), j.flatten())  # copies, as PETSc reorders them
    matrix.setValuesCOO(np.ascontiguousarray(blocks).ravel())
    return matrix
