"""A computable C with |v| <= C |||v||| for all v that vanish on the Dirichlet boundary."""

import numpy as np
import ufl

from ...backend.local import piecewise_constant
from ...backend.parallel import anywhere, largest, smallest, total
from ...binding.problem import Problem
from ...data.sampling import sample
from ...data.simplices import Simplices
from .auxiliary_flux import carrying_flux
from .hypotheses import Coercivity, NoBoundError


def trace_constants(problem: Problem, facets: Simplices) -> np.ndarray:
    """T_F in |v - mean_K v|_F <= T_F |A^1/2 grad v|_K."""
    cells = facets.cells
    ratios = facets.measures / problem.geometry.cells.measures[cells]
    return problem.diffusion.poincare[cells] * np.sqrt(ratios * (1 + 2 * np.pi / problem.dimension))


def friedrichs_constant(problem: Problem, coercivity: Coercivity) -> float:
    comm, geometry = problem.comm, problem.geometry
    mass = smallest(comm, coercivity.mass)
    by_mass = mass**-0.5 if mass > 0 else np.inf
    if all(part.is_dirichlet for part in problem.boundary):
        least_eigenvalue = np.pi**2 * np.sum(np.diff(geometry.box, axis=0) ** -2.0)
        return min(by_mass, (least_eigenvalue * smallest(comm, problem.diffusion.least)) ** -0.5)
    try:
        return min(by_mass, _by_carrying(problem, coercivity))
    except NoBoundError:
        if mass > 0:
            return by_mass
        raise


def _by_carrying(problem: Problem, coercivity: Coercivity) -> float:
    """Carry a unit source to the cells on which the energy controls v, by a flux sigma.

    It is linear on each cell, so its length is greatest at a vertex.
    """
    comm, geometry = problem.comm, problem.geometry
    volumes, strengths = geometry.cells.measures, _anchor_strengths(problem, coercivity)
    sink = total(comm, volumes) / total(comm, volumes * strengths)
    source = piecewise_constant(problem.mesh, 1 - sink * strengths)
    sigma = carrying_flux(problem, source, problem.diffusion.least, closed=True)
    samples = sample(
        ufl.as_vector([ufl.inner(sigma, sigma), ufl.div(sigma)]), problem.geometry.cells
    )
    peak = largest(comm, samples[..., 0].max(axis=1) / problem.diffusion.least) * (1 + 1e-4)
    margin = smallest(comm, samples[:, 0, 1] + sink * strengths)
    if not margin > 0.5:
        raise NoBoundError("round-off spoils the Friedrichs constant")
    return float((np.sqrt(peak) + np.sqrt(peak + sink * margin)) / margin)


def _anchor_strengths(problem: Problem, coercivity: Coercivity) -> np.ndarray:
    """w_K with w_K |v|_K^2 <= the energy of v on K. A pure flux problem anchors v in one cell."""
    poincare, volumes = problem.diffusion.poincare, problem.geometry.cells.measures
    strengths = coercivity.mass.copy()
    for part in problem.boundary:
        facets = part.facets
        with np.errstate(divide="ignore"):
            leak = 0 if part.is_dirichlet else coercivity.boundary[part.name] ** -0.5
        reach = np.sqrt(volumes[facets.cells] / facets.measures) * (
            leak + trace_constants(problem, facets)
        )
        np.maximum.at(strengths, facets.cells, (poincare[facets.cells] + reach) ** -2)
    if not anywhere(problem.comm, strengths):
        if not problem.floats:
            raise NoBoundError(
                "the first mesh does not resolve the reaction or the Robin condition"
            )
        keys = problem.geometry.vertices.mean(axis=1) @ np.sqrt([1, 2, 3][: problem.dimension])
        first = np.flatnonzero(keys == smallest(problem.comm, keys))
        strengths[first] = poincare[first] ** -2
    return strengths
