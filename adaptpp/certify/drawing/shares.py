"""The drawing's share of the flux error and of a goal's half-width. See docs/curved-proof.md."""

import numpy as np

from ...backend.parallel import anywhere, largest, root_of_total, total
from ...binding.conditions import Conductor
from ..bound.flux_bound import FluxBound
from ..goals.dual import DualBound
from ..goals.functional import Functional
from .perturbation import Perturbation
from .region_change import region_change


def flux_share(bound: FluxBound, change: Perturbation) -> float:
    """What the bound gains for the drawn domain, onto which q_h is moved as a flux."""
    comm = bound.statement.comm
    of_diffusion = largest(comm, change.operator.diffusion)
    of_fluxes = change.drawn_error + root_of_total(comm, change.fluxes**2)
    of_fluxes += of_diffusion * bound.energy_error
    return (1 + of_diffusion) ** 2 * of_fluxes + of_diffusion * bound.value


def goal_share(
    bound: FluxBound, dual: DualBound, functional: Functional, change: Perturbation
) -> float:
    """A bound on the goal of the drawn solution less that of the meshed one. Collective.

    Its first order is P(z) and the change of the goal itself at s. The rest holds an error of s or
    of z.
    """
    comm = bound.statement.comm
    operator = change.operator
    values = dual.greatest_values
    # On the boundary the data meet z less a flow's own weight, which is at most one.
    weights = values if functional.region else values + _on_tag(functional)
    first_order = total(comm, change.fluxes * dual.greatest_slope + change.amounts * weights)
    first_order += change.of_wells * largest(comm, values)

    norms = values * np.sqrt(change.volumes)
    by_slope = operator.diffusion * dual.greatest_slope + operator.velocity * norms
    dual_norm = root_of_total(comm, by_slope**2)
    dual_norm += change.friedrichs * root_of_total(comm, (operator.reaction * norms) ** 2)
    areas = _areas(bound, bound.statement.domain.exterior, change)
    dual_norm += change.trace * root_of_total(comm, (operator.transfer * weights) ** 2 * areas)

    of_goal, of_goal_norm = _goal_change(bound, functional, change)
    first_order += of_goal
    dual_norm += of_goal_norm
    if bound.statement.has_free_constant:
        # The mean that fixes the level of u changes as a goal does, and so does the level of z.
        spread = 2 * largest(comm, bound.greatest_values)
        first_order = 2 * first_order + 2 * largest(comm, change.motion.measure_changes) * spread

    error = bound.energy_error + change.drawn_error
    rest = change.norm * dual.energy_error
    rest += (dual_norm + change.relative * dual.energy_error) * error
    return float(first_order + rest)


def _on_tag(functional: Functional) -> np.ndarray:
    return np.where(functional.facets.any(axis=1), 1.0, 0.0)


def _areas(bound: FluxBound, chosen: np.ndarray, change: Perturbation) -> np.ndarray:
    """At least the weighted measure of each cell's facets in a (cells, facets) mask."""
    facets = bound.statement.geometry.facets(chosen)
    return change.motion.surface_factors * facets.sum_by_cell(bound.statement.measure.sizes(facets))


def _goal_change(
    bound: FluxBound, functional: Functional, change: Perturbation
) -> tuple[float, float]:
    """The change of the goal's own weights: its size at s, and its norm against the energy."""
    comm = bound.statement.comm
    region = functional.region
    if region is None:
        areas = _areas(bound, functional.facets, change)
        speed = change.operator.speed
        advected = total(comm, speed * areas * bound.greatest_values)
        ranges = bound.ranges
        reach = ranges.speed + speed * change.motion.surface_factors
        of_values = change.lifted * total(comm, reach * areas)
        return advected + of_values, change.trace * root_of_total(comm, speed**2 * areas)

    if _is_on_one_conductor(bound, functional):
        return 0.0, 0.0  # the mean is that constant, whatever the shape

    measure = bound.statement.measure
    weight = largest(comm, measure.roots[region.simplices.cells]) ** 2
    density = functional.greatest_density
    moved = region_change(region.simplices, density, change.motion, functional.radius, weight)
    if not moved.amount < 0.5:
        return np.inf, np.inf
    # The density is normalised again, so a constant in u drops out.
    renormalised = 1 / (1 - moved.amount)
    at_s = moved.amount * bound.spread_on(region.simplices.cells) * renormalised
    norm = (moved.norm + moved.amount * np.sqrt(density)) * renormalised
    constant = change.friedrichs if functional.is_on_cells else change.trace
    return at_s + change.lifted, constant * norm


def _is_on_one_conductor(bound: FluxBound, functional: Functional) -> bool:
    if functional.is_on_cells:
        return False
    for part in bound.statement.conditions:
        if isinstance(part, Conductor):
            elsewhere = functional.facets.copy()
            elsewhere[part.where] = False
            if not anywhere(bound.statement.comm, elsewhere):
                return True
    return False
