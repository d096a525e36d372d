"""What makes two runs the same case, in a form that no partition and no file name changes.

Each datum is known by a digest on the first mesh. Every checkpoint has those by sampled quadrature.
Later ones also have those by enclosures, and other entries that are therefore optional.
"""

from collections.abc import Mapping
from dataclasses import astuple, fields
from hashlib import sha256
from typing import Any

import numpy as np
import ufl
from ufl.core.expr import Expr

from ..backend.algebra import generic
from ..backend.local import piecewise_constant
from ..backend.parallel import anywhere
from ..binding.bind import bind
from ..binding.binder import Binder
from ..binding.coefficients import with_fields
from ..binding.problem import Problem
from ..case.goals import Extreme, each_tag, formulas_of
from ..case.options import Options
from ..case.probes import by_name
from ..case.schedules import Cosine
from ..case.time import reported_times, scheduled_names, schedules_in, texts_in, words_in
from ..data.sampling import round_off, sample
from ..data.simplices import Simplices
from ..forms.balance import Balance
from ..forms.expressions import parameter_values
from ..forms.syntax import names_in
from ..mesh.domain import Domain
from ..solver.data import boundary_noise, source_noise
from ..stepping.storage import stored_by
from ..transient.drives import Drives
from . import digests

ENCLOSED = ", enclosed"
FLUX_LAW = "flux law"
GOAL = "the goal "
CURVES = "the curved cells"
MESHING = "the way of meshing a drawing"
CELL_DATA = "the mesh file's cell data"
FACET_TERMS = {"the form's ds terms": "exterior_facet", "the form's dS terms": "interior_facet"}

Entries = dict[str, Any]
"""Texts and digests, by the name that a refusal gives them."""


def fingerprint(problem: Problem, options: Options, takes_steps: bool = False) -> Entries:
    """That of a problem on its first mesh. Collective."""
    physical = problem.physical
    cells = problem.geometry.cells
    return {
        "degree": str(options.degree),
        "family": options.family,
        "equation": type(problem.equation).__name__,
        **_of_mesh(problem.domain),
        **_of_places(problem),
        **_of_field("source", physical.loads.volume, cells, source_noise(physical)),
        **_of_equation(physical),
        **_of_data(physical),
        **_of_time(physical),
        **(_of_steps(physical) if takes_steps else _of_drives(physical)),
    }


def is_enclosed(entries: Entries) -> bool:
    """Whether they are from a release that proves the hypotheses of its bounds."""
    return "source" + ENCLOSED in entries


def differences(saved: Entries, current: Entries) -> list[str]:
    """The names of what has changed."""
    found = []
    for name in saved | current:
        old = saved.get(name)
        new = current.get(name)
        if name == CELL_DATA and old is None:
            continue  # the saved mesh carries none, and a case that asks for them is refused
        if _is_optional(name) and (old is None or new is None):
            continue
        if isinstance(old, list) and isinstance(new, list):
            if not digests.are_close(old, new):
                found.append(name.removesuffix(ENCLOSED))
        elif old != new:
            found.append(f"{name} (was {old}, is {new})" if isinstance(old, str) else name)
    return list(dict.fromkeys(found))


def _is_optional(name: str) -> bool:
    return name.endswith((ENCLOSED, FLUX_LAW)) or name.startswith(GOAL) or name in FACET_TERMS


def _of_mesh(domain: Domain) -> Entries:
    geometry = domain.geometry
    cells = geometry.cells
    extent = np.ones((len(cells), geometry.dimension + 1, 1)) * cells.measures[:, None, None]
    materials = _label_weights(domain, domain.cell_labels)[:, None, None]
    tags = _label_weights(domain, domain.facet_labels)[..., None]
    entries: Entries = {
        "number of cells in the first mesh": str(domain.cell_count),
        "mesh": digests.of_moments(cells, extent),
        "mesh position": [geometry.box.ravel().tolist(), geometry.length],
        "materials": digests.of_moments(cells, extent * materials),
        "mesh tags": digests.of_moments(cells, extent * tags),
    }
    if domain.cell_data.arrays:
        entries[CELL_DATA] = domain.cell_data.digest()
    if domain.model and not domain.model.as_released:
        entries[MESHING] = "2"
    if domain.model and domain.model.digest:
        entries["the drawing"] = {"sha256": domain.model.digest}
    if domain.curved_map:
        entries[CURVES] = digests.of_curves(domain.curved_map.table)
    return entries


