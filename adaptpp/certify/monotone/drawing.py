"""The drawing's share of a monotone problem's bound.

The linear share compares two exact solutions, which would need the terms at the unknown u. Here
the bound is proved again for the drawn problem, with the same q_h and s, from how much the motion
can change m, R and the energy.
"""

import numpy as np
import ufl
from ufl.core.expr import Expr

from ...backend.algebra import terms as subexpressions
from ...backend.parallel import anywhere, largest, root_of_total
from ...binding.boundary_law import laws_among
from ...data.extremes import extremes
from ...data.terminals import Pixels
from ..drawing.motion import Motion
from ..drawing.perturbation import TOO_FAR, Perturbation, perturbation
from ..failure import NoBoundError
from .proof import MonotoneBound

LEAST_ENERGY = 0.1  # the part of the energy that the motion and the deficit must leave


def drawing_share(proved: MonotoneBound, motion: Motion) -> float:
    """What the bound gains for the drawn domain. May raise NoBoundError. Collective."""
    bound = proved.bound
    comm = bound.statement.comm
    _require_unmoved_data(proved, motion)
    change = perturbation(bound, motion)
    of_diffusion = largest(comm, change.operator.diffusion)
    relative = change.relative + largest(comm, change.motion.measure_changes) * _weight(proved)
    energy = 1 - 2 * bound.deficit - 3 * relative
    if not energy > LEAST_ENERGY:
        raise NoBoundError(TOO_FAR)

    mismatch = root_of_total(comm, bound.mismatch) + root_of_total(comm, change.fluxes**2)
    residual = root_of_total(comm, bound.residual) * np.sqrt(1 - 2 * bound.deficit)
    residual += change.norm + _change_of_terms(proved, change)
    drawn = np.hypot(mismatch / np.sqrt(1 - of_diffusion), residual / np.sqrt(energy))
    if not np.isfinite(drawn):
        raise NoBoundError("the data are too wild to enclose near it")
    return max(float(drawn) - bound.value, 0.0)


def _weight(proved: MonotoneBound) -> float:
    """At least the terms mu v^2, taken by their sizes, over the energy of v.

    Advection can take from the energy what mu adds to it, so that is not always one.
    """
    bound = proved.bound
    statement = bound.statement
    comm = statement.comm
    if not anywhere(comm, bound.ranges.speed):
        return 1 + bound.deficit
    in_cells = extremes(statement.reaction, statement.geometry.cells, np.inf).magnitudes
    weight = largest(comm, in_cells) * bound.constants.friedrichs**2
    for part in statement.conditions:
        if part.transfer is not None:
            on_facets = extremes(part.transfer, part.facets, np.inf).magnitudes
            weight += largest(comm, on_facets) * bound.constants.trace**2
    return weight


def _change_of_terms(proved: MonotoneBound, change: Perturbation) -> float:
    """The norm against the energy of what the change of the measure makes of the terms at s."""
    bound = proved.bound
    statement = bound.statement
    norm = 0.0
    for continued in proved.terms:
        term = continued.term
        cells = term.simplices.cells
        if term.number is None:
            slopes = bound.ranges.reaction
            constant = bound.constants.friedrichs
        else:
            part = statement.conditions[term.number]
            slopes = next(each.transfer for each in bound.ranges.parts if each.part is part)
            constant = bound.constants.trace
        found = extremes(term.factor * continued.at(bound.s), term.simplices, np.inf)
        sizes = found.magnitudes[:, 0] + slopes * bound.lifted.size[cells]
        norms = sizes * statement.measure.unit_norms(term.simplices)
        changes = change.motion.measure_changes[cells]
        norm += constant * root_of_total(statement.comm, (changes * norms) ** 2)
    return norm


def _require_unmoved_data(proved: MonotoneBound, motion: Motion) -> None:
    """The slopes and the span are proved on the mesh. They hold on the drawing if what they rest
    on is the same there: if it does not vary, or if the points move only by round-off."""
    statement = proved.bound.statement
    physical = statement.physical
    data = [part.value for part in physical.conditions if part.has_given_value]
    data += [part.law for part in laws_among(physical.conditions)]
    if physical.form.nonlinear is not None:
        data.append(physical.form.nonlinear.formula)
    if not proved.terms[0].span.is_endless:
        data += [physical.source, physical.form.reaction]
        for part in physical.conditions:
            data += [part.data] if part.transfer is None else [part.data, part.transfer]

    varying: tuple[type, ...] = (ufl.FacetNormal,)
    if anywhere(statement.comm, motion.data_distances):
        varying += (ufl.SpatialCoordinate, Pixels)
    if any(_holds(datum, varying) for datum in data):
        raise NoBoundError("the case is nonlinear, and its data vary where the mesh is off it")


def _holds(datum: Expr, kinds: tuple[type, ...]) -> bool:
    return any(isinstance(each, kinds) for each in subexpressions(datum))
