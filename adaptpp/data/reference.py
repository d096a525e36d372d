"""Polynomials and quadrature rules on the reference simplices, in barycentric coordinates."""

from functools import cache
from itertools import product
from typing import Any

import FIAT
import numpy as np
from FIAT.quadrature_schemes import create_quadrature

from ..backend.types import Element
from . import bernstein, halving


def barycentric(points: Any) -> np.ndarray:
    """(points, vertices), from the coordinates on the reference simplex: (points, axes)."""
    points = np.asarray(points, dtype=float)
    return np.column_stack([1 - points.sum(axis=1), points])


@cache
def lagrange(dimension: int, degree: int) -> Element:
    """A well-conditioned nodal element."""
    cell = FIAT.ufc_simplex(dimension)
    return FIAT.Lagrange(cell, degree, variant="gll") if degree else FIAT.P0(cell)


@cache
def nodes(element: Element) -> np.ndarray:
    """The points at which a nodal element takes its values."""
    return barycentric([next(iter(node.get_point_dict())) for node in element.dual_basis()])


def lagrange_nodes(dimension: int, degree: int) -> np.ndarray:
    """The nodes of `lagrange`, the vertices first: (nodes, vertices)."""
    return nodes(lagrange(dimension, degree))


@cache
def to_bernstein(dimension: int, degree: int) -> np.ndarray:
    """The matrix that gives Bernstein coefficients from the values at the `lagrange_nodes`."""
    return np.linalg.inv(bernstein.basis(lagrange_nodes(dimension, degree), degree))


def tabulate(element: Element, points: np.ndarray, gradient: bool = False) -> np.ndarray:
    """The basis at `points`: (points, basis, *value shape), and then the derivative's axis."""
    dimension = points.shape[1] - 1
    tables = element.tabulate(int(gradient), points[:, 1:])
    if not gradient:
        return np.moveaxis(tables[(0,) * dimension], -1, 0)
    derivatives = [tables[tuple(axis)] for axis in np.eye(dimension, dtype=int)]
    return np.stack([np.moveaxis(table, -1, 0) for table in derivatives], axis=-1)


@cache
def rule(dimension: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Interior points, and positive weights that sum to one."""
    cell = FIAT.ufc_simplex(dimension)
    for scheme in ("default", "canonical"):  # the second has more points, and always serves
        quadrature = create_quadrature(cell, degree, scheme)
        points = barycentric(quadrature.get_points())
        weights = quadrature.get_weights()
        if points.min() > 1e-12 and weights.min() > 0:
            break
    return points, weights / weights.sum()


@cache
def mass(element: Element) -> np.ndarray:
    """The mass matrix of a scalar element on a simplex of measure one."""
    points, weights = rule(element.ref_el.get_spatial_dimension(), 2 * element.degree())
    basis = tabulate(element, points)
    return basis.T @ (weights[:, None] * basis)


def lattice(dimension: int, degree: int) -> np.ndarray:
    """Equally spaced points, the vertices among them."""
    steps = [i for i in product(range(degree + 1), repeat=dimension) if sum(i) <= degree]
    return barycentric(np.array(steps) / degree)


def centroid(dimension: int) -> np.ndarray:
    """As a list of one point: (1, vertices)."""
    return np.full((1, dimension + 1), 1 / (dimension + 1))


@cache
def restrictions(dimension: int, degree: int) -> np.ndarray:
    """(children, nodes, nodes): a polynomial's values on each child from those on the parent."""
    children = halving.children(dimension)
    if degree == 1:
        return children
    element = lagrange(dimension, degree)
    return np.array([tabulate(element, nodes(element) @ child) for child in children])