def _label_weights(domain: Domain, labels: np.ndarray) -> np.ndarray:
    """A file's group 0 counts as no group, which is how some checkpoints of format 1 have it."""
    return np.where((labels == 0) & (domain.plex is not None), 1, 2 + labels)


def _of_places(problem: Problem) -> Entries:
    """The probes, the wells and the goals."""
    case = problem.case
    probes = by_name(case.probes)
    entries = {"probes": str(np.array(list(probes.values()), dtype=float).tolist())}
    if probes and isinstance(case.probes, Mapping):
        entries["the probes' names"] = ", ".join(probes)
    entries |= _of_wells(problem)
    formulas = formulas_of(case.goals)
    values = parameter_values(case.parameters) if formulas else {}
    for name, goal in case.goals.items():
        is_formula = name in formulas
        words = _formula_in_words(formulas[name], values) if is_formula else _goal_in_words(goal)
        entries[f"{GOAL}{name!r}"] = words
    return entries


def _of_wells(problem: Problem) -> Entries:
    entries = {}
    for (name, well), load in zip(problem.case.wells.items(), problem.loads.discs, strict=True):
        entries[f"the well {name!r}"] = str(np.hstack([well.at, well.radius, load.rate]).tolist())
    return entries


def _formula_in_words(text: str, parameters: Mapping[str, float]) -> str:
    used = sorted(names_in(text, "a goal") & set(parameters))
    return ", ".join(["".join(text.split()), *(f"{name} = {parameters[name]!r}" for name in used)])


def _goal_in_words(goal: Any) -> str:
    """The same for a case file and for Python, which may hold numbers in other types."""
    words = [type(goal).__name__] if isinstance(goal, Extreme) else []
    for key, value in vars(goal).items():
        if value is None or key == "unit":
            continue
        if key in ("tag", "on"):
            value = " and ".join(sorted(map(str, each_tag(value))))
        is_name = key in ("tag", "material", "on")
        words.append(f"{key} {value if is_name else np.array(value, float).tolist()}")
    return ", ".join(words)


def _of_equation(problem: Problem) -> Entries:
    """The plugin's coefficients and its form."""
    cells = problem.geometry.cells
    balance = problem.balance
    sampled = _as_sampled(problem)
    entries: Entries = {}
    for field in fields(balance.equation):
        value = getattr(balance.equation, field.name)
        if isinstance(value, Expr):
            seen = getattr(sampled.equation, field.name)
            entries |= _of_field(field.name, value, cells, round_off(value, cells), seen)
        else:
            entries[field.name] = str(value)
    probe = _probe_of_form(balance)
    seen = _probe_of_form(sampled)
    entries |= _of_field("weak form", probe, cells, round_off(probe, cells), seen)
    if balance.law.is_fickian:
        entries[FLUX_LAW] = [[], 0.0]
    else:
        law = balance.law.gradient(generic(problem.layout.flux_shape, 0), generic(problem.shape, 1))
        entries |= _of_field(FLUX_LAW, law, cells, round_off(law, cells))
    for name, kind in FACET_TERMS.items():
        entries[name] = digests.of_facet_terms(problem.law.weak, kind, problem.geometry)
    return entries


def _of_data(problem: Problem) -> Entries:
    """The exact solution and the boundary conditions."""
    cells = problem.geometry.cells
    entries: Entries = {}
    if problem.exact is not None:
        noise = round_off(problem.exact, cells)
        entries |= _of_field("exact solution", problem.exact, cells, noise)
    for part in problem.conditions:
        for name, field in part.fingerprint().items():
            noise = boundary_noise(problem, field, part.facets) if field is part.data else 0.0
            entries |= _of_field(name, field, part.facets, noise)
    return entries


