"""The terms of the residual P that the motion onto the drawing leaves at the reconstruction s."""

from dataclasses import dataclass

import numpy as np

from ...backend.parallel import anywhere, root_of_total
from ...backend.symbolic import gradient
from ..bound.flux_bound import FluxBound
from ..bound.lifting import Lifting, corner_gradients, supports
from ..statement.statement import Statement
from .moved_data import MovedData
from .operator_change import OperatorChange


@dataclass(frozen=True)
class LoadChange:
    """A term of P that meets v itself, bounded in two ways.

    Attributes:
        amounts: On each cell, the factor of the greatest |v| there.
        in_cells: The factor of the norm of v in the domain, in a bound that also has
        on_facets: the factor of its norm on the boundary.
    """

    amounts: np.ndarray
    in_cells: float = 0.0
    on_facets: float = 0.0


def drift_change(statement: Statement, data: MovedData, volumes: np.ndarray) -> np.ndarray:
    """The energy of the change of g, which turns with the motion as a gradient does."""
    physical = statement.physical
    if physical.form.drift is None:
        return np.zeros(len(volumes))
    slopes = data.motion.slopes
    drift = data.of(physical.form.drift, statement.geometry.cells, "the flux law")
    changes = slopes * drift.sizes + (1 + slopes) * drift.changes
    return changes * np.sqrt(physical.diffusion.greatest * volumes)


def source_change(
    bound: FluxBound, data: MovedData, operator: OperatorChange, volumes: np.ndarray
) -> LoadChange:
    """That of f - c s, in which a large level of u cancels, and that of b . grad s."""
    statement = bound.statement
    physical = statement.physical
    pulled = statement.domain.map.pulled
    cells = statement.geometry.cells
    scale = 1 + data.motion.measure_changes

    net_source = pulled(physical.source) - pulled(physical.form.reaction) * bound.s
    changes = data.changes(physical.source, cells, "the source")
    changes += data.changes(physical.form.reaction, cells, "the reaction") * bound.greatest_values
    pointwise = (scale - 1) * data.sizes(net_source, cells) + scale * changes
    pointwise += operator.reaction * bound.lifted.size
    if physical.form.drift is not None:
        pointwise += operator.speed * data.sizes(pulled(physical.form.drift), cells)
    norms = pointwise * np.sqrt(volumes) + operator.velocity * bound.greatest_slope
    return LoadChange(norms * np.sqrt(volumes), in_cells=root_of_total(statement.comm, norms**2))


def outflow_change(bound: FluxBound, data: MovedData) -> LoadChange:
    """Those of outflow + h s. A conductor's total is the same for any shape."""
    statement = bound.statement
    pulled = statement.domain.map.pulled
    motion = data.motion
    amounts = np.zeros(statement.geometry.count)
    squares = np.zeros(statement.geometry.count)
    for part in statement.physical.conditions:
        if part.fixes_trace:
            continue
        facets = part.facets
        outflow = pulled(part.outflow)
        changes = data.changes(part.outflow, facets, f"the flux on {part.name}")
        of_lifting = np.zeros(len(facets))
        if part.transfer is not None:
            transfer = data.of(part.transfer, facets, f"h of {part.name}")
            outflow += pulled(part.transfer) * bound.s
            changes += transfer.changes * bound.greatest_values[facets.cells]
            of_lifting = transfer.sizes * bound.lifted.size[facets.cells]
        relative = motion.measure_changes[facets.cells]
        pointwise = relative * (data.sizes(outflow, facets) + of_lifting) + (1 + relative) * changes
        areas = motion.surface_factors[facets.cells] * statement.measure.sizes(facets)
        amounts += facets.sum_by_cell(pointwise * areas)
        squares += facets.sum_by_cell(pointwise**2 * areas)
    return LoadChange(amounts, on_facets=root_of_total(statement.comm, squares))


def value_change(statement: Statement, data: MovedData) -> Lifting:
    """The change of the Dirichlet data, extended into the cells as `lifting` does it."""
    geometry = statement.geometry
    motion = data.motion
    slope = np.zeros(geometry.count)
    size = np.zeros(geometry.count)
    if not anywhere(statement.comm, motion.data_distances):
        return Lifting(slope, size)
    given = [part for part in statement.physical.conditions if part.has_given_value]
    for support in supports(given):
        simplices = support.simplices
        cells = simplices.cells
        name = f"the value on {support.part.name}, or its slope,"
        changes = data.changes(support.part.value, simplices, name)
        steepness = data.of(gradient(support.part.value, geometry.dimension), simplices, name)
        along = (
            motion.slopes[cells] * steepness.sizes + (1 + motion.slopes[cells]) * steepness.changes
        )
        differences = changes + motion.stretches[cells] * simplices.diameters * along
        gradients = np.linalg.norm(corner_gradients(simplices), axis=2).sum(axis=1)
        slope += simplices.sum_by_cell(support.multiplicities * gradients * differences)
        size += simplices.sum_by_cell(support.multiplicities * changes)
    unit_norms = statement.measure.unit_norms(geometry.cells)
    return Lifting(slope * unit_norms, size)


def lifted_terms(
    bound: FluxBound, data: MovedData, operator: OperatorChange, lifted: Lifting
) -> LoadChange:
    """What the drawn problem's b, c and h make of that extension, all on the straight mesh."""
    statement = bound.statement
    ranges = bound.ranges
    motion = data.motion
    roots = np.sqrt(statement.volumes)
    energy = np.sqrt(statement.diffusion.greatest) * lifted.slope
    reaction = ranges.reaction + motion.volume_factors * operator.reaction
    norms = ranges.speed * lifted.slope + reaction * lifted.size * roots
    norms += np.sqrt(motion.volume_factors) * operator.velocity * energy
    amounts = norms * roots
    squares = np.zeros(len(amounts))
    transfer_changes = motion.surface_factors * operator.transfer
    for part in ranges.parts:
        facets = part.part.facets
        pointwise = (part.transfer + transfer_changes[facets.cells]) * lifted.size[facets.cells]
        areas = statement.measure.sizes(facets)
        amounts += facets.sum_by_cell(pointwise * areas)
        squares += facets.sum_by_cell(pointwise**2 * areas)
    comm = statement.comm
    return LoadChange(amounts, root_of_total(comm, norms**2), root_of_total(comm, squares))
