"""The size of an H1 function that makes up what s lacks of the Dirichlet data.

The defect d = g - s on an edge or facet E of a cell extends to the cell as l_E = t d(y), where t
is the sum of the barycentric coordinates of E's vertices and y is the projection onto E from the
rest of the cell. Its gradient is constant along the rays, so its norm is an integral over E.
"""

from dataclasses import dataclass

import numpy as np
import ufl
from firedrake import Function

from ...backend.local import space_of
from ...backend.numbering import Numbering
from ...backend.parallel import anywhere, largest, total
from ...backend.symbolic import flatten, gradient
from ...binding.boundary import BoundaryPart
from ...binding.problem import Problem
from ...data import reference
from ...data.enclosed import enclose_integrals
from ...data.pointwise import Given, Pointwise
from ...data.simplices import EDGE_CORNERS, Simplices
from ...data.squares import RTOLS
from .hypotheses import NoBoundError


@dataclass(frozen=True)
class Lifting:
    """Upper bounds on each cell: `slope` of |grad l|_K, and `size` of the root mean square of l,
    over the cell and over any of its facets."""

    slope: np.ndarray
    size: np.ndarray


def lifting(problem: Problem, s: Function, negligible: float = 0.0) -> Lifting:
    """l is the sum of l_F over the cell's Dirichlet facets. In 3D the defect need not vanish on
    their edges, so each Dirichlet edge E adds (1 - number of those facets at E) l_E.

    Quadrature need not resolve an energy below `negligible`.
    """
    geometry = problem.geometry
    slope, size = np.zeros((2, geometry.count))
    parts = [part for part in problem.boundary if part.is_dirichlet]
    round_off = 1e-12 * largest(problem.comm, np.abs(s.dat.data_ro))
    for part in parts:
        pieces = [(part.facets, np.ones(1))]
        if problem.dimension == 3:
            touched = edges_of(problem, part)
            pieces.append(
                (geometry.edges_where(touched), np.abs(1 - _facets_at_edges(parts))[touched])
            )
        for simplices, factor in pieces:
            energies = (problem.diffusion.greatest * geometry.cells.measures)[simplices.cells]
            noise = negligible / np.sqrt(total(problem.comm, len(simplices)) * energies)
            noise += round_off / simplices.diameters
            mean_slope, mean_size = _extension(problem, part, s, simplices.canonical, noise)
            slope += simplices.sum_by_cell(factor * mean_slope)
            size += simplices.sum_by_cell(mean_size)
    return Lifting(slope * np.sqrt(geometry.cells.measures), size)


def _extension(
    problem: Problem, part: BoundaryPart, s: Function, simplices: Simplices, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The root mean squares over each E of grad l_E, and of d.

    grad l_E is the sum over E's vertices x_i of grad(lambda_i) (d + grad d . (x_i - y)).
    """
    mesh, vertices = problem.mesh, simplices.vertices
    gradients = problem.geometry.barycentric_gradients(simplices.cells)
    gradients = np.take_along_axis(gradients, simplices.corners[..., None], axis=1)
    origin, diameter = Given(mesh, vertices[:, 0]), Given(mesh, simplices.diameters)[0]
    total_gradient = Given(mesh, gradients.sum(axis=1))
    spread = Given(mesh, gradients.mT @ (vertices - vertices[:, :1]))

    defect = part.data - s
    derivative = gradient(part.data, problem.dimension) - ufl.grad(s)
    at_origin = defect - ufl.dot(derivative, ufl.SpatialCoordinate(mesh) - origin)
    extended = total_gradient * at_origin + spread * derivative
    integrand = Pointwise(flatten(defect / diameter, extended), problem.geometry)

    degree, test = 2 * s.ufl_element().degree() + 6, reference.lagrange(simplices.dimension, 0)
    found = enclose_integrals(
        integrand, simplices, degree, test, (0, RTOLS[1]), (np.inf, noise), skip_points=True
    )
    if anywhere(problem.comm, ~np.isfinite(found.squares.sum(axis=1) + found.slack)):
        raise NoBoundError(f"the gradient of the data on {part.name} cannot be enclosed")
    size, slope = (
        (np.sqrt(squares) + found.slack) / np.sqrt(simplices.measures)
        for squares in (found.squares[:, 0], found.squares[:, 1:].sum(axis=1))
    )
    return slope, size * simplices.diameters


def edges_of(problem: Problem, part: BoundaryPart) -> np.ndarray:
    """(cells, edges of a tetrahedron): whether the edge is one of the part's."""
    edges = Numbering.of(space_of(problem.mesh, "N1curl", 1))
    return edges.shared(_facets_at_edges([part])) > 0


def _facets_at_edges(parts: list[BoundaryPart]) -> np.ndarray:
    """How many of a cell's facets at each of its edges are in the parts."""
    in_facet = np.array([[facet not in edge for edge in EDGE_CORNERS] for facet in range(4)])
    counts = np.zeros((parts[0].facets.geometry.count, len(EDGE_CORNERS)))
    for part in parts:
        np.add.at(counts, part.facets.cells, in_facet[part.facets.facet_numbers])
    return counts