def _of_time(problem: Problem) -> Entries:
    """The [time] table and the schedules."""
    case = problem.case
    if case.time is None:
        return {}
    cells = problem.geometry.cells
    binder = Binder(problem.domain, False, case.parameters)
    entries: Entries = {"the reported times": _hashed(reported_times(case.time, case.parameters))}
    given = {"the capacity": case.time.capacity}
    if not case.time.has_steady_part:
        given["the initial value"] = case.time.initial
    for name, value in given.items():
        field = binder.bind(value, name)
        entries |= _of_field(name, field, cells, round_off(field, cells))
    for name, schedule in schedules_in(case.parameters).items():
        numbers = astuple(schedule) if isinstance(schedule, Cosine) else schedule.points
        entries[f"the schedule {name}"] = {type(schedule).__name__: _hashed(numbers)}
    return entries


def _of_steps(problem: Problem) -> Entries:
    """The other digests are of the time 0, so a formula that changes later is known by its text."""
    case = problem.case
    scheduled = scheduled_names(case.parameters)
    texts = texts_in([case.given_fields, case.parameters])
    formulas = ["".join(text.split()) for text in texts if words_in(text) & set(scheduled)]
    values = parameter_values(case.parameters)
    used = [f"{name} = {values[name]}" for name in sorted(words_in(formulas) & set(values))]
    stored = stored_by(problem.balance.equation, _state(problem.shape, 1))
    cells = problem.geometry.cells
    return {
        "the method in time": "steps",
        "the formulas in time": "; ".join(sorted(formulas) + used),
        "the goals of the series": ", ".join(sorted(case.goals)),
        "the steady start": str(case.time and case.time.starts_steady),
        **_of_field("the storage", stored, cells, round_off(stored, cells)),
    }


def _of_drives(problem: Problem) -> Entries:
    """The data that each schedule multiplies."""
    if problem.case.time is None:
        return {}
    cells = problem.geometry.cells
    entries: Entries = {}
    for name, unit in Drives(problem.case).units.items():
        driven = bind(unit, problem.domain)
        source = driven.physical.loads.volume
        own = _of_field("source", source, cells, round_off(source, cells))
        own |= _of_data(driven.physical) | _of_wells(driven)
        entries |= {f"what {name} changes of {key}": value for key, value in own.items()}
    return entries


def _hashed(numbers: Any) -> dict[str, str]:
    """In a table, as a refusal would quote a text."""
    return {"sha256": sha256(np.array(numbers, dtype=float).tobytes()).hexdigest()}


def _of_field(
    name: str, field: Expr, simplices: Simplices, noise: float, sampled: Expr = None
) -> Entries:
    """Both its digests. That by samples is of `sampled`, if that is given."""
    seen = field if sampled is None else sampled
    return {
        name: digests.by_samples(seen, name, simplices, noise),
        name + ENCLOSED: digests.by_enclosures(field, simplices, noise),
    }


def _as_sampled(problem: Problem) -> Balance:
    """With the diffusion as a constant on each cell, if it is one at the sampled points."""
    balance = problem.balance
    if not problem.diffusion.varies:
        return balance
    samples = sample(balance.diffusion, problem.geometry.cells)
    if anywhere(problem.comm, samples != samples[:, :1]):
        return balance
    values = samples[:, 0].reshape(-1, *balance.diffusion.ufl_shape)
    equation = with_fields(balance.equation, diffusion=piecewise_constant(problem.mesh, values))
    return Balance(equation, problem.mesh, problem.shape)


def _probe_of_form(balance: Balance) -> Expr:
    """The plugin's strong form on a fixed state, with each of its terms of order one."""
    flux_shape = balance.q.ufl_shape
    return balance(
        q=_state(flux_shape, 0),
        u=_state(balance.shape, 1),
        grad_q=_state((*flux_shape, balance.dimension), 2),
        grad_u=_state(flux_shape, 3),
    )


def _state(shape: tuple[int, ...], start: int) -> Expr:
    values = 0.5 + 0.4 * np.sin(start + np.arange(np.prod(shape, dtype=int))).reshape(shape)
    return ufl.as_tensor(values.tolist()) if shape else ufl.as_ufl(float(values))
