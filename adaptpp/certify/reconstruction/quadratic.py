"""The quadratic that s lowers, cell by cell and without a global matrix."""

from functools import cache

import numpy as np

from ...backend.types import Element
from ...binding.problem import Problem
from ...data import reference


class Quadratic:
    """|A^1/2 grad s|^2 with the mean of A on each cell, and further terms that its user adds.

    Attributes:
        averaging: The weights of the nodes in a cell's mean.
        reactions: Each cell's factor of its squared mean of s, or None.
        blocks: Pairs of some cells and their matrices.
    """

    def __init__(self, problem: Problem, element: Element, cell_weights: np.ndarray) -> None:
        metrics = problem.diffusion.metrics(problem.geometry)[:, 1:, 1:]
        rows, columns = np.triu_indices(problem.dimension)
        volumes = cell_weights * problem.geometry.cells.measures
        self.metrics = metrics[:, rows, columns] * volumes[:, None]
        self.problem = problem
        self.element = element
        self.tables = _stiffness_tables(element)
        self.averaging = reference.mass(element).sum(axis=1)
        self.reactions: np.ndarray | None = None
        self.blocks: list[tuple[np.ndarray, np.ndarray]] = []

    def apply(self, values: np.ndarray) -> np.ndarray:
        """Each cell's matrix times its nodal values: (cells, nodes)."""
        changes = values - values[:, :1]  # a large constant would cost digits
        result = np.zeros(values.shape)
        for metric, table in zip(self.metrics.T, self.tables, strict=True):
            result += metric[:, None] * (changes @ table)
        if self.reactions is not None:
            result += np.outer(self.reactions * (values @ self.averaging), self.averaging)
        for cells, blocks in self.blocks:
            np.add.at(result, cells, np.matvec(blocks, values[cells]))
        return result

    def matrices(self, cells: np.ndarray) -> np.ndarray:
        """Those of some cells, given in rising order: (cells, nodes, nodes)."""
        result = np.tensordot(self.metrics[cells], self.tables, 1)
        if self.reactions is not None:
            result += self.reactions[cells, None, None] * np.outer(self.averaging, self.averaging)
        for owners, blocks in self.blocks:
            is_wanted = np.isin(owners, cells)
            np.add.at(result, np.searchsorted(cells, owners[is_wanted]), blocks[is_wanted])
        return result

    def diagonals(self) -> np.ndarray:
        """Those of each cell's matrix: (cells, nodes)."""
        result = self.metrics @ np.einsum("mii->mi", self.tables)
        if self.reactions is not None:
            result += np.outer(self.reactions, self.averaging**2)
        for cells, blocks in self.blocks:
            np.add.at(result, cells, np.einsum("cii->ci", blocks))
        return result


@cache
def _stiffness_tables(element: Element) -> np.ndarray:
    """The reference cell's matrix for each entry in the upper triangle of a symmetric metric."""
    dimension = element.ref_el.get_spatial_dimension()
    points, weights = reference.rule(dimension, 2 * element.degree())
    slopes = reference.tabulate(element, points, gradient=True)
    table = np.einsum("q,qmi,qnj->ijmn", weights, slopes, slopes, optimize=True)
    entries = zip(*np.triu_indices(dimension), strict=True)
    return np.array([table[i, i] if i == j else table[i, j] + table[j, i] for i, j in entries])
