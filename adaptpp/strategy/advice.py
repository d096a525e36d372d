"""One line each, before the first solve, on what may disappoint or may be misread."""

import numpy as np
from ufl.algorithms.analysis import has_type
from ufl.classes import Conditional
from ufl.core.expr import Expr

from ..backend.internals import cell_values
from ..backend.parallel import anywhere, largest
from ..binding.problem import Problem
from ..binding.solids import advise_on_symmetry
from ..binding.tangent import stated_coefficient
from ..case.exceptions import warn
from ..case.options import Options
from ..case.places import place
from ..case.shape import Shape
from ..case.weights import has_rows
from ..data import reference
from ..data.extremes import roughness
from ..data.pointwise import Pointwise
from ..data.simplices import Simplices
from ..mesh.polygons import faceted_curve

CUT = 1.01  # the mean of A in a cell over its harmonic mean
PECLET = 10
STRETCH = 1000  # the anisotropy that is left in the metric of a cell
ANISOTROPY = 30  # of A itself: with less, it is the cell's own shape that is stretched


def advise(problem: Problem, options: Options) -> None:
    """Warn of each finding. Collective."""
    advise_on_symmetry(problem)
    _advise_on_cut_cells(problem)
    _advise_on_facets(problem)
    if options.family != "HDG" and problem.traits.has_linear_form:
        _advise_on_advection(problem, options.family)
    if not options.uniform:
        _advise_on_anisotropy(problem)
    if problem.exact is None:
        _advise_on_switches(problem)


def _advise_on_cut_cells(problem: Problem) -> None:
    if not anywhere(problem.comm, problem.diffusion.rough):
        return
    diffusion = stated_coefficient(problem)
    harmonic = cell_values(diffusion.cellwise)[:, 0]
    mean = diffusion.mean.reshape(harmonic.shape)
    is_mixed = (np.abs(mean) > CUT * np.abs(harmonic)).any(axis=1)
    may_jump, _ = roughness(diffusion.given, problem.geometry.cells, 0)
    if anywhere(problem.comm, is_mixed & may_jump):
        name = "diffusion" if diffusion is problem.diffusion else "stiffness"
        warn(
            f"a jump in the {name} cuts through cells, so the error falls slowly. Use a mesh "
            "that is fitted to it."
        )


def _advise_on_facets(problem: Problem) -> None:
    domain = problem.domain
    if domain.map.is_curved or domain.model or isinstance(problem.case.mesh, Shape):
        return
    point = faceted_curve(domain)
    if point is not None:
        solid = "polygon" if problem.dimension == 2 else "polyhedron"
        warn(
            f"the straight cells near {place(point)} seem to stand for a curve, and the answer is "
            f"for the {solid}. To keep the curve, give the .geo or STEP file as the mesh, or a "
            "mesh of higher order (gmsh -order 4)."
        )


def _advise_on_advection(problem: Problem, family: str) -> None:
    cells = problem.geometry.cells
    diffusion = problem.diffusion
    centre = reference.centroid(problem.dimension)
    velocities = Pointwise(problem.terms.transport, problem.geometry).sample(cells, centre)
    velocities = velocities.reshape(len(cells), problem.layout.components, problem.dimension)
    speeds = np.linalg.norm(velocities, axis=2)
    if has_rows(diffusion.given):  # each species has its own
        means = diffusion.mean
        diffusivities = means if means.ndim == 2 else np.linalg.eigvalsh(means)[..., -1]
    else:
        diffusivities = diffusion.greatest[:, None]
    peclet = largest(problem.comm, speeds * cells.diameters[:, None] / (2 * diffusivities))
    if peclet > PECLET:
        warn(
            f"the first mesh does not resolve the advection (cell Peclet number {peclet:.3g}), "
            f"and {family} oscillates until it does. Use --family HDG, which upwinds."
        )


def _advise_on_anisotropy(problem: Problem) -> None:
    # On curved cells the diffusion of the straight mesh is a tensor even if the case's is not.
    tensors = problem.physical.diffusion.floor
    if tensors.ndim == 1:
        return
    edges = problem.geometry.edges(problem.geometry.cells.cells)
    metrics = edges @ np.linalg.solve(tensors, edges.mT)
    is_mismatched = (np.linalg.cond(metrics) > STRETCH) & (np.linalg.cond(tensors) > ANISOTROPY)
    if anywhere(problem.comm, is_mismatched):
        warn(
            "the cells are not stretched to match the anisotropy of the diffusion, so local "
            "refinement may lose to --uniform. Make them long in the direction that conducts."
        )


def _advise_on_switches(problem: Problem) -> None:
    for part in problem.conditions:
        if _switches_on(part.data, part.facets) or _switches_on(part.transfer, part.facets):
            warn(
                f"a condition in the data on {part.name} switches on the boundary itself, and is "
                "read just inside the domain. Give that side its own tag, or move the switch "
                "inside."
            )


def _switches_on(expression: Expr | None, facets: Simplices) -> bool:
    """Whether it has other values on the facets than next to them, as `y >= 1` has on y = 1."""
    if expression is None or not has_type(expression, Conditional):
        return False
    data = Pointwise(expression, facets.geometry)
    differs = False
    if len(facets):
        tables = data.tables(reference.centroid(facets.dimension))
        moved_inside, *other_inputs = data.nodal_values(facets, slice(None))
        inside = data.evaluate(tables, [moved_inside, *other_inputs])
        on_facets = data.evaluate(tables, [facets.vertices.swapaxes(0, 1), *other_inputs])
        size = np.abs([on_facets, inside]).max()
        differs = bool((np.abs(on_facets - inside) > 1e-6 * size).any())
    return anywhere(facets.geometry.comm, differs)
