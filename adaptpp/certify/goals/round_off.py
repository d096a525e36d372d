"""The allowance for round-off in a goal's value."""

from dataclasses import dataclass

import numpy as np
import ufl
from firedrake import Function
from ufl.core.expr import Expr

from ...backend.algebra import terms
from ...backend.internals import cell_values
from ...backend.parallel import largest, total
from ...data.extremes import extremes
from ...data.jumps import possible_jumps
from ...data.simplices import Simplices
from ...data.terminals import Pixels
from ..estimated import Estimated
from ..statement.statement import Statement
from .dual import Dual
from .functional import Functional

EPSILON = float(np.finfo(float).eps)
DISPLACED = 64 * EPSILON  # of a coordinate: how far from its place a datum may be read


@dataclass(frozen=True)
class Displaced:
    """What it can do to read the data a few roundings away from their place, by cell.

    Attributes:
        amounts: The factor of |z|.
        values: The change of the Dirichlet data, which meets the adjoint's flows.
        fluxes: The factor of the energy of z.
    """

    amounts: np.ndarray
    values: np.ndarray
    fluxes: np.ndarray


def round_off(
    primal: Estimated, s: Function, dual: Dual, functional: Functional, displaced: Displaced | None
) -> float:
    """That of the solutions' last digits, of the goal's own terms, and of the data. Collective."""
    allowance = _of_digits(primal, s, dual) + _of_goal(primal, s, functional)
    if displaced is None:
        return allowance
    factor = abs(dual.factor)
    z = np.abs(dual.factor * cell_values(dual.estimated.post.nu) + dual.offset).max(axis=(1, 2))
    if not functional.region:
        z += functional.facets.any(axis=1)  # a flow through a flux or Robin part holds its data
    flows = factor * np.abs(dual.estimated.solution.flows).max(axis=(1, 2))
    energies = factor * np.sqrt(dual.estimated.indicators.flux_energy)
    shares = displaced.amounts * z + displaced.values * flows + displaced.fluxes * energies
    return allowance + float(total(primal.problem.comm, shares))


def displaced_data(primal: Estimated, statement: Statement) -> Displaced:
    """At map coordinates this can exceed the width, for data with a narrow feature. Collective."""
    physical = statement.physical
    form = physical.form
    cells = statement.geometry.cells
    values = np.abs(cell_values(primal.post.nu)).max(axis=(1, 2))
    fluxes = np.sqrt(primal.indicators.flux_energy)

    def changes(datum: Expr | None, simplices: Simplices) -> np.ndarray:
        return _mean_changes(datum, simplices, statement)

    amounts = changes(physical.source, cells) + changes(form.reaction, cells) * values
    amounts *= statement.volumes
    slopes = fluxes * np.sqrt(statement.volumes / physical.diffusion.least)
    amounts += changes(form.velocity, cells) * slopes
    of_values = np.zeros(len(cells))
    for part in physical.conditions:
        facets = part.facets
        if part.has_given_value:
            of_values += facets.sum_by_cell(changes(part.value, facets))
        elif not part.fixes_trace:
            of_flux = (
                changes(part.outflow, facets)
                + changes(part.transfer, facets) * values[facets.cells]
            )
            amounts += facets.sum_by_cell(of_flux * statement.measure.sizes(facets))
    of_law = fluxes * changes(physical.diffusion.given, cells) / physical.diffusion.least
    of_law += changes(form.drift, cells) * np.sqrt(physical.diffusion.greatest * statement.volumes)
    return Displaced(amounts, of_values, of_law)


def _mean_changes(datum: Expr | None, simplices: Simplices, statement: Statement) -> np.ndarray:
    """The displacement over the least height, times what the datum can change by in the simplex.

    A datum that may jump can do so at the very edge of a simplex, on which it seems constant.
    """
    if datum is None:
        return np.zeros(len(simplices))
    if not any(isinstance(term, ufl.SpatialCoordinate | Pixels) for term in terms(datum)):
        return np.zeros(len(simplices))
    datum = statement.domain.map.pulled(datum)
    found = extremes(datum, simplices, np.inf)
    ranges = found.high - found.low
    if any(jumps.axes for jumps in possible_jumps(datum, simplices)):
        ranges = np.maximum(ranges, 2 * found.magnitudes)
    # An enclosure that is not split may be unbounded, although the bound has found the datum not to be.
    ranges = np.where(np.isfinite(ranges), ranges, 2 * np.abs(found.greatest))
    distances = DISPLACED * np.abs(simplices.vertices).max(axis=(1, 2))
    return ranges.max(axis=1) * distances / simplices.heights


def _of_digits(primal: Estimated, s: Function, dual: Dual) -> float:
    """What the last digits of s and z do to their gradients, which meet the other one's flux."""
    problem = primal.problem
    comm = problem.comm
    cells = problem.geometry.cells
    size = largest(comm, np.abs(s.dat.data_ro))
    dual_size = abs(dual.factor) * largest(comm, np.abs(dual.potential.dat.data_ro))
    flux = np.sqrt(primal.indicators.flux_energy)
    dual_flux = abs(dual.factor) * np.sqrt(dual.estimated.indicators.flux_energy)
    products = size * dual_flux + (dual_size + abs(dual.offset)) * flux
    stiffness = problem.norm_weights * problem.diffusion.greatest * cells.measures
    return 10 * EPSILON * float(total(comm, np.sqrt(stiffness) / cells.heights * products))


def _of_goal(primal: Estimated, s: Function, functional: Functional) -> float:
    problem = primal.problem
    geometry = problem.geometry
    if functional.region:
        size = largest(problem.comm, np.abs(s.dat.data_ro))
    else:
        size = total(problem.comm, np.abs(primal.solution.flows[functional.facets]).ravel())
    return float(256 * EPSILON * size * max(1, np.abs(geometry.box).max() / geometry.length))
