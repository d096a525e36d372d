"""Conjugate gradients for a quadratic on a continuous space, without its matrix."""

from collections.abc import Callable
from functools import cache

import numpy as np
from firedrake.petsc import PETSc

from ...backend.local import space_of
from ...backend.numbering import Numbering, sum_blocks
from ...backend.parallel import anywhere, largest, smallest
from ...backend.types import Element
from ...binding.problem import Problem
from ...data import reference

MAX_STEPS = 100
CONTRAST, ANISOTROPY = 10, 100
FACTORISED_UP_TO = {2: 500_000, 3: 30_000}  # unknowns


class Quadratic:
    """|A^1/2 grad s|^2 with the mean of A on each cell, plus `reactions` times the squared means
    of s, plus `blocks`, which are pairs of some cells and their matrices."""

    def __init__(self, problem: Problem, element: Element) -> None:
        cells, diffusion = problem.geometry.cells, problem.diffusion.mean
        gradients = problem.geometry.barycentric_gradients(cells.cells)[:, 1:]
        fluxes = (
            gradients * diffusion[:, None, None] if diffusion.ndim == 1 else gradients @ diffusion
        )
        first, second = np.triu_indices(problem.dimension)
        self.metrics = np.vecdot(fluxes[:, first], gradients[:, second]) * cells.measures[:, None]
        self.problem, self.element, self.tables = problem, element, _stiffness_tables(element)
        self.averaging = reference.mass(element).sum(axis=1)
        self.reactions: np.ndarray | None = None
        self.blocks: list[tuple[np.ndarray, np.ndarray]] = []

    def apply(self, values: np.ndarray) -> np.ndarray:
        changes, result = values - values[:, :1], np.zeros(values.shape)
        for metric, table in zip(self.metrics.T, self.tables, strict=True):
            result += metric[:, None] * (changes @ table)
        if self.reactions is not None:
            result += np.outer(self.reactions * (values @ self.averaging), self.averaging)
        for cells, blocks in self.blocks:
            np.add.at(result, cells, np.matvec(blocks, values[cells]))
        return result

    def diagonals(self) -> np.ndarray:
        result = self.metrics @ np.einsum("mii->mi", self.tables)
        if self.reactions is not None:
            result += np.outer(self.reactions, self.averaging**2)
        for cells, blocks in self.blocks:
            np.add.at(result, cells, np.einsum("cii->ci", blocks))
        return result


def minimise(
    quadratic: Quadratic,
    numbering: Numbering,
    slopes: np.ndarray,
    fixed: np.ndarray,
    least_gain: float,
) -> PETSc.Vec:
    """The change of the free nodes that lowers the quadratic, from where it has these slopes.

    Jacobi's steps cannot move a conducting island as a whole, or correct a smooth error in the
    means. At high contrast or with a reaction, the piecewise linear functions are solved for too,
    and at strong anisotropy all functions.
    """
    comm, diffusion = numbering.comm, quadratic.problem.diffusion
    inverse_diagonal = 1 / numbering.sum(quadratic.diagonals())
    inverse_diagonal.array[fixed] = 0
    is_hard = largest(comm, diffusion.greatest) > CONTRAST * smallest(comm, diffusion.least)
    is_hard |= quadratic.reactions is not None
    is_whole = is_stretched(quadratic.problem)
    coarse = _coarse_solver(quadratic, numbering, fixed, is_whole) if is_hard else None

    residual = -numbering.sum(slopes)
    change, direction, previous, gains = 0 * residual, 0 * residual, 1.0, []
    for _ in range(MAX_STEPS):
        preconditioned = coarse(residual) if coarse else 0 * residual
        if not is_whole:
            preconditioned += inverse_diagonal * residual
        product = residual.dot(preconditioned)
        direction.aypx(product / previous, preconditioned)
        image = numbering.sum(quadratic.apply(numbering.read(direction)))
        curvature = direction.dot(image)
        if not (curvature > 0 and product > 0):
            break
        change.axpy(product / curvature, direction)
        gains.append(product**2 / curvature)
        if sum(gains[-(4 if is_hard else 1) :]) < least_gain:
            break
        residual.axpy(-product / curvature, image)
        previous = product
    return change


def is_stretched(problem: Problem) -> bool:
    floor = problem.diffusion.floor
    return floor.ndim > 1 and anywhere(problem.comm, np.linalg.cond(floor) > ANISOTROPY)


def _coarse_solver(
    quadratic: Quadratic, numbering: Numbering, fixed: np.ndarray, whole: bool
) -> Callable[[PETSc.Vec], PETSc.Vec]:
    problem, hats = quadratic.problem, reference.nodes(quadratic.element)
    vertices, marker = Numbering.of(space_of(problem.mesh, "CG", 1)), numbering.vector()
    if whole:
        vertices, hats = numbering, np.eye(len(hats))
    marker.array[:] = ~fixed
    free = numbering.read(marker)[:, hats.argmax(axis=0)]
    images = [quadratic.apply(np.broadcast_to(hat, numbering.local.shape)) @ hats for hat in hats.T]
    blocks = np.stack(images, axis=1)
    # The shift keeps the matrix definite where nothing fixes the constant.
    shift = blocks * np.eye(len(images)) * (1 - free + 1e-12)[..., None]
    matrix = sum_blocks(vertices, vertices, blocks * free[:, None] * free[..., None] + shift)
    solver = PETSc.PC().create(problem.comm)
    solver.setOperators(matrix)
    if matrix.size[0] <= FACTORISED_UP_TO[problem.dimension]:
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        solver.setType("cholesky")
        solver.setFactorSolverType("mumps")
    else:
        solver.setType("gamg")

    def solve(residual: PETSc.Vec) -> PETSc.Vec:
        right = vertices.sum(free * (numbering.read(residual / numbering.multiplicity) @ hats))
        solution = right.duplicate()
        solver.apply(right, solution)
        values = (free * vertices.read(solution)) @ hats.T
        return marker * numbering.sum(values) / numbering.multiplicity

    return solve


@cache
def _stiffness_tables(element: Element) -> np.ndarray:
    """For each entry in the upper triangle of a symmetric metric."""
    dimension = element.ref_el.get_spatial_dimension()
    points, weights = reference.rule(dimension, 2 * element.degree())
    slopes = reference.tabulate(element, points, gradient=True)
    table = np.einsum("q,qmi,qnj->ijmn", weights, slopes, slopes, optimize=True)
    pairs = zip(*np.triu_indices(dimension), strict=True)
    return np.array([table[i, j] + (i != j) * table[j, i] for i, j in pairs])
