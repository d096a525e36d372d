"""Numbers that users read off a solution: flows through the boundary, and values at points."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from firedrake import Function

from ..backend.parallel import anywhere, total
from ..binding.problem import Problem
from ..case.exceptions import InputError
from ..data.transfer import Snapshot, cells_containing
from ..mesh.arrays import place
from ..mesh.domain import Domain
from ..mesh.sections import upstream
from ..mesh.tags import UNTAGGED

MAX_PROBES = 1000


@dataclass(frozen=True)
class Locations:
    """Pairs of a point's row and an owned cell that holds it, with its barycentric coordinates
    there. `counts` says for each point how many cells of all the ranks hold it."""

    rows: np.ndarray
    cells: np.ndarray
    coordinates: np.ndarray
    counts: np.ndarray


def tag_flows(domain: Domain, flows: np.ndarray, suffixes: list[str]) -> dict[str, float]:
    """The outward flow through each tagged part of the boundary, and through all of it. A tag
    that lies inside has the flow across it, if it has a clear upstream side."""
    comm, tags = domain.mesh.comm, domain.boundaries
    cells, facets = np.nonzero(domain.exterior | (domain.facet_labels != UNTAGGED))
    labels, outside = domain.facet_labels[cells, facets], domain.exterior[cells, facets]
    flows = flows[cells, facets]
    columns: dict[str, float] = {}
    for group in tags.values:
        members = tags.members(group, labels)
        if anywhere(comm, members & outside):
            members &= outside
        elif (
            not anywhere(comm, members)
            or (side := upstream(domain, tags.members(group, domain.facet_labels))) is None
        ):
            continue
        else:
            members = side[cells, facets]
        title = tags.title(group)
        taken = title == "total" or (title.isdigit() and title != str(group))
        name = f"flux_{group if taken else title}"
        columns |= _by_component(name, total(comm, flows[members]), suffixes)
    return columns | _by_component("flux_total", total(comm, flows[outside]), suffixes)


def locate(domain: Domain, given: Any, kind: str = "probe") -> Locations:
    """Every rank gives the same points. One on a CAD surface may lie just outside the mesh."""
    geometry, reach = domain.geometry, 3 * domain.model.distance if domain.model else 0.0
    try:
        points = np.array(given, dtype=float).reshape(len(given), geometry.dimension)
        if not np.isfinite(points).all():
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(
            f"{kind}s must be a list of points with {geometry.dimension} coordinates."
        ) from None
    if kind == "probe" and len(points) > MAX_PROBES:
        raise InputError(f"there are more than {MAX_PROBES} probes. Use the ParaView files.")
    nets = domain.control_points if len(points) else geometry.vertices
    rows, cells, coordinates = cells_containing(nets, points)
    counts = geometry.comm.allreduce(np.bincount(rows, minlength=len(points)))
    if reach and len(outside := np.flatnonzero(counts == 0)):
        near, *found = cells_containing(nets, points[outside], reach=reach)
        pairs = zip((rows, cells, coordinates), (outside[near], *found), strict=True)
        rows, cells, coordinates = map(np.concatenate, pairs)
        counts = geometry.comm.allreduce(np.bincount(rows, minlength=len(points)))
    if not counts.all():
        point = place(points[counts.argmin()])
        raise InputError(f"the {kind} {point} is outside the mesh. Move it inside.")
    return Locations(rows, cells, coordinates, counts)


def values_at(function: Function, where: Locations) -> np.ndarray:
    """(points, components) on every rank. Where cells meet, it is the mean of their values."""
    sums = np.zeros((len(where.counts), prod(function.ufl_shape)))
    if len(sums):
        np.add.at(sums, where.rows, Snapshot.of(function).at(where.cells, where.coordinates))
        sums = function.comm.allreduce(sums)
    return sums / where.counts[:, None]


def probe_values(nu: Function, where: Locations, suffixes: list[str]) -> dict[str, float]:
    columns: dict[str, float] = {}
    for number, values in enumerate(values_at(nu, where), start=1):
        columns |= _by_component(f"nu_at_{number}", values, suffixes)
    return columns


def component_suffixes(problem: Problem) -> list[str]:
    """Of the columns: axes for a vector, and numbers from 1 for species."""
    if not problem.shape:
        return [""]
    names = "xyz" if problem.equation.vector else map(str, range(1, problem.shape[0] + 1))
    return [f"_{name}" for name in names][: problem.shape[0]]


def _by_component(name: str, values: np.ndarray, suffixes: list[str]) -> dict[str, float]:
    return {name + suffix: float(value) for suffix, value in zip(suffixes, values, strict=True)}
