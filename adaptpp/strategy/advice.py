"""One line each, before the first solve, on what may disappoint or may be misread."""

import warnings

import numpy as np
from ufl.algorithms.analysis import has_type
from ufl.classes import Conditional
from ufl.core.expr import Expr

from ..backend.internals import cell_values
from ..backend.parallel import anywhere, largest
from ..binding.problem import Problem
from ..case.options import Options
from ..case.shape import Shape
from ..data import reference
from ..data.extremes import roughness
from ..data.pointwise import Pointwise
from ..data.simplices import Simplices
from ..mesh.arrays import place
from ..mesh.polygons import faceted_curve

CUT = 1.01  # the mean of A in a cell over its harmonic mean
PECLET = 10
STRETCH = 1000  # the anisotropy that is left in the metric of a cell


def advise(problem: Problem, options: Options) -> None:
    comm, diffusion, cells = problem.comm, problem.diffusion, problem.geometry.cells
    advice = []
    if anywhere(comm, diffusion.rough):
        mean = diffusion.mean.reshape(len(cells), -1 if len(cells) else 1)
        harmonic = cell_values(diffusion.cellwise).reshape(mean.shape)
        mixed = (np.abs(mean) > CUT * np.abs(harmonic)).any(axis=1)
        if anywhere(comm, mixed & roughness(diffusion.given, cells, 0)[0]):
            advice.append(
                "a jump in the diffusion cuts through cells, so the error falls slowly. Use a mesh "
                "that is fitted to it."
            )
    is_polygon = not (
        problem.domain.curved_map or problem.domain.model or isinstance(problem.case.mesh, Shape)
    )
    if is_polygon and (point := faceted_curve(problem.domain)) is not None:
        advice.append(
            f"the straight cells near {place(point)} seem to stand for a curve, and the answer is "
            f"for the {'polygon' if len(point) == 2 else 'polyhedron'}. To keep the curve, give "
            "the .geo or STEP file as the mesh, or a mesh of higher order (gmsh -order 4)."
        )
    if options.family != "HDG" and problem.balance.is_linear:
        centre = reference.centroid(problem.dimension)
        velocity = Pointwise(problem.terms.transport, problem.geometry).sample(cells, centre)[:, 0]
        numbers = np.linalg.norm(velocity, axis=1) * cells.diameters / (2 * diffusion.greatest)
        if (peclet := largest(comm, numbers)) > PECLET:
            advice.append(
                f"the first mesh does not resolve the advection (cell Peclet number {peclet:.3g}), "
                f"and {options.family} oscillates until it does. Use --family HDG, which upwinds."
            )
    if diffusion.floor.ndim > 1 and not options.uniform:
        edges = problem.geometry.edges(cells.cells)
        if anywhere(
            comm, np.linalg.cond(edges @ np.linalg.solve(diffusion.floor, edges.mT)) > STRETCH
        ):
            advice.append(
                "the cells are not stretched to match the anisotropy of the diffusion, so local "
                "refinement may lose to --uniform. Make them long in the direction that conducts."
            )
    if problem.exact is None:
        advice += [
            f"a condition in the data on {part.name} switches on the boundary itself, and is read "
            "just inside the domain. Give that side its own tag, or move the switch inside."
            for part in problem.boundary
            if _switches_on(part.data, part.facets) or _switches_on(part.transfer, part.facets)
        ]
    for line in advice:
        warnings.warn(line, stacklevel=1)


def _switches_on(expression: Expr | None, facets: Simplices) -> bool:
    """Whether it has other values on the facets than next to them, as `y >= 1` has on y = 1."""
    if expression is None or not has_type(expression, Conditional):
        return False
    data, differs = Pointwise(expression, facets.geometry), np.zeros(1, dtype=bool)
    if len(facets):
        tables = data.tables(reference.centroid(facets.dimension))
        nodal = data.nodal_values(facets, slice(None))
        inside, on = (
            data.evaluate(tables, [x, *nodal[1:]])
            for x in (nodal[0], facets.vertices.swapaxes(0, 1))
        )
        differs = np.abs(on - inside) > 1e-6 * np.abs([on, inside]).max()
    return anywhere(facets.geometry.comm, differs)
