"""Lengths, areas and volumes in the domain, whether its cells are straight or curved."""

import numpy as np

from ..backend.types import Element
from ..data import bernstein, reference
from ..data.chunks import chunks
from ..data.curved import CELLS_PER_STEP
from ..data.pointwise import Pointwise
from ..data.quadrature import integrate
from ..data.simplices import Simplices
from .domain import Domain

RTOL = 1e-11
SPLITS = {2: 3, 3: 1}  # by dimension, how often a curved cell is split into straight pieces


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
    lower = np.minimum(box[0], domain.curved.box[0])
    upper = np.maximum(box[1], domain.curved.box[1])
    return np.array([lower, upper])


def straight_pieces(domain: Domain) -> np.ndarray:
    """(pieces, vertices, coordinates): simplices that follow the owned cells, also curved ones."""
    vertices = domain.geometry.vertices
    if domain.curved_map is None:
        return vertices
    dimension = domain.geometry.dimension
    children = reference.restrictions(dimension, 1)
    corners = children
    for _ in range(SPLITS[dimension] - 1):
        corners = (children[:, None] @ corners).reshape(-1, dimension + 1, dimension + 1)
    points = corners.reshape(-1, dimension + 1)
    bent = domain.curved_map.bent
    pieces = points @ vertices[bent] + domain.curved_map.on_bent(points)
    straight = np.delete(vertices, bent, axis=0)
    return np.concatenate([straight, pieces.reshape(-1, dimension + 1, dimension)])


def _moments(domain: Domain, simplices: Simplices, test: Element) -> np.ndarray:
    """(simplices, basis functions): the integrals of `test` over the curved simplices.

    The rule is exact on a cell, where the Jacobian's determinant is a polynomial. A facet's factor
    is the root of one, and is integrated adaptively.
    """
    mapping = domain.curved_map
    assert mapping
    dimension = domain.geometry.dimension
    determinant_degree = dimension * (mapping.table.order - 1)
    degree = test.degree() + determinant_degree
    if simplices.dimension < dimension:
        factor = Pointwise(mapping.surface, domain.geometry)
        return integrate(factor, simplices, degree + 4, RTOL, test=test).moments[..., 0]
    points, weights = reference.rule(dimension, degree)
    weighted_basis = weights[:, None] * reference.tabulate(test, points)
    means = np.tile(weighted_basis.sum(axis=0), (domain.geometry.count, 1))
    products = bernstein.basis(points, determinant_degree).T @ weighted_basis
    for part in chunks(len(mapping.bent), CELLS_PER_STEP):
        determinants = bernstein.determinant(mapping.jacobian_coefficients(part))
        means[mapping.bent[part]] = determinants @ products
    return means[simplices.cells] * simplices.measures[:, None]
