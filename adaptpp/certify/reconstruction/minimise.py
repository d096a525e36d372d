"""Conjugate gradients for a quadratic on a continuous space."""

from collections.abc import Callable

import numpy as np
from firedrake.petsc import PETSc

from ...backend.local import space_of
from ...backend.numbering import Numbering, sum_blocks
from ...backend.parallel import anywhere, largest, smallest
from ...backend.subset_solver import SubsetSolver
from ...data import reference
from ..bound.smooth_fluxes import is_stretched
from .needles import needle_solver
from .quadratic import Quadratic

MAX_STEPS = 100
CONTRAST = 10
FACTORISED_UP_TO = {2: 500_000, 3: 30_000}  # unknowns, by dimension
PATIENCE = 4  # the steps whose gains are summed, where progress is uneven

Preconditioner = Callable[[PETSc.Vec], PETSc.Vec]


def minimise(
    quadratic: Quadratic,
    numbering: Numbering,
    slopes: np.ndarray,
    is_fixed: np.ndarray,
    least_gain: float,
) -> PETSc.Vec:
    """The change of the free nodes that lowers the quadratic. Collective.

    Args:
        slopes: Half its gradient where it starts, by cell: (cells, nodes).
        is_fixed: Which of this rank's nodes stay.
        least_gain: The steps end when they lower it by less.
    """
    comm = numbering.comm
    diffusion = quadratic.problem.diffusion
    has_contrast = largest(comm, diffusion.greatest) > CONTRAST * smallest(comm, diffusion.least)
    is_hard = has_contrast or quadratic.reactions is not None
    precondition = _preconditioner(quadratic, numbering, is_fixed, is_hard)
    on_needles = needle_solver(quadratic, numbering, is_fixed)
    if on_needles:
        precondition = _with_exact_solve(precondition, on_needles)
    has_lower_terms = quadratic.reactions is not None or bool(quadratic.blocks)
    holds_level = has_lower_terms or anywhere(comm, is_fixed)
    if quadratic.problem.traits.has_free_constant or not holds_level:
        precondition = _without_constants(precondition)
    patience = PATIENCE if is_hard or on_needles else 1

    residual = -numbering.sum(slopes)
    change = 0 * residual
    direction = 0 * residual
    previous = 1.0
    gains = []
    for _ in range(MAX_STEPS):
        preconditioned = precondition(residual)
        product = residual.dot(preconditioned)
        direction.aypx(product / previous, preconditioned)
        image = numbering.sum(quadratic.apply(numbering.read(direction)))
        curvature = direction.dot(image)
        if not (curvature > 0 and product > 0):
            break
        change.axpy(product / curvature, direction)
        gains.append(product**2 / curvature)
        if sum(gains[-patience:]) < least_gain:
            break
        residual.axpy(-product / curvature, image)
        previous = product
    return change


def _with_exact_solve(precondition: Preconditioner, exact: SubsetSolver) -> Preconditioner:
    def both(residual: PETSc.Vec) -> PETSc.Vec:
        correction = precondition(residual)
        exact.add(residual, correction)
        return correction

    return both


def _without_constants(precondition: Preconditioner) -> Preconditioner:
    """The quadratic does not see a constant, so round-off could add a huge one to s."""

    def less_mean(vector: PETSc.Vec) -> PETSc.Vec:
        return vector - vector.sum() / vector.getSize()

    return lambda residual: less_mean(precondition(less_mean(residual)))


def _preconditioner(
    quadratic: Quadratic, numbering: Numbering, is_fixed: np.ndarray, is_hard: bool
) -> Preconditioner:
    """Jacobi's steps cannot move a conducting island as a whole, or correct a smooth error in the
    means. In such hard cases the piecewise linear functions are solved for too, and at strong
    anisotropy all functions."""
    problem = quadratic.problem
    hats = reference.nodes(quadratic.element)
    if is_hard and is_stretched(problem.diffusion.floor, problem.comm):
        return _subspace_solver(quadratic, numbering, is_fixed, numbering, np.eye(len(hats)))
    inverse_diagonal = 1 / numbering.sum(quadratic.diagonals())
    inverse_diagonal.array[is_fixed] = 0
    if not is_hard:
        return lambda residual: inverse_diagonal * residual
    vertices = Numbering.of(space_of(problem.mesh, "CG", 1))
    coarse = _subspace_solver(quadratic, numbering, is_fixed, vertices, hats)
    return lambda residual: coarse(residual) + inverse_diagonal * residual


def _subspace_solver(
    quadratic: Quadratic,
    numbering: Numbering,
    is_fixed: np.ndarray,
    subspace: Numbering,
    basis: np.ndarray,
) -> Preconditioner:
    """`basis` has the subspace's functions on a cell at the nodes of s: (nodes, functions)."""
    free_nodes = numbering.vector()
    free_nodes.array[:] = ~is_fixed
    free = numbering.read(free_nodes)[:, basis.argmax(axis=0)]
    shape = numbering.local.shape
    images = [quadratic.apply(np.broadcast_to(function, shape)) @ basis for function in basis.T]
    blocks = np.stack(images, axis=1)
    # The shift keeps the matrix definite where nothing fixes the constant.
    shift = blocks * np.eye(len(images)) * (1 - free + 1e-12)[..., None]
    matrix = sum_blocks(subspace, subspace, blocks * free[:, None] * free[..., None] + shift)
    solver = PETSc.PC().create(numbering.comm)
    solver.setOperators(matrix)
    if matrix.size[0] <= FACTORISED_UP_TO[quadratic.problem.dimension]:
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        solver.setType("cholesky")
        solver.setFactorSolverType("mumps")
    else:
        solver.setType("gamg")

    def solve(residual: PETSc.Vec) -> PETSc.Vec:
        by_cell = numbering.read(residual / numbering.multiplicity)
        right = subspace.sum(free * (by_cell @ basis))
        solution = right.duplicate()
        solver.apply(right, solution)
        values = (free * subspace.read(solution)) @ basis.T
        return free_nodes * numbering.sum(values) / numbering.multiplicity

    return solve
