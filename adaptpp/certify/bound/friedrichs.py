"""Constants by which the energy bounds a function that vanishes on the Dirichlet boundary.

They belong to the domain, so they are found once, on the first mesh.
"""

from dataclasses import dataclass

import numpy as np

from ...backend.parallel import anywhere, largest, smallest
from ...data.simplices import Simplices
from ...mesh.tags import UNTAGGED
from ..failure import NoBoundError
from ..statement.statement import Statement
from .auxiliary_flux import AuxiliaryFluxes
from .carrying import carry
from .hypotheses import Ranges


@dataclass(frozen=True)
class Constants:
    """The norm of v is at most `friedrichs` times the root of its energy in the domain, and at
    most `trace` times that on the boundary and the interior tags."""

    friedrichs: float
    trace: float


def domain_constants(statement: Statement, ranges: Ranges, fluxes: AuxiliaryFluxes) -> Constants:
    """Raises NoBoundError if none are found. Collective."""
    friedrichs = _friedrichs_constant(statement, ranges, fluxes)
    domain = statement.domain
    facets = statement.geometry.facets(domain.exterior | (domain.facet_labels != UNTAGGED))
    # On a facet, v is its cell's mean and a rest, which the trace inequality bounds.
    of_rest = facets.sum_by_cell(statement.trace_constants(facets) ** 2)
    of_mean = facets.sum_by_cell(statement.measure.sizes(facets)) / statement.volumes
    comm = statement.comm
    trace = np.sqrt(largest(comm, of_rest)) + friedrichs * np.sqrt(largest(comm, of_mean))
    return Constants(friedrichs, float(trace))


def _friedrichs_constant(statement: Statement, ranges: Ranges, fluxes: AuxiliaryFluxes) -> float:
    comm = statement.comm
    mass = smallest(comm, ranges.mass)
    by_mass = mass**-0.5 if mass > 0 else np.inf
    if not (statement.open_parts or statement.measure.is_weighted):
        sides = np.diff(statement.geometry.box, axis=0)
        eigenvalue_of_box = np.pi**2 * np.sum(sides**-2.0)
        least_diffusion = smallest(comm, statement.diffusion.least)
        return min(by_mass, (eigenvalue_of_box * least_diffusion) ** -0.5)
    try:
        return min(by_mass, _by_carrying(statement, ranges, fluxes))
    except NoBoundError:
        if mass > 0:
            return by_mass
        raise


def _by_carrying(statement: Statement, ranges: Ranges, fluxes: AuxiliaryFluxes) -> float:
    """Carry a unit source to the cells on which the energy controls v, in each part of the domain.

    Testing with v^2 then gives margin |v|^2 <= 2 sqrt(peak) |v| E + cost E^2 for the energy E^2.
    """
    comm = statement.comm
    volumes = statement.volumes
    strengths = _anchor_strengths(statement, ranges)
    carried = carry(statement, fluxes, volumes, strengths, is_closed=True)
    kept = 1 - carried.outflows / volumes
    is_anchor = strengths > 0
    sink = max(largest(comm, kept[is_anchor] / strengths[is_anchor]), 0)
    margin = min(smallest(comm, 1 - kept[~is_anchor]), 1)
    if not margin > 0.5:
        raise NoBoundError("round-off spoils the Friedrichs constant")
    peak = largest(comm, carried.peaks)
    cost = sink + largest(comm, carried.curvatures)
    constant = (np.sqrt(peak) + np.sqrt(peak + cost * margin)) / margin
    if carried.reaches_means_only:
        constant = np.hypot(constant, largest(comm, statement.poincare))
    return float(constant)


def _anchor_strengths(statement: Statement, ranges: Ranges) -> np.ndarray:
    """w_K with w_K |v|_K^2 <= the energy of v on K. A pure flux problem anchors v in one cell."""
    strengths = ranges.mass.copy()

    def anchor(facets: Simplices, on_facet: np.ndarray | float) -> None:
        """`on_facet` bounds |v|_F over the root of the energy."""
        volumes = statement.volumes[facets.cells]
        with np.errstate(divide="ignore"):
            shapes = np.sqrt(volumes / statement.measure.sizes(facets))
        of_mean = shapes * (on_facet + statement.trace_constants(facets))
        np.maximum.at(strengths, facets.cells, (statement.poincare[facets.cells] + of_mean) ** -2)

    for part in statement.conditions:
        if part.has_given_value:
            anchor(part.facets, 0.0)
    for open_part in ranges.parts:
        with np.errstate(divide="ignore"):
            anchor(open_part.part.facets, open_part.mass**-0.5)
    if anywhere(statement.comm, strengths):
        return strengths
    if not statement.has_free_constant:
        raise NoBoundError(
            "the first mesh does not resolve a positive reaction or a Robin condition to hold u"
        )
    geometry = statement.geometry
    keys = geometry.vertices.mean(axis=1) @ np.sqrt([1, 2, 3][: geometry.dimension])
    is_first = keys == smallest(statement.comm, keys)
    return np.where(is_first, statement.poincare**-2, 0)
