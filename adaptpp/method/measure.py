"""Numbers that users read off a solution: flows through the boundary, and values at points."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from math import prod
from typing import Any

import numpy as np
from firedrake import Function

from ..backend.parallel import Comm, total
from ..case.exceptions import InputError
from ..case.places import place
from ..data.locate import cells_containing
from ..data.transfer import Snapshot
from ..mesh.domain import Domain
from ..mesh.sections import upstream
from ..mesh.tags import UNTAGGED


@dataclass(frozen=True)
class Locations:
    """Where some points lie: an entry for each pair of a point and an owned cell that holds it.

    Attributes:
        rows: The number of the pair's point.
        cells: The pair's cell.
        coordinates: The point's barycentric coordinates there, as (pairs, dimension + 1).
        counts: For each point, how many cells of all the ranks hold it.
        names: Those of the points, if they have any.
    """

    rows: np.ndarray
    cells: np.ndarray
    coordinates: np.ndarray
    counts: np.ndarray
    names: list[str]


def tag_flows(domain: Domain, flows: np.ndarray, suffixes: list[str]) -> dict[str, float]:
    """The history's columns of the outward flow through each tag and through the whole boundary.

    A tag that lies inside has the flow across it, if it has a clear upstream side.

    Args:
        flows: The outward flows, as (cells, facets, components).
        suffixes: What ends the column's name for each component.
    """
    comm = domain.mesh.comm
    tags = domain.boundaries
    outward = flows[domain.exterior]
    values = np.unique([UNTAGGED, *chain.from_iterable(tags.values.values())])
    outer_labels = domain.facet_labels[domain.exterior]
    inner_labels = domain.facet_labels[~domain.exterior]
    outflows = _sums_by_label(comm, values, outer_labels, outward)
    outer_counts = _sums_by_label(comm, values, outer_labels, np.ones(len(outer_labels)))
    inner_counts = _sums_by_label(comm, values, inner_labels, np.ones(len(inner_labels)))

    columns: dict[str, float] = {}
    for group, labels in tags.values.items():
        rows = np.searchsorted(values, labels)
        flow = None
        if outer_counts[rows].any():
            flow = outflows[rows].sum(axis=0)
        elif inner_counts[rows].any():
            flow = _flow_across(domain, group, flows)
        if flow is not None:
            title = tags.title(group)
            name = f"flux_{tags.numeral(group)}" if title == "total" else f"flux_{title}"
            columns |= _by_component(name, flow, suffixes)
    return columns | _by_component("flux_total", total(comm, outward), suffixes)


def _sums_by_label(
    comm: Comm, values: np.ndarray, labels: np.ndarray, terms: np.ndarray
) -> np.ndarray:
    """For each of the sorted label `values`, the sum over all ranks of the terms that have it."""
    sums = np.zeros((len(values), *terms.shape[1:]))
    known = np.isin(labels, values)
    np.add.at(sums, np.searchsorted(values, labels[known]), terms[known])
    return comm.allreduce(sums)


def _flow_across(domain: Domain, group: int, flows: np.ndarray) -> np.ndarray | None:
    """That of an interior tag, or None if it has no clear upstream side."""
    side = upstream(domain, domain.boundaries.members(group, domain.facet_labels))
    return None if side is None else total(domain.mesh.comm, flows[side])


def locate(domain: Domain, given: Any, kind: str = "probe") -> Locations:
    """Find the cells that hold some points, and refuse a point that is outside the mesh.

    Args:
        given: The points in a list or by name, which are the same on every rank.
        kind: What a message calls one.
    """
    comm = domain.mesh.comm
    names = list(given) if isinstance(given, Mapping) else []
    listed = list(given.values()) if isinstance(given, Mapping) else given
    points = _as_points(listed, domain.geometry.dimension, kind)
    control_points = domain.control_points if len(points) else domain.geometry.vertices
    rows, cells, coordinates = cells_containing(control_points, points)
    counts = comm.allreduce(np.bincount(rows, minlength=len(points)))

    # A point on a CAD surface may lie just outside the mesh.
    reach = 3 * domain.model.distance if domain.model else 0.0
    missing = np.flatnonzero(counts == 0)
    if reach and len(missing):
        near_rows, near_cells, near_coordinates = cells_containing(
            control_points, points[missing], reach=reach
        )
        rows = np.concatenate([rows, missing[near_rows]])
        cells = np.concatenate([cells, near_cells])
        coordinates = np.concatenate([coordinates, near_coordinates])
        counts = comm.allreduce(np.bincount(rows, minlength=len(points)))
    if not counts.all():
        point = place(points[counts.argmin()])
        if names:
            point = f"{names[counts.argmin()]!r} at {point}"
        raise InputError(f"the {kind} {point} is outside the mesh. Move it inside.")
    return Locations(rows, cells, coordinates, counts, names)


def _as_points(given: Any, dimension: int, kind: str) -> np.ndarray:
    """(points, dimension)."""
    refusal = InputError(f"{kind}s must be a list of points with {dimension} coordinates.")
    try:
        points = np.array(given, dtype=float).reshape(len(given), dimension)
    except (TypeError, ValueError):
        raise refusal from None
    if not np.isfinite(points).all():
        raise refusal
    return points


def values_at(function: Function, where: Locations) -> np.ndarray:
    """(points, components) on every rank. Where cells meet, it is the mean of their values."""
    sums = np.zeros((len(where.counts), prod(function.ufl_shape)))
    if len(sums):
        np.add.at(sums, where.rows, Snapshot.of(function).at(where.cells, where.coordinates))
        sums = function.comm.allreduce(sums)
    return sums / where.counts[:, None]


def probe_values(nu: Function, where: Locations, suffixes: list[str]) -> dict[str, float]:
    """The history's columns of the values at the probes."""
    columns: dict[str, float] = {}
    names = where.names or range(1, len(where.counts) + 1)
    for name, values in zip(names, values_at(nu, where), strict=True):
        columns |= _by_component(f"nu_at_{name}", values, suffixes)
    return columns


def _by_component(name: str, values: np.ndarray, suffixes: list[str]) -> dict[str, float]:
    return {name + suffix: float(value) for suffix, value in zip(suffixes, values, strict=True)}
