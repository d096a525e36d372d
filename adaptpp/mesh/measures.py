"""Lengths, areas and volumes in the domain, whether its cells are straight or curved."""

import numpy as np

from ..backend.types import Element
from ..data import bernstein, reference
from ..data.curved import CELLS_PER_STEP
from ..data.pointwise import Pointwise, chunks
from ..data.quadrature import integrate
from ..data.simplices import Simplices
from .domain import Domain

RTOL = 1e-11


def measures(domain: Domain, simplices: Simplices) -> np.ndarray:
    """Of cells or facets. Collective."""
    if domain.curved_map is None:
        return simplices.measures
    return _moments(domain, simplices, reference.lagrange(simplices.dimension, 0))[:, 0]


def basis_integrals(domain: Domain, element: Element) -> np.ndarray:
    """Those of a nodal basis on each cell. Collective."""
    cells = domain.geometry.cells
    if domain.curved_map is None:
        return np.outer(cells.measures, reference.mass(element).sum(axis=1))
    return _moments(domain, cells, element)


def extent(domain: Domain) -> np.ndarray:
    """The lower and upper corner of the domain's box. For curved cells it is from samples."""
    box = domain.geometry.box
    if domain.curved is None:
        return box
    return np.array(
        [np.minimum(box[0], domain.curved.box[0]), np.maximum(box[1], domain.curved.box[1])]
    )


def straight_pieces(domain: Domain) -> np.ndarray:
    """The vertices of simplices that follow the owned cells: a curved one is split three times in
    2D, and once in 3D."""
    vertices, dimension = domain.geometry.vertices, domain.geometry.dimension
    if domain.curved_map is None:
        return vertices
    children = corners = reference.restrictions(dimension, 1)
    for _ in range(2 * (dimension == 2)):
        corners = (children[:, None] @ corners).reshape(-1, dimension + 1, dimension + 1)
    points, bent = corners.reshape(-1, dimension + 1), domain.curved_map.bent
    pieces = points @ vertices[bent] + domain.curved_map.on_bent(points)
    return np.concatenate([np.delete(vertices, bent, 0), pieces.reshape(-1, *vertices.shape[1:])])


def _moments(domain: Domain, simplices: Simplices, test: Element) -> np.ndarray:
    """The rule is exact on a cell. A facet's factor is the root of a polynomial."""
    mapping, dimension = domain.curved_map, domain.geometry.dimension
    assert mapping
    degree = test.degree() + dimension * (mapping.table.order - 1)
    if simplices.dimension < dimension:
        factor = Pointwise(mapping.surface, domain.geometry)
        return integrate(factor, simplices, degree + 4, RTOL, test=test).moments[..., 0]
    points, weights = reference.rule(dimension, degree)
    basis = weights[:, None] * reference.tabulate(test, points)
    means = np.tile(basis.sum(axis=0), (domain.geometry.count, 1))
    table = bernstein.basis(points, dimension * (mapping.table.order - 1)).T @ basis
    for part in chunks(len(mapping.bent), CELLS_PER_STEP):
        means[mapping.bent[part]] = (
            bernstein.determinant(mapping.jacobian_coefficients(part)) @ table
        )
    return means[simplices.cells] * simplices.measures[:, None]
