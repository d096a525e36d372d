"""What makes two runs the same case, in a form that no partition and no file name changes.

Each datum is known by its integrals against a few fixed weights on the first mesh. Every
checkpoint has them by sampled quadrature, which must therefore not change. Those with enclosures
also have the narrow features that samples miss.
"""

from dataclasses import fields
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr

from ..backend.algebra import generic
from ..backend.local import piecewise_constant
from ..backend.parallel import anywhere, total
from ..binding.checks import require_finite
from ..binding.coefficients import with_fields
from ..binding.problem import Problem
from ..case.goals import Goal
from ..case.options import Options
from ..data import reference
from ..data.curved import CurvedCells
from ..data.enclosed import enclose_moments
from ..data.pointwise import Pointwise
from ..data.quadrature import integrate
from ..data.sampling import round_off, sample
from ..data.simplices import Simplices
from ..forms.balance import Balance
from ..mesh.domain import Domain
from ..solver.data import boundary_noise, source_noise

RTOL = 1e-7
ENCLOSED = ", enclosed"
FLUX_LAW = "flux law"
GOAL = "the goal "
CURVES = "the curved cells"
MESHING = "the way of meshing a drawing"
CELL_DATA = "the mesh file's cell data"


def fingerprint(problem: Problem, options: Options) -> dict[str, Any]:
    """Entries are text, or pairs of weighted integrals and the size to compare them by."""
    wells = problem.loads.discs
    problem = problem.physical
    cells, domain = problem.geometry.cells, problem.domain

    extent = np.ones((len(cells), problem.dimension + 1, 1)) * cells.measures[:, None, None]
    entries: dict[str, Any] = {
        "degree": str(options.degree),
        "family": options.family,
        "equation": type(problem.equation).__name__,
        "number of cells in the first mesh": str(domain.cell_count),
        "mesh": _digest(cells, extent),
        "mesh position": [problem.geometry.box.ravel().tolist(), problem.geometry.length],
        "materials": _digest(cells, extent * _weights(domain, domain.cell_labels)[:, None, None]),
        "mesh tags": _digest(cells, extent * _weights(domain, domain.facet_labels)[..., None]),
        "probes": str(np.array(problem.case.probes, dtype=float).tolist()),
    }
    for (name, well), sink in zip(problem.case.wells.items(), wells, strict=True):
        entries[f"the well {name!r}"] = str(np.hstack([well.at, well.radius, sink.rate]).tolist())
    for name, goal in problem.case.goals.items():
        entries[f"{GOAL}{name!r}"] = _goal_in_words(goal)
    if domain.cell_data.arrays:
        entries[CELL_DATA] = domain.cell_data.digest()

    if domain.model and not domain.model.as_released:
        entries[MESHING] = "2"
    if domain.curved_map:
        entries[CURVES] = _curves(domain.curved_map.table)

    def add(
        name: str, given: Expr, simplices: Simplices, noise: float, sampled: Expr = None
    ) -> None:
        test, geometry = reference.lagrange(simplices.dimension, 1), problem.geometry
        data = Pointwise(given, geometry)
        seen = data if sampled is None else Pointwise(sampled, geometry)
        moments = integrate(seen, simplices, 4, RTOL, noise, test).moments
        require_finite(moments, simplices, name)
        # Data that vanish by cancellation are all round-off, which no two releases share.
        least = 100 * noise * total(problem.comm, simplices.measures) / RTOL
        sums, size = _digest(simplices, moments)
        entries[name] = [sums, float(max(size, least))]
        # Saved fingerprints hold the integrals of rasters without exact clipping.
        found = enclose_moments(data, simplices, 7, test, RTOL, noise, clip_pixels=False)
        sums, size = _digest(simplices, found.moments)
        doubt = total(
            problem.comm, np.minimum(found.errors, np.abs(found.moments).sum(axis=(1, 2)))
        )
        entries[name + ENCLOSED] = [sums, float(max(10 * size + doubt / 100 / RTOL, least))]

    add("source", problem.source, cells, source_noise(problem))
    given, sampled = problem.balance, _as_sampled(problem)
    for field in fields(given.equation):
        value = getattr(given.equation, field.name)
        if isinstance(value, Expr):
            add(
                field.name,
                value,
                cells,
                round_off(value, cells),
                getattr(sampled.equation, field.name),
            )
        else:
            entries[field.name] = str(value)
    probe = _probe_of_form(given)
    add("weak form", probe, cells, round_off(probe, cells), _probe_of_form(sampled))
    state = generic((*problem.shape, problem.dimension), 0), generic(problem.shape, 1)
    entries[FLUX_LAW] = [[], 0.0]
    if not given.law.is_fickian:
        law = given.law.gradient(*state)
        add(FLUX_LAW, law, cells, round_off(law, cells))
    if problem.exact is not None:
        add("exact solution", problem.exact, cells, round_off(problem.exact, cells))
    for part in problem.conditions:
        for name, data in part.fingerprint().items():
            noise = boundary_noise(problem, data, part.facets) if data is part.data else 0
            add(name, data, part.facets, noise)
    return entries


