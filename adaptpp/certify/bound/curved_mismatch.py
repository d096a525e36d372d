"""What the bound needs on a curved domain: the norm of m, and a mesh close to its CAD model."""

import numpy as np
import ufl
from firedrake import Function
from ufl.core.expr import Expr

from ...backend.parallel import anywhere
from ...binding.problem import Problem
from ...case.weights import weighted
from ...data.squares import square_integrals
from .hypotheses import NoBoundError

FAR_BELOW = 0.1


def curved_mismatch(
    problem: Problem, q: Function, s: Function, root: Expr, negligible: float
) -> np.ndarray:
    """An upper bound on |m| on each cell, where A = root root^T in the curved domain.

    m is (root^T cof J grad s + root^-1 J q) / sqrt(det J). With a constant A the numerator is a
    polynomial, which is integrated exactly, and det J has its proved least value.
    """
    mapping, cells = problem.domain.curved_map, problem.geometry.cells
    assert mapping
    root, degree = mapping.pulled(root), s.ufl_element().degree()
    inverse = ufl.inv(root).T if root.ufl_shape else 1 / root
    noise = negligible / np.sqrt(problem.domain.cell_count * cells.measures)
    raised = degree - 2 + (problem.dimension - 1) * (mapping.table.order - 1)
    slope, flux = ufl.dot(mapping.cofactors, ufl.grad(s)), ufl.dot(mapping.jacobian, q)
    norms = np.empty(len(cells))
    for chosen, numerator, rule in (
        (mapping.rows < 0, weighted(ufl.grad(s), root) + weighted(q, inverse), degree),
        (mapping.rows >= 0, weighted(slope, root) + weighted(flux, inverse), max(raised, degree)),
    ):
        found = square_integrals(
            numerator, cells[chosen], rule, noise[chosen], integral_noise=np.inf
        )
        norms[chosen] = np.sqrt(found.squares) + found.slack
    if anywhere(problem.comm, ~np.isfinite(norms)):
        raise NoBoundError("the diffusion is too wild to enclose")
    norms[mapping.bent] /= np.sqrt(mapping.least_volumes)
    return norms


def too_far(problem: Problem, size: float, accuracy: float) -> str:
    """Why a quantity of that `size` is not guaranteed to that `accuracy` on a mesh of a CAD model,
    or nothing. A facet that is off by a share of its cell's height changes the flux near it by
    about that share."""
    model = problem.domain.model
    if not model or model.share * size <= FAR_BELOW * accuracy:
        return ""
    return (
        f"the mesh is {model.distance:.1e} from the CAD model, {model.share:.1e} of a cell's "
        "height, which is not far below the tolerance (give the mesh a smaller size, or a higher "
        "order)"
    )
