"""The source and the boundary data, integrated against the discrete spaces."""

from dataclasses import dataclass

import numpy as np
from ufl import FacetNormal
from ufl.algorithms.analysis import has_type
from ufl.core.expr import Expr

from ..backend.parallel import total
from ..backend.types import Element
from ..binding.boundary import BoundaryPart
from ..binding.checks import require_finite
from ..binding.problem import Problem
from ..data import reference
from ..data.enclosed import Enclosed, enclose_moments
from ..data.pointwise import Pointwise
from ..data.sampling import round_off
from ..data.simplices import Simplices
from .spaces import Spaces

RTOL = 1e-7


@dataclass(frozen=True)
class Data:
    """Arrays with a row for each cell.

    `load` is (f, v) and `outflow` is <data, mu> on flux and Robin facets. `values` is the trace on
    the Dirichlet facets, which `fixed` selects. `robin` is <h lambda, mu> for the `robin_cells`.
    Conductors are fixed and have an outflow. `doubt` bounds the error of the data's total.
    """

    load: np.ndarray
    outflow: np.ndarray
    values: np.ndarray
    fixed: np.ndarray
    robin_cells: np.ndarray
    robin: np.ndarray
    doubt: float


def integrate_data(problem: Problem, spaces: Spaces, weight: Expr) -> Data:
    """The test functions of the source and of the flux conditions are multiplied by `weight`."""
    count = problem.geometry.count
    load = np.zeros((count, spaces.local_size))
    found = moments(
        weight * problem.source,
        "the source",
        problem.geometry.cells,
        spaces.scalar_element,
        spaces.degree,
        source_noise(problem),
    )
    source, doubts = found.moments, [found.errors]
    for well in problem.wells:
        shares = well.region.moments(spaces.scalar_element)
        source[well.region.simplices.cells] += shares[..., None] * well.rate
    load[:, spaces.flux_size :] = source.reshape(load[:, spaces.flux_size :].shape)

    outflow, values = np.zeros((2, count, spaces.trace_size))
    if problem.step is not None:
        values = (spaces.trace_nodes @ problem.step).reshape(values.shape)
    fixed = np.zeros(values.shape, dtype=bool)
    robin_parts = [part for part in problem.boundary if part.transfer is not None]
    robin_cells = np.unique(
        np.concatenate([np.empty(0, int), *(p.facets.cells for p in robin_parts)])
    )
    robin = np.zeros((len(robin_cells), spaces.trace_size, spaces.trace_size))
    for part in filter(None, [*problem.boundary, problem.sheet]):
        facets, element, where = part.facets, spaces.facet_element, part.where
        given = part.data if part.is_dirichlet else weight * part.data
        found = moments(
            given, part.name, facets, element, spaces.degree, boundary_noise(problem, part)
        )
        data = found.moments
        if part.is_dirichlet:
            means = data / facets.measures[:, None, None]
            spaces.by_facet(values)[where] = np.linalg.solve(reference.mass(element), means)
            spaces.by_facet(fixed)[where] = True
        else:
            spaces.by_facet(outflow)[where] = data
            doubts.append(found.errors)
        if part.total is not None:
            spaces.by_facet(values)[where], spaces.by_facet(fixed)[where] = 0, True
        if part.transfer is not None:
            rows = np.searchsorted(robin_cells, facets.cells)[:, None, None]
            dofs = facets.facet_numbers[:, None] * spaces.facet_size + np.arange(spaces.facet_size)
            robin[rows, dofs[:, :, None], dofs[:, None, :]] = _robin_blocks(
                problem, part, spaces, weight
            )
    doubt = total(problem.comm, np.nan_to_num(np.concatenate(doubts), posinf=0))
    return Data(load, outflow, values, fixed, robin_cells, robin, doubt)


def source_noise(problem: Problem) -> float:
    """A derived source that is zero comes out as the round-off of the flux's derivatives."""
    if problem.case.source is not None or problem.case.wells:
        return 0.0
    return 10 * round_off(problem.exact_flux, problem.geometry.cells) / problem.geometry.length


def boundary_noise(problem: Problem, part: BoundaryPart) -> float:
    is_derived = has_type(part.data, FacetNormal)
    return round_off(problem.exact_flux if is_derived else part.data, part.facets)


def moments(
    data: Expr,
    name: str,
    simplices: Simplices,
    test: Element,
    degree: int,
    noise: float = 0.0,
) -> Enclosed:
    rule, integrand = test.degree() + degree + 5, Pointwise(data, simplices.geometry)
    result = enclose_moments(integrand, simplices, rule, test, RTOL, noise)
    require_finite(result.moments, simplices, name)
    return result


def _robin_blocks(problem: Problem, part: BoundaryPart, spaces: Spaces, weight: Expr) -> np.ndarray:
    """A product of two basis functions is its own interpolant of twice the degree."""
    element = spaces.facet_element
    products = reference.lagrange(problem.dimension - 1, 2 * element.degree())
    weights = moments(
        weight * part.transfer, part.name, part.facets, products, spaces.degree
    ).moments
    basis = reference.tabulate(element, reference.nodes(products))
    blocks = np.einsum("fk,ki,kj->fij", weights[..., 0], basis, basis)
    return np.kron(blocks, np.eye(spaces.components))
