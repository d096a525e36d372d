"""Proofs that the velocity and the Dirichlet data are continuous. No refinement changes that."""

from itertools import combinations
from typing import Any

import numpy as np
import ufl
from firedrake import Function
from ufl.core.expr import Expr

from ...backend.internals import fiat_element
from ...backend.local import space_of
from ...backend.numbering import Numbering
from ...backend.parallel import anywhere, largest, smallest
from ...backend.symbolic import flatten, gradient
from ...binding.boundary import BoundaryPart
from ...binding.problem import Problem
from ...data import reference
from ...data.enclosure import EPSILON, Enclosure
from ...data.extremes import roughness
from ...data.mapping import Displacement
from ...data.pointwise import Given, Pixels, Pointwise
from ...data.sampling import round_off
from ...data.simplices import Simplices
from ...data.squares import square_integrals
from ...data.subdivision import Findings, by_owner, subdivide
from .hypotheses import NoBoundError
from .lifting import edges_of
from .nodes import nodal_sums

DEGREE = 4  # the highest at which polynomials are compared
ROUND_OFF = 1e-9


def check_velocity(problem: Problem) -> None:
    """A velocity that jumps has a divergence which its values in the cells do not show."""
    velocity, cells = problem.physical.terms.velocity, problem.geometry.cells
    if _is_one_formula(velocity, cells):
        return
    data = Pointwise(velocity, problem.geometry)
    space = space_of(problem.mesh, "CG", DEGREE)
    values = data.sample(cells, reference.nodes(fiat_element(space.ufl_element())))
    nodes = Numbering.of(space, problem.dimension)
    values = values.reshape(nodes.local.shape)
    tolerance = _tolerance(problem, largest(problem.comm, np.abs(values)))
    means = nodes.shared(values) / nodes.read(nodes.multiplicity)
    jumps, defects = roughness(velocity, cells, DEGREE)
    if anywhere(problem.comm, ~(np.abs(values - means) <= tolerance)):
        raise NoBoundError("the velocity is not continuous")
    if anywhere(problem.comm, jumps | (defects > tolerance)):
        raise NoBoundError("the velocity is not continuous, or cannot be proved so")


def check_dirichlet_data(problem: Problem) -> None:
    """They must agree where facets meet, and not jump inside a facet."""
    comm, parts = problem.comm, [part for part in problem.boundary if part.is_dirichlet]
    if not parts:
        return
    space = space_of(problem.mesh, "CG", 1 if problem.dimension == 2 else DEGREE)
    numbering, nodes = Numbering.of(space), reference.nodes(fiat_element(space.ufl_element()))
    by_part = [nodal_sums(part, nodes) for part in parts]
    sums, counts = (numbering.shared(each) for each in np.sum(by_part, axis=0))
    means = sums / np.maximum(counts, 1)
    nearby = max(_size_near(part) for part in parts)
    tolerance = _tolerance(problem, max(largest(comm, np.abs(means)), nearby))
    for part, (values, times) in zip(parts, by_part, strict=True):
        if anywhere(comm, ~(np.abs(values - times * means) <= tolerance)):
            raise NoBoundError(
                f"the Dirichlet data jump on {part.name}, so the flux has infinite energy"
            )
        if problem.dimension == 2:
            _check_along_edges(problem, part, 10 * tolerance)
        elif not _is_one_formula(part.data, part.facets):
            jumps, defects = roughness(part.data, part.facets, DEGREE)
            if anywhere(comm, jumps | (defects > tolerance)):
                raise NoBoundError(f"the Dirichlet data jump on {part.name}, or may do so")
    if problem.dimension == 3:
        _check_seams(problem, parts, tolerance)


def _size_near(part: BoundaryPart) -> float:
    """Data that vanish at the nodes do so only to the round-off of their size near them."""
    facets = part.facets
    between = Pointwise(part.data, facets.geometry).sample(
        facets, reference.rule(facets.dimension, 3)[0]
    )
    return max(1e13 * round_off(part.data, facets), largest(facets.geometry.comm, np.abs(between)))


def _tolerance(problem: Problem, size: float) -> float:
    """Large coordinates add their own round-off."""
    geometry = problem.geometry
    finest = smallest(problem.comm, geometry.cells.diameters)
    return size * (ROUND_OFF + 100 * EPSILON * np.abs(geometry.box).max() / finest)


def _is_one_formula(expression: Expr, simplices: Simplices) -> bool:
    """Whether it is made of continuous functions of the coordinate and of numbers."""
    comm, data = simplices.geometry.comm, Pointwise(expression, simplices.geometry)

    def is_number(term: Any) -> bool:
        if isinstance(term, Displacement):
            return True
        if isinstance(term, Pixels) or not isinstance(term, Function):
            return False
        values = data.cell_values[term].reshape(-1, term.function_space().block_size).T
        uniform = [smallest(comm, part) == largest(comm, part) for part in values]
        return all(uniform) and not term.ufl_element().embedded_superdegree

    sources = data.formula.sources_of_jumps()
    return None not in sources and all(is_number(t) for t in data.inputs[1:] if t in sources)


def _check_along_edges(problem: Problem, part: BoundaryPart, tolerance: float) -> None:
    """Pursue each switch and each unbounded slope down to a point, and see the range there."""
    edges = part.facets.canonical
    along = Given(problem.mesh, edges.vertices[:, 1] - edges.vertices[:, 0])
    change = ufl.dot(gradient(part.data, problem.dimension), along)
    data = Pointwise(flatten(part.data, change), problem.geometry)

    def assess(_: Any, nodal: list[np.ndarray]) -> Findings:
        enclosure = Enclosure(data.formula, nodal, closed=True)
        low, high = enclosure.ranges()
        steep = ~(np.maximum(-low, high)[:, 1] <= 1e14 * tolerance)
        steps = (enclosure.jumps()[:, 0] | steep) * np.fmin(high - low, 1e300)[:, 0]
        return Findings(steps, np.zeros((enclosure.count, 2)))

    def flag(rows: Any, pieces: Any, steps: np.ndarray, points: Any) -> tuple[np.ndarray, Any]:
        return steps > 0, True

    greatest, wild = np.zeros((2, len(edges)))
    everything = np.arange(len(edges) * (not data.is_cellwise_constant))
    for rows, pieces, steps, points in subdivide(data, edges, everything, assess, flag, 1e-20):
        greatest[rows] = by_owner(np.maximum, pieces.owners, steps * points)
        wild[rows] = by_owner(np.maximum, pieces.owners, steps * ~points)
    if anywhere(problem.comm, greatest > tolerance):
        raise NoBoundError(f"the Dirichlet data jump on {part.name}, or are too steep at a point")
    if anywhere(problem.comm, wild):
        raise NoBoundError(f"the Dirichlet data on {part.name} are too wild to enclose")


def _check_seams(problem: Problem, parts: list[BoundaryPart], tolerance: float) -> None:
    """Two parts must agree all along the edges that they share."""
    touched = [edges_of(problem, part) for part in parts]
    for (first, one), (second, other) in combinations(zip(parts, touched, strict=True), 2):
        if anywhere(problem.comm, one & other):
            seam = problem.geometry.edges_where(one & other)
            found = square_integrals(first.data - second.data, seam, DEGREE, tolerance / 10)
            norms = np.sqrt(found.squares) + found.slack
            if anywhere(problem.comm, ~(norms <= tolerance * np.sqrt(seam.measures))):
                raise NoBoundError(f"the Dirichlet data jump from {first.name} to {second.name}")
