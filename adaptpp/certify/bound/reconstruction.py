"""A continuous s that meets the Dirichlet data at its nodes and makes the bound small."""

import numpy as np
from firedrake import Function, TestFunction
from ufl import dx, grad, inner

from ...backend.local import CellTensors
from ...backend.parallel import anywhere
from ...binding.problem import Problem
from ...case.equation import weighted
from ...data import reference
from ...data.enclosed import enclose_moments
from ...data.pointwise import Pointwise
from ...data.simplices import facet_corners
from ...method.average import Averaging
from .hypotheses import Coercivity
from .minimise import Quadratic, minimise
from .nodes import nodal_sums

LEAST_GAIN = 0.005


def reconstruct(
    problem: Problem,
    q: Function,
    theta: Function,
    eta: float,
    coefficients: Coercivity,
    net_residuals: np.ndarray,
) -> Function:
    """Average theta_h, weighted by the diffusion, and from there lower the sum of

        |A^-1/2 q_h + A^1/2 grad s|^2,   |Robin residual|^2 / 2h   and   |mean residual|^2 / 2c.

    `net_residuals` are those of theta_h on each cell. The bound holds for any s, so each term
    takes one value of its coefficient on a cell, and steps end once they gain little next to eta.
    """
    averaging = Averaging(problem, theta)
    numbering, nodes, start = averaging.numbering, averaging.nodes, averaging.cellwise
    values = averaging.means()

    given = (nodal_sums(part, nodes) for part in problem.boundary if part.is_dirichlet)
    data, counts = (numbering.sum(each).array for each in sum(given, np.zeros((2, *start.shape))))
    fixed = counts > 0
    values.array[fixed] = data[fixed] / counts[fixed]
    s, local = averaging.function(values), averaging.read(values)

    quadratic = Quadratic(problem, averaging.element)
    slopes = _mismatch_slopes(problem, q, s, quadratic.apply(local))
    _add_robin_terms(problem, q, s, coefficients, quadratic, slopes)
    if not anywhere(problem.comm, coefficients.speed) and anywhere(problem.comm, coefficients.mass):
        quadratic.reactions = coefficients.mass * problem.geometry.cells.measures / 2
        excess = quadratic.reactions * ((local - start) @ quadratic.averaging)
        slopes += np.outer(
            excess - (coefficients.mass > 0) * net_residuals / 2, quadratic.averaging
        )
    values += minimise(quadratic, numbering, slopes, fixed, LEAST_GAIN * eta**2)
    return averaging.function(values)


def _mismatch_slopes(problem: Problem, q: Function, s: Function, stiff: np.ndarray) -> np.ndarray:
    """(q_h + A grad s, grad v). `stiff` is its second term for one value of A on each cell."""
    diffusion, test = problem.diffusion, grad(TestFunction(s.function_space()))
    limit = 2 * s.ufl_element().degree() + 2
    if diffusion.varies:
        form = inner(weighted(grad(s), problem.weight), test) * dx
        gentle = ~diffusion.rough
        if diffusion.mean.ndim == 1:
            gentle &= diffusion.greatest < 1.5 * diffusion.mean
        stiff[gentle] = CellTensors(form, problem.mesh, limit)[gentle]
    return stiff + CellTensors(inner(q, test) * dx, problem.mesh, limit)[:]


def _add_robin_terms(
    problem: Problem,
    q: Function,
    s: Function,
    coefficients: Coercivity,
    quadratic: Quadratic,
    slopes: np.ndarray,
) -> None:
    degree, dimension = s.ufl_element().degree(), problem.dimension
    test, corners = reference.lagrange(dimension - 1, degree), np.eye(dimension + 1)
    points = reference.nodes(test) @ corners[facet_corners(dimension)]
    traces = np.array([reference.tabulate(quadratic.element, each) for each in points])
    for part in problem.boundary:
        if part.transfer is not None:
            facets, transfer = part.facets, coefficients.transfer[part.name]
            residual = Pointwise(part.residual(q, s), problem.geometry)
            moments = enclose_moments(residual, facets, 2 * degree + 2, test, 1, np.inf).moments
            trace = traces[facets.facet_numbers]
            np.add.at(
                slopes, facets.cells, (transfer > 0)[:, None] * (trace.mT @ moments)[..., 0] / 2
            )
            masses = trace.mT @ reference.mass(test) @ trace
            quadratic.blocks.append(
                (facets.cells, (transfer * facets.measures / 2)[:, None, None] * masses)
            )