def is_enclosed(entries: dict[str, Any]) -> bool:
    """Whether they are from a release that proves the hypotheses of its bounds."""
    return "source" + ENCLOSED in entries


def differences(saved: dict[str, Any], current: dict[str, Any]) -> list[str]:
    found = []
    for name in saved | current:
        old, new = saved.get(name), current.get(name)
        if name == CELL_DATA and old is None:
            continue  # the saved mesh carries none, and a case that asks for them is refused
        is_optional = name.endswith((ENCLOSED, FLUX_LAW)) or name.startswith(GOAL)
        if is_optional and (old is None or new is None):
            continue
        if isinstance(old, list) and isinstance(new, list):
            slack = RTOL * max(old[1], new[1])
            if len(old[0]) != len(new[0]) or not np.allclose(old[0], new[0], 0, slack):
                found.append(name.removesuffix(ENCLOSED))
        elif old != new:
            found.append(f"{name} (was {old}, is {new})" if isinstance(old, str) else name)
    return list(dict.fromkeys(found))


def _goal_in_words(goal: Goal) -> str:
    """The same for a case file and for Python, which may hold numbers in other types."""
    entries = (
        f"{key} {value if key in ('tag', 'material', 'on') else np.array(value, float).tolist()}"
        for key, value in vars(goal).items()
        if value is not None
    )
    return ", ".join(entries)


def _curves(table: CurvedCells) -> list[Any]:
    """Of the first mesh, in the order of the rows that the checkpoint's labels give."""
    sizes = np.linalg.norm(table.shifts, axis=2).mean(axis=1)
    values = np.column_stack([table.shifts.mean(axis=1), sizes])
    weights = np.cos(np.outer(np.sqrt([2, 3, 5]), 1 + np.arange(len(table))))
    return [[*(weights @ values).ravel().tolist(), float(table.order)], float(sizes.sum())]


def _weights(domain: Domain, labels: np.ndarray) -> np.ndarray:
    """A file's group 0 counts as no group, which is how some checkpoints of format 1 have it."""
    return np.where((labels == 0) & (domain.plex is not None), 1, 2 + labels)


def _as_sampled(problem: Problem) -> Balance:
    """With the diffusion as a constant on each cell, if it is one at the sampled points."""
    balance, cells = problem.balance, problem.geometry.cells
    if not problem.diffusion.varies:
        return balance
    samples = sample(balance.diffusion, cells)
    if anywhere(problem.comm, samples != samples[:, :1]):
        return balance
    values = piecewise_constant(
        problem.mesh, samples[:, 0].reshape(-1, *balance.diffusion.ufl_shape)
    )
    return Balance(with_fields(balance.equation, diffusion=values), problem.mesh, problem.shape)


def _probe_of_form(balance: Balance) -> Expr:
    """The plugin's strong form on a fixed state, with each of its terms of order one."""
    dimension = balance.dimension

    def state(shape: tuple[int, ...], start: int) -> Expr:
        values = 0.5 + 0.4 * np.sin(start + np.arange(np.prod(shape, dtype=int))).reshape(shape)
        return ufl.as_tensor(values.tolist()) if shape else ufl.as_ufl(float(values))

    shapes = (*balance.shape, dimension), balance.shape, (*balance.shape, dimension, dimension)
    return balance(*(state(shape, start) for start, shape in enumerate([*shapes, shapes[0]])))


def _digest(simplices: Simplices, by_vertex: np.ndarray) -> list[Any]:
    """From integrals against each vertex's hat function: (simplices, vertices, components)."""
    geometry = simplices.geometry
    positions = (simplices.vertices - geometry.box[0]) / geometry.length
    waves = np.sqrt([[2, 3, 5], [70, 11, 130], [1700, 2900, 190]])[:, : geometry.dimension]
    weights = np.cos(1 + positions @ waves.T)
    sums = total(geometry.comm, np.einsum("svw,svc->swc", weights, by_vertex))
    return [sums.ravel().tolist(), float(total(geometry.comm, np.abs(by_vertex).sum()))]
