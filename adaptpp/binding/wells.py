"""Discs and balls on a mesh, and wells, which are uniform sources on them with a given total."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import ufl

from ..backend.local import piecewise_constant
from ..backend.numbers import Number, numbers
from ..backend.parallel import anywhere, total
from ..case.exceptions import InputError
from ..data import reference
from ..data.discs import disc_moments
from ..data.extremes import extremes
from ..data.sampling import sample
from ..data.transfer import cells_containing
from .binder import Binder
from .problem import Problem
from .regions import LOOSE, Disc, Region, Sink, require_size

SMALLEST = 1e-11  # a radius, over the size of the coordinates


def with_wells(problem: Problem, binder: Binder) -> Problem:
    if not problem.case.wells:
        return problem
    if problem.equation.flow_weight() is not None or not problem.balance.has_unit_divergence:
        raise InputError(
            f"{problem.balance.weak.name} weights its balance, so a well would not have its rate. "
            "Use a source, or total_flux on a bore."
        )
    wells, cells = [], problem.geometry.cells
    for key, well in problem.case.wells.items():
        name = f"the well {key!r}"
        region, is_whole = ball(problem, well.at, well.radius, name)
        if not is_whole:
            raise InputError(
                f"{name} reaches beyond the boundary. Move it, or write the part that is inside as "
                "a source."
            )
        rate = sample(binder.uniform(well.rate, f"the rate of {name}", problem.shape), cells[:1])
        rate = next(filter(np.size, problem.comm.allgather(rate))).reshape(problem.shape)
        if not np.isfinite(rate).all():
            raise InputError(f"the rate of {name} is not finite. Correct its formula.")
        wells.append(Sink(region, rate))
    return replace(problem, wells=tuple(wells))


def ball(
    problem: Problem,
    at: Sequence[float],
    radius: float,
    name: str,
    within: np.ndarray | None = None,
) -> tuple[Region, bool]:
    """What the cells `within` have of a disc or ball, and whether that is all of it."""
    geometry, comm, centre = problem.geometry, problem.comm, np.array(at, dtype=float)
    if len(centre) != geometry.dimension:
        raise InputError(f"{name} is at {centre.tolist()}. Give {geometry.dimension} coordinates.")
    if radius < SMALLEST * np.abs(geometry.box).max():
        raise InputError(f"the radius of {name} is lost in round-off. Make it larger.")
    offset = problem.position - numbers(centre)
    square, cells = ufl.dot(offset, offset), geometry.cells
    indicator = ufl.conditional(square < Number(radius**2), 1, 0)
    near = np.linalg.norm(cells.vertices[:, 0] - centre, axis=1) < radius + cells.diameters
    is_straight = True
    if mapping := problem.domain.curved_map:
        near[mapping.bent] = extremes(square, cells[mapping.bent], np.inf).low[:, 0] < radius**2
        is_straight = not anywhere(comm, near[mapping.bent])
    if within is not None:
        indicator, near = indicator * piecewise_constant(problem.mesh, 1.0 * within), near & within
    volume = np.pi * radius**2 * (1 if geometry.dimension == 2 else 4 * radius / 3)
    is_plain = problem.equation.flow_weight() is None

    if geometry.dimension == 2 and is_straight and is_plain:
        areas = disc_moments(cells[near], centre, radius, reference.lagrange(2, 0))[:, 0]
        area = require_size(total(comm, areas), name)
        disc = Disc(
            Number(1 / area) * indicator,
            cells[near][areas != 0],
            is_ball=True,
            centre=centre,
            radius=radius,
            area=area,
        )
        return disc, area > (1 - 1e-6) * volume

    weight = problem.flow_weight * problem.volume_factor * indicator
    rim = geometry.facets(problem.domain.exterior & near[:, None])
    is_whole = within is None and not anywhere(comm, extremes(indicator, rim).high)
    if not (is_whole and is_plain):
        return Region.normalised(weight, cells[near], name, LOOSE), is_whole
    if not (
        is_straight and anywhere(comm, len(cells_containing(cells[near].vertices, centre[None])[0]))
    ):
        Region.normalised(weight, cells[near], name, 10 * LOOSE)  # refuses one that is outside
    return Region(Number(1 / volume) * weight, cells[near], is_ball=True), True
