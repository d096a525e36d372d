"""What bisecting each edge of a tetrahedron would gain, predicted from a potential s of degree k.

The model of a cell's error is e = |A^1/2 (grad s - its projection onto degree k - 2)|^2. After a
bisection each half has its own projection. Only the terms of s of degree k enter, so all seven
errors are quadratic forms in a few numbers, whose tables belong to the reference cell.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import null_space

from ...backend.internals import cell_values, fiat_element
from ...backend.types import Element
from ...certify.guide import Guide
from ...data import reference
from ...data.chunks import chunks
from ...data.simplices import EDGE_CORNERS

SELECTIVITY = 1.5  # the power by which a cell prefers its best edges
RESIDUAL_WEIGHT = 0.5
MAX_ASPECT = 1e5  # a cell's matrices lose twice the digits of its aspect
CELLS_PER_STEP = 2**10
TINY = 1e-300


def edge_weights(guide: Guide) -> np.ndarray:
    """(cells, edges): about how much of the squared error each bisection removes. Collective.

    The mismatch goes by the predicted gains. Its geometric mean with the model's error keeps a
    cell in which the model sees little from stalling the run. The residual goes to long edges.
    """
    errors = model_errors(guide)
    whole = errors[:, :1]
    gains = np.clip(1 - errors[:, 1:] / np.maximum(whole, TINY), 0, 1)
    best = np.maximum(gains.max(axis=1, keepdims=True), TINY)
    by_gains = np.sqrt(whole * guide.mismatch[:, None]) * gains * (gains / best) ** SELECTIVITY

    cells = guide.problem.geometry.cells
    ends = cells.vertices[:, EDGE_CORNERS]
    lengths = np.linalg.norm(ends[:, :, 1] - ends[:, :, 0], axis=2)
    by_length = RESIDUAL_WEIGHT * (lengths / cells.diameters[:, None]) ** 4
    weights = by_gains + by_length * guide.residual[:, None]
    is_too_thin = cells.aspects > MAX_ASPECT
    weights[is_too_thin] = (by_length * guide.squares[:, None])[is_too_thin]
    return weights


def model_errors(guide: Guide) -> np.ndarray:
    """(cells, 7): e as it is, and after the bisection of each edge. Collective."""
    s = guide.potential()
    tables = _tables(fiat_element(s.ufl_element()))
    values = cell_values(s)[..., 0]
    leading = (values - values[:, :1]) @ tables.leading  # a large constant would cost digits

    problem = guide.problem
    metrics = problem.diffusion.metrics(problem.geometry)[:, 1:, 1:]
    errors = np.empty((len(values), len(tables.forms)))
    for cells in chunks(len(values), CELLS_PER_STEP):
        images = np.tensordot(leading[cells], tables.forms, (1, 3))
        products = np.einsum("ckijn,cn->ckij", images, leading[cells])
        errors[cells] = np.einsum("ckij,cij->ck", products, metrics[cells])
    return np.maximum(errors, 0) * problem.geometry.cells.measures[:, None]


@dataclass(frozen=True)
class _Tables:
    """For one element.

    Attributes:
        leading: (nodes, terms): takes nodal values to numbers that ignore the lower degrees.
        forms: (7, axes, axes, terms, terms): the mean products of what is left of two derivatives.
    """

    leading: np.ndarray
    forms: np.ndarray


@cache
def _tables(element: Element) -> _Tables:
    degree = element.degree()
    lower = reference.tabulate(reference.lagrange(3, degree - 1), reference.nodes(element))
    leading = null_space(lower.T)

    points, weights = reference.rule(3, 2 * degree - 2)
    roots = np.sqrt(weights)
    kept = reference.tabulate(reference.lagrange(3, degree - 2), points)
    unresolved = null_space((roots[:, None] * kept).T).T * roots

    def form_on(corners: np.ndarray) -> np.ndarray:
        slopes = reference.tabulate(element, points @ corners, gradient=True)
        left = np.tensordot(unresolved, slopes.mT @ leading, 1)
        return np.einsum("qim,qjn->ijmn", left, left)

    forms = [form_on(np.eye(4))]
    for edge in EDGE_CORNERS:
        forms.append(np.mean([form_on(half) for half in _halves(edge)], axis=0))
    return _Tables(leading, np.array(forms))


def _halves(edge: np.ndarray) -> np.ndarray:
    """(2, vertices, barycentric coordinates)."""
    halves = np.array([np.eye(4), np.eye(4)])
    halves[[0, 1], edge] = np.eye(4)[edge].mean(axis=0)
    return halves
